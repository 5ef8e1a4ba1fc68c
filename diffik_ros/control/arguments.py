"""Checks on the arguments of the controller's calls. Each raises `InputError`, and names the argument."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_number, as_pose, as_poses
from diffik_ros.control.entry_points import FARTHEST
from diffik_ros.control.settings import Settings, check_lengths
from diffik_ros.errors import InputError
from diffik_ros.kinematics import Chain

MAX_PATH = 100_000


def check_size(size: float, name: str) -> None:
    if size > FARTHEST:
        raise InputError(f"{name}: expected metres and radians, got a value of about {size:.0e}")


def as_settings(settings: Settings, chain: Chain) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(f"settings: expected a Settings, got {settings!r:.80}")
    check_lengths(settings, chain.joint_names)
    return settings


def check_only_live_change(old: Settings, new: Settings) -> None:
    for field in dataclasses.fields(Settings):
        if not field.metadata["live"] and getattr(new, field.name) != getattr(old, field.name):
            raise InputError(f"{field.name} cannot change while running; make a new Controller with it")


def as_stamp(stamp: float | None) -> float:
    """The stamp in seconds, or NaN for none."""
    return math.nan if stamp is None else as_number(stamp, "stamp")


def as_exact_pose(value: ArrayLike, name: str) -> Array:
    """A 4x4 pose whose rotation has been straightened."""
    pose = as_pose(value, name)
    pose[3] = 0.0, 0.0, 0.0, 1.0
    check_size(np.abs(pose[:3, 3]).sum(), name)
    return pose


def as_path(poses: ArrayLike) -> Array:
    path = as_poses(poses, "poses")
    if not 1 <= len(path) <= MAX_PATH:
        raise InputError(f"poses: expected 1 to {MAX_PATH}, got {len(path)}")
    check_size(np.abs(path).max(), "poses")
    return path


def as_joint_goal(q: ArrayLike, chain: Chain) -> Array:
    values = as_array(q, "q", (len(chain.joint_names),))
    check_size(np.abs(values).max(), "q")
    for name, value, low, high in zip(chain.joint_names, values, chain.lower, chain.upper, strict=True):
        if not low - 1e-9 <= value <= high + 1e-9:
            raise InputError(f"q: '{name}' cannot go to {value:g}; choose a value from {low:g} to {high:g}")
    return values
