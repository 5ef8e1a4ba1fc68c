"""The shape of a path: straight legs with rounded corners, laid within a tolerance of noisy poses.

On a leg the position moves straight and the orientation turns in step. Where poses are close together the tolerance
goes to taking out noise, and where they are far apart to rounding corners.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.ik.error import Task, task_error, weighted_size
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced
from diffik_ros.kinematics.vectors import (
    STILL,
    Pose,
    Twist,
    load_pose,
    load_twist,
    store_pose,
    store_twist,
    twist_add,
    twist_scale,
)

_BLUR = 5.0  # tolerances: the deviation of the Gaussian over which neighbouring poses are averaged


class Leg(Struct):
    """One straight piece, and the rounded corner at its end."""

    start: Array = floats(3, 4)
    end: Array = floats(3, 4)
    heading: Array = floats(6)  # twist per unit of distance
    length: float
    beyond: float  # the length of the legs after it
    blend: float  # the corner begins this far before the end, and ends as far into the next leg
    run_out: float  # enter the corner no faster than one could stop within this
    onward: float  # the same for the corners after it, from where this one begins


@inner
def stretch(leg: Leg, task: Task, start: Pose, whole: Twist) -> None:
    """Lay a leg from `start`, along the displacement `whole`."""
    store_pose(leg.start, start)
    leg.length = weighted_size(task, start[0], whole)
    store_twist(leg.heading, twist_scale(whole, 1.0 / leg.length) if leg.length > 1e-12 else STILL)


@inner
def turn_after(legs: Sequence[Leg], k: int) -> Twist:
    """The change of heading at the end of leg `k`."""
    return twist_add(load_twist(legs[k + 1].heading), load_twist(legs[k].heading), -1.0)


@inner
def round_corner(legs: Sequence[Leg], k: int, count: int, task: Task, tolerance: float) -> None:
    """Round the end of leg `k`, given the legs after it."""
    leg = legs[k]
    leg.blend = leg.run_out = leg.onward = leg.beyond = 0.0
    if k + 1 < count:
        following = legs[k + 1]
        sharpness = max(weighted_size(task, load_pose(leg.end)[0], turn_after(legs, k)), 1e-9)
        leg.blend = min(0.5 * leg.length, 0.5 * following.length, 2.0 * tolerance / sharpness)
        leg.run_out, leg.beyond = 0.8 * leg.blend / sharpness, following.length + following.beyond
        if leg.length < tolerance:  # the tool starts on this pose: there is no corner to take
            leg.blend, leg.run_out = 0.0, math.inf
        leg.onward = leg.blend + following.length - following.blend + min(following.run_out, following.onward)


@inner
def _connect(legs: Sequence[Leg], count: int, task: Task) -> None:
    for k in range(1, count):
        start = load_pose(legs[k - 1].end)
        stretch(legs[k], task, start, task_error(task, start, load_pose(legs[k].end)))


@inner
def _blur(legs: Sequence[Leg], count: int, task: Task, tolerance: float) -> None:
    """Move each inner pose toward the mean of its neighbours. Poses that are far apart stay where they are."""
    for k in range(1, count - 1):
        ahead = behind = total = STILL
        distance, weights = 0.0, 1.0
        for i in range(1, min(k, count - 1 - k) + 1):
            after, before = legs[k + i], legs[k + 1 - i]
            distance += max(after.length, before.length) / (_BLUR * tolerance)
            if distance > 3.0:
                break
            ahead = twist_add(ahead, load_twist(after.heading), after.length)
            behind = twist_add(behind, load_twist(before.heading), -before.length)
            weight = math.exp(-0.5 * distance * distance)
            total, weights = twist_add(total, twist_add(ahead, behind, 1.0), weight), weights + 2.0 * weight
        pose = load_pose(legs[k].end)
        size = max(weighted_size(task, pose[0], total), 1e-300)
        store_pose(legs[k].end, displaced(pose, total, min(1.0 / weights, 0.75 * tolerance / size)))


@inner
def lay_legs(legs: Sequence[Leg], poses: Array, task: Task, tolerance: float) -> int:
    """Fill in the legs through `poses`, but for the start of the first. Gives their number."""
    count = 0
    for i in range(len(poses)):
        pose = load_pose(poses[i])
        if count and weighted_size(task, pose[0], task_error(task, load_pose(legs[count - 1].end), pose)) < tolerance:
            if i + 1 < len(poses):
                continue
            count -= 1
        store_pose(legs[count].end, pose)
        count += 1
    _connect(legs, count, task)
    _blur(legs, count, task, tolerance)
    _connect(legs, count, task)
    for k in range(count - 1, 0, -1):
        round_corner(legs, k, count, task, tolerance)
    return count
