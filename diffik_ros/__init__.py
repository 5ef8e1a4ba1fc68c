"""A Cartesian controller for robot arms that needs only a URDF."""

from diffik_ros.control import Settings
from diffik_ros.errors import DiffikError, InputError, UrdfError
from diffik_ros.ik import Solution, solve, waypoints
from diffik_ros.kinematics import Chain, analyze

__all__ = ["Chain", "DiffikError", "InputError", "Settings", "Solution", "UrdfError", "analyze", "solve", "waypoints"]
