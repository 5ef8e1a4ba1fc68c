"""A command as the guide takes it, and the kernels that hand it over."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.core import Core
from diffik_ros.control.guide import Leg, lay_jog, lay_path, size
from diffik_ros.ik.error import task_error
from diffik_ros.jit import kernel
from diffik_ros.kinematics.rotations import exp_rotation
from diffik_ros.kinematics.vectors import (
    add,
    angular,
    linear,
    load_pose,
    load_twist,
    norm,
    product,
    store_pose,
    twist_scale,
)

_STREAM = 0.15  # s: goals that follow each other sooner than this are a stream


class Order(NamedTuple):
    """Poses to pass through (a goal is one), or else a twist."""

    poses: Array | None = None
    twist: Array | None = None
    entries: list[float] | None = None  # a single goal's 16, which compare faster than an array

    @property
    def goal(self) -> Array | None:
        """The pose of a single goal."""
        return self.poses[0] if self.poses is not None and len(self.poses) == 1 else None

    def is_same(self, other: "Order | None") -> bool:
        """Whether both are the very same goal."""
        return other is not None and self.entries is not None and self.entries == other.entries

    def is_like(self, other: "Order | None", metres: float, radians: float) -> bool:
        """Whether both are goals this near each other, or both are twists in much the same direction."""
        if other is None:
            return False
        if self.twist is not None and other.twist is not None:
            return bool(self.twist @ other.twist > 0.99 * np.linalg.norm(self.twist) * np.linalg.norm(other.twist))
        if self.entries is None or other.entries is None:
            return False
        apart = [abs(mine - its) for mine, its in zip(self.entries, other.entries, strict=True)]
        return max(apart[3::4]) <= metres and max(apart[:3] + apart[4:7] + apart[8:11]) <= radians


@kernel
def take_poses(memory: Sequence[Core], legs: Sequence[Leg], poses: Array) -> None:
    core = memory[0]
    streaming = len(poses) == 1 and not core.guide.jogging and 0.0 < core.command_age < _STREAM
    if core.command_age > 0.0:  # of several goals between two ticks, only the first tells their rate
        lag = min(max(4.0 * core.command_age, 0.06), 0.25)
        core.stream_lag = max(lag, 0.9 * core.stream_lag) if streaming else 0.0
    core.command_age, core.turning, core.corrections = 0.0, True, 0
    core.headway.least, core.headway.wandered = np.inf, 0.0
    lay_path(core.guide, core.task, legs, poses)


@kernel
def take_twist(memory: Sequence[Core], legs: Sequence[Leg], twist: Array, lifetime: float) -> None:
    core = memory[0]
    core.jog_pace = max(size(core.task, load_pose(core.guide.reference)[0], load_twist(twist)), 1e-9)
    core.jog_left, core.turning, core.corrections, core.stream_lag = lifetime, True, 0, 0.0
    lay_jog(core.guide, core.task, legs, twist_scale(load_twist(twist), 1.0 / core.jog_pace))


@kernel
def look_ahead(memory: Sequence[Core], legs: Sequence[Leg], distance: float, pose: Array) -> int:
    """Fill in the pose this much farther along the legs, or at their end, and give the leg that it is on."""
    guide = memory[0].guide
    k, along = guide.leg, guide.along + distance
    while along > legs[k].length and k + 1 < guide.count:
        k, along = k + 1, along - legs[k].length
    (rotation, position), travel = load_pose(legs[k].start), twist_scale(load_twist(legs[k].heading), along)
    if along >= legs[k].length:
        store_pose(pose, load_pose(legs[k].end))
    else:
        store_pose(pose, (product(exp_rotation(angular(travel)), rotation), add(position, linear(travel))))
    return k


@kernel
def errors_to(memory: Sequence[Core], pose: Array, goal: Array) -> tuple[float, float]:
    """Metres and radians from one pose to another, on the task's axes."""
    error = task_error(memory[0].task, load_pose(pose), load_pose(goal))
    return norm(linear(error)), norm(angular(error))
