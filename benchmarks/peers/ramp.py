"""A goal that travels along the straight line, which is how the peers are meant to be fed."""

import math

import numpy as np

from diffik_ros import Settings
from diffik_ros.checks import Array
from diffik_ros.kinematics.lie import so3_exp, so3_log

_SPEED_UP = 0.25  # s


def ramp(start: Array, goal: Array, settings: Settings, dt: float) -> Array:
    """A pose per tick, at our own tool speed limits, with a trapezoid of speed."""
    shift = goal[:3, 3] - start[:3, 3]
    turn = so3_log(goal[:3, :3] @ start[:3, :3].T)
    cruise = max(np.linalg.norm(shift) / settings.max_linear_speed, np.linalg.norm(turn) / settings.max_angular_speed)
    speeds = np.convolve(np.ones(math.ceil(cruise / dt)), np.ones(round(_SPEED_UP / dt)))
    shares = np.cumsum(speeds) / speeds.sum()
    poses = np.tile(start, (len(shares), 1, 1))
    poses[:, :3, 3] += shares[:, None] * shift
    poses[:, :3, :3] = [so3_exp(share * turn) @ start[:3, :3] for share in shares]
    return poses
