"""The controller: one tick from measured joints to a command."""

from diffik_ros.control.settings import Settings

__all__ = ["Settings"]
