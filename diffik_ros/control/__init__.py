"""The controller: one tick from measured joints to a command."""

from diffik_ros.control.command import Command, JointLimits, Preview, Progress, State, Tail, Timing
from diffik_ros.control.controller import Controller
from diffik_ros.control.sequences import CircularMove, LinearMove
from diffik_ros.control.settings import Settings

__all__ = [
    "CircularMove",
    "Command",
    "Controller",
    "JointLimits",
    "LinearMove",
    "Preview",
    "Progress",
    "Settings",
    "State",
    "Tail",
    "Timing",
]
