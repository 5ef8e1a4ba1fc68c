"""A Cartesian controller for robot arms that needs only a URDF."""

from diffik_ros.collision import Box, Cylinder, Floor, Mesh, Sphere
from diffik_ros.control import CircularMove, Command, Controller, LinearMove, Preview, Settings, State
from diffik_ros.errors import DiffikError, InputError, UrdfError
from diffik_ros.ik import Solution, solve, waypoints
from diffik_ros.kinematics import Chain, analyze

__version__ = "0.2.0"  # setup.py reads this line, and a test holds package.xml to it

__all__ = [
    "Box",
    "Chain",
    "CircularMove",
    "Command",
    "Controller",
    "Cylinder",
    "DiffikError",
    "Floor",
    "InputError",
    "LinearMove",
    "Mesh",
    "Preview",
    "Settings",
    "Solution",
    "Sphere",
    "State",
    "UrdfError",
    "analyze",
    "solve",
    "waypoints",
]
