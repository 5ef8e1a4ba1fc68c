"""Touch: the force sensor, and the compliance that shifts the reference in answer to it."""

from diffik_ros.control.touch.gravity import gravity_in_base

__all__ = ["gravity_in_base"]
