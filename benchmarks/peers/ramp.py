"""Sequences of poses for the tool to follow."""

import math

import numpy as np

from diffik_ros import Settings
from diffik_ros.checks import Array
from diffik_ros.kinematics.lie import so3_exp, so3_log

_SPEED_UP = 0.25  # s
_POSES = 1000  # of a random path


def ramp(start: Array, goal: Array, settings: Settings, dt: float) -> Array:
    """A goal that travels along the straight line, which is how the peers are meant to be fed.

    It has a pose per tick, at our own tool speed limits, with a trapezoid of speed.
    """
    shift = goal[:3, 3] - start[:3, 3]
    turn = so3_log(goal[:3, :3] @ start[:3, :3].T)
    cruise = max(np.linalg.norm(shift) / settings.max_linear_speed, np.linalg.norm(turn) / settings.max_angular_speed)
    speeds = np.convolve(np.ones(math.ceil(cruise / dt)), np.ones(round(_SPEED_UP / dt)))
    shares = np.cumsum(speeds) / speeds.sum()
    poses = np.tile(start, (len(shares), 1, 1))
    poses[:, :3, 3] += shares[:, None] * shift
    poses[:, :3, :3] = [so3_exp(share * turn) @ start[:3, :3] for share in shares]
    return poses


def random_path(start: Array, metres: float, radians: float, rng: np.random.Generator) -> Array:
    """A Lissajous figure in all six axes."""
    phases = rng.uniform(0.0, 2.0 * np.pi, 6)
    angles = np.outer(np.linspace(0.0, 1.0, _POSES), rng.uniform(6.0, 20.0, 6))
    swings = 0.5 * (np.sin(angles + phases) - np.sin(phases))
    poses = np.tile(start, (_POSES, 1, 1))
    poses[:, :3, 3] += metres * swings[:, :3]
    poses[:, :3, :3] = [so3_exp(radians * turn) @ start[:3, :3] for turn in swings[:, 3:]]
    return poses
