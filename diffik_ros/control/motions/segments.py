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
    ZERO_TWIST,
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


class Segment(Struct):
    """One straight piece, and the rounded corner at its end."""

    start: Array = floats(3, 4)
    end: Array = floats(3, 4)
    heading: Array = floats(6)  # twist per unit of distance
    length: float
    beyond: float  # the length of the legs after it
    blend: float  # the corner begins this far before the end, and ends as far into the next leg
    corner_distance: float  # enter the corner no faster than one could stop within this
    onward: float  # the same for the corners after it, from where this one begins


@inner
def stretch(segment: Segment, task: Task, start: Pose, whole: Twist) -> None:
    """Lay a leg from `start`, along the displacement `whole`."""
    store_pose(segment.start, start)
    segment.length = weighted_size(task, start[0], whole)
    store_twist(segment.heading, twist_scale(whole, 1.0 / segment.length) if segment.length > 1e-12 else ZERO_TWIST)


@inner
def turn_after(segments: Sequence[Segment], k: int) -> Twist:
    """The change of heading at the end of leg `k`."""
    return twist_add(load_twist(segments[k + 1].heading), load_twist(segments[k].heading), -1.0)


@inner
def round_corner(segments: Sequence[Segment], k: int, count: int, task: Task, tolerance: float) -> None:
    """Round the end of leg `k`, given the legs after it."""
    segment = segments[k]
    segment.blend = segment.corner_distance = segment.onward = segment.beyond = 0.0
    if k + 1 < count:
        following = segments[k + 1]
        sharpness = max(weighted_size(task, load_pose(segment.end)[0], turn_after(segments, k)), 1e-9)
        segment.blend = min(0.5 * segment.length, 0.5 * following.length, 2.0 * tolerance / sharpness)
        segment.corner_distance, segment.beyond = 0.8 * segment.blend / sharpness, following.length + following.beyond
        if segment.length < tolerance:  # the tool starts on this pose: there is no corner to take
            segment.blend, segment.corner_distance = 0.0, math.inf
        segment.onward = (
            segment.blend + following.length - following.blend + min(following.corner_distance, following.onward)
        )


@inner
def _connect(segments: Sequence[Segment], count: int, task: Task) -> None:
    for k in range(1, count):
        start = load_pose(segments[k - 1].end)
        stretch(segments[k], task, start, task_error(task, start, load_pose(segments[k].end)))


@inner
def _blur(segments: Sequence[Segment], count: int, task: Task, tolerance: float) -> None:
    """Move each inner pose toward the mean of its neighbours. Poses that are far apart stay where they are."""
    for k in range(1, count - 1):
        ahead = behind = total = ZERO_TWIST
        distance, weights = 0.0, 1.0
        for i in range(1, min(k, count - 1 - k) + 1):
            after, before = segments[k + i], segments[k + 1 - i]
            distance += max(after.length, before.length) / (_BLUR * tolerance)
            if distance > 3.0:
                break
            ahead = twist_add(ahead, load_twist(after.heading), after.length)
            behind = twist_add(behind, load_twist(before.heading), -before.length)
            weight = math.exp(-0.5 * distance * distance)
            total, weights = twist_add(total, twist_add(ahead, behind, 1.0), weight), weights + 2.0 * weight
        pose = load_pose(segments[k].end)
        size = max(weighted_size(task, pose[0], total), 1e-300)
        store_pose(segments[k].end, displaced(pose, total, min(1.0 / weights, 0.75 * tolerance / size)))


@inner
def lay_segments(segments: Sequence[Segment], poses: Array, task: Task, tolerance: float) -> int:
    """Fill in the legs through `poses`, but for the start of the first. Gives their number."""
    count = 0
    for i in range(len(poses)):
        pose = load_pose(poses[i])
        if (
            count
            and weighted_size(task, pose[0], task_error(task, load_pose(segments[count - 1].end), pose)) < tolerance
        ):
            if i + 1 < len(poses):
                continue
            count -= 1
        store_pose(segments[count].end, pose)
        count += 1
    _connect(segments, count, task)
    _blur(segments, count, task, tolerance)
    _connect(segments, count, task)
    for k in range(count - 1, 0, -1):
        round_corner(segments, k, count, task, tolerance)
    return count
