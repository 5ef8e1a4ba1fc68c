"""Checks on the arguments of the controller's calls. Each raises `InputError`, and names the argument."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_floats, as_pose, as_poses
from diffik_ros.control.settings import Settings, check_lengths
from diffik_ros.errors import InputError
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.vectors import FARTHEST

MAX_PATH = 100_000
_BLOCK = 4096  # poses that are checked together, so that they stay in the processor's cache
_ROUNDING = 1e-3  # by which a rotation's entries may be off, as they are when printed to four decimals
_LATEST_START = 600.0  # s. A schedule that begins later than this is taken to be on another clock.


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


def as_exact_pose(value: ArrayLike, name: str) -> Array:
    """A 4x4 pose whose rotation has been straightened."""
    pose = as_pose(value, name)
    pose[3] = 0.0, 0.0, 0.0, 1.0
    check_size(np.abs(pose[:3, 3]).sum(), name)
    return pose


def as_path(poses: ArrayLike) -> Array:
    """A copy of the poses. Only the last is straightened, since that is slow and the planner bears with rounding."""
    path = as_floats(poses, "poses", (None, 4, 4))
    if not 1 <= len(path) <= MAX_PATH:
        raise InputError(f"poses: expected 1 to {MAX_PATH}, got {len(path)}")
    if not all(_are_nearly_poses(path[first : first + _BLOCK]) for first in range(0, len(path), _BLOCK)):
        path = as_poses(path, "poses")  # This says what is wrong.
        check_size(np.abs(path).max(), "poses")
    path[-1] = as_pose(path[-1], "poses")
    return path


def _are_nearly_poses(poses: Array) -> bool:
    if not max(poses.max(), -poses.min()) <= FARTHEST:
        return False
    entries = np.ascontiguousarray(poses.transpose(1, 2, 0))
    x, y, z = entries[:3, :3]
    crossed = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
    unit = abs((x * x).sum(axis=0) - 1.0) + abs((y * y).sum(axis=0) - 1.0)
    misfit = unit + abs((x * y).sum(axis=0)) + abs(crossed - z).sum(axis=0)
    return misfit.max() < _ROUNDING and not entries[3, :3].any() and (entries[3, 3] == 1.0).all()


def as_times(times: ArrayLike, count: int) -> Array:
    """A time for each of `count` poses, in seconds from now."""
    seconds = as_array(times, "times", (None,))
    if len(seconds) != count:
        raise InputError(f"times: expected one for each of the {count} poses, got {len(seconds)}")
    is_stuck = seconds[1:] <= seconds[:-1]
    if is_stuck.any():
        k = int(is_stuck.argmax()) + 1
        raise InputError(f"times: must increase, but times[{k}] is {seconds[k]:g} after {seconds[k - 1]:g}")
    if seconds[-1] < 0.0:
        raise InputError(f"times: all lie in the past, the last by {-seconds[-1]:g} s; count them in seconds from now")
    if seconds[0] > _LATEST_START or max(seconds[-1], -seconds[0]) > FARTHEST:
        raise InputError(
            f"times: {seconds[0]:g} to {seconds[-1]:g} s seem to be on another clock; count them in seconds from now"
        )
    return seconds


def as_joint_goal(q: ArrayLike, chain: Chain) -> Array:
    values = as_array(q, "q", (len(chain.joint_names),))
    check_size(np.abs(values).max(), "q")
    for name, value, low, high in zip(chain.joint_names, values, chain.lower, chain.upper, strict=True):
        if not low - 1e-9 <= value <= high + 1e-9:
            raise InputError(f"q: '{name}' cannot go to {value:g}; choose a value from {low:g} to {high:g}")
    return values


def as_stiffness(stiffness: ArrayLike) -> Array:
    values = as_floats(stiffness, "stiffness", (6,))
    if not (values >= 0.0).all():
        raise InputError(f"stiffness: expected 0 or more for each axis, or inf for a rigid one; got {values.tolist()}")
    return values


def as_exerted_wrench(wrench: ArrayLike, stiffness: Array) -> Array:
    values = as_array(wrench, "wrench", (6,))
    if np.abs(values).max() > FARTHEST:
        raise InputError(f"wrench: expected newtons and newton metres, got {values.tolist()}")
    if values[np.isinf(stiffness)].any():
        raise InputError("wrench: a rigid axis cannot exert a set force; give that axis a stiffness, such as 0")
    return values
