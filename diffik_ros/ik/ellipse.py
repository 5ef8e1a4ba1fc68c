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
    """`count` poses at a fixed orientation, once around the ellipse whose top is the tool at START."""
    angles = np.linspace(0.0, math.tau, as_count(count, "count", 1) + 1)[1:]
    goals = np.tile(ur5e().pose(START), (count, 1, 1))
    goals[:, 1, 3] += HALF_WIDTH * np.sin(angles)
    goals[:, 2, 3] += HALF_HEIGHT * (np.cos(angles) - 1.0)
    return goals


def ellipse_experiment(method: str, count: int = 10, pose_error: str = "line") -> list[Waypoints]:
    """The way to each goal in turn. As in the tutorial, a leg ends only when the pose changes by under 1e-3."""
    chain, q, legs = ur5e(), np.array(START), []
    for goal in ellipse_goals(count):
        leg = waypoints(
            chain,
            goal,
            q,
            method=method,
            pose_error=pose_error,
            position_tolerance=0.0,
            orientation_tolerance=0.0,
            min_change=1e-3,
        )
        legs.append(leg)
        q = leg.q[-1]
    return legs
