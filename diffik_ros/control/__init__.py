"""The controller: one tick from measured joints to a command."""

from diffik_ros.control.command import Command, JointLimits, Preview, Progress, State, Tail
from diffik_ros.control.controller import Controller
from diffik_ros.control.settings import Settings

__all__ = ["Command", "Controller", "JointLimits", "Preview", "Progress", "Settings", "State", "Tail"]
