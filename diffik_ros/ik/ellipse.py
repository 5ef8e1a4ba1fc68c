"""The ellipse experiment of S. Williams, "A Tutorial on Differential Inverse Kinematics"."""

import math

import numpy as np

from diffik_ros.checks import Array, as_count
from diffik_ros.ik.waypoints import Waypoints, waypoints
from diffik_ros.kinematics import Chain

START = (0.0, -1.382, -1.13, -2.0, 1.63, 3.142)
HALF_WIDTH, HALF_HEIGHT = 0.6, 0.2  # in y and z


def ur5e() -> Chain:
    """A UR5e from its Denavit-Hartenberg table, without joint limits."""
    return Chain.from_dh(
        d=(0.1625, 0.0, 0.0, 0.1333, 0.0997, 0.0996),
        a=(0.0, -0.425, -0.3922, 0.0, 0.0, 0.0),
        alpha=(math.pi / 2, 0.0, 0.0, math.pi / 2, -math.pi / 2, 0.0),
    )


def ellipse_goals(count: int) -> Array:
    """The experiment's goals: once around an ellipse whose top is the tool at START, at a fixed orientation.

    Args:
        count: the number of goals, evenly spaced in angle.

    Returns:
        count x 4 x 4 poses in the base frame of `ur5e()`.

    Raises:
        InputError: if `count` is not a whole number above 0.
    """
    angles = np.linspace(0.0, math.tau, as_count(count, "count", 1) + 1)[1:]
    goals = np.tile(ur5e().pose(START), (count, 1, 1))
    goals[:, 1, 3] += HALF_WIDTH * np.sin(angles)
    goals[:, 2, 3] += HALF_HEIGHT * (np.cos(angles) - 1.0)
    return goals


def ellipse_experiment(method: str, count: int = 10, pose_error: str = "line") -> list[Waypoints]:
    """Move to each goal in turn. As in the tutorial, a move ends only when a step changes the pose by under 1e-3.

    Args:
        method: one of `METHODS`.
        count: the number of goals.
        pose_error: one of `POSE_ERRORS`.

    Returns:
        The waypoints of each move.

    Raises:
        InputError: if an argument is unusable.
    """
    chain = ur5e()
    q = np.array(START)
    segments = []
    for goal in ellipse_goals(count):
        segment = waypoints(
            chain,
            goal,
            q,
            method=method,
            pose_error=pose_error,
            position_tolerance=0.0,
            orientation_tolerance=0.0,
            min_change=1e-3,
        )
        segments.append(segment)
        q = segment.q[-1]
    return segments
