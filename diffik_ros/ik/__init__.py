"""Inverse kinematics: pose errors, differential IK steps, a plain iteration of them, and a one-shot solver."""

from diffik_ros.ik.error import POSE_ERRORS, pose_error
from diffik_ros.ik.scaling import cap_error, cap_step
from diffik_ros.ik.solve import Solution, solve
from diffik_ros.ik.steps import METHODS, ik_step
from diffik_ros.ik.waypoints import Waypoints, waypoints

__all__ = [
    "METHODS",
    "POSE_ERRORS",
    "Solution",
    "Waypoints",
    "cap_error",
    "cap_step",
    "ik_step",
    "pose_error",
    "solve",
    "waypoints",
]
