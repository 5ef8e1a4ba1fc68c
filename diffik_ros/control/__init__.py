"""The controller: one tick from measured joints to a command."""

from diffik_ros.control.command import Command, Progress, State
from diffik_ros.control.controller import Controller
from diffik_ros.control.settings import Settings

__all__ = ["Command", "Controller", "Progress", "Settings", "State"]
