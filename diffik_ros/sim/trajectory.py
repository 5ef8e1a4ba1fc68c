"""A joint trajectory, checked and sampled as joint_trajectory_controller does with its stock settings."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError

_AT_REST = float(np.finfo(np.float32).eps)  # the real controller's bound on the last velocity


@dataclass(frozen=True)
class Point:
    """Joint values due at `time`. Derivatives that were not given are `None`."""

    time: float
    position: Array
    velocity: Array | None = None
    acceleration: Array | None = None


def read_points(message: Any, joints: Sequence[str], now: float) -> list[Point]:
    """The points of a `JointTrajectory`, in the order of `joints`, with times counted from `now`.

    Raises `InputError` for what the real controller rejects, and for repeated names and numbers that are not finite,
    which it lets through to the hardware.
    """
    names = list(message.joint_names)
    if sorted(names) != sorted(joints):
        raise InputError(f"expected the joints {list(joints)} in any order, got {names}")
    if not message.points:
        raise InputError("it has no points; an empty trajectory is not a stop")
    if any(abs(speed) > _AT_REST for speed in message.points[-1].velocities):
        raise InputError("the velocity of its last point is not zero")
    times = [_seconds(point.time_from_start) for point in message.points]
    stamp = _seconds(message.header.stamp)
    if stamp and stamp + times[-1] < now:
        raise InputError("it has a non-zero stamp and ends in the past; a zero stamp means now")
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError("the times of its points do not strictly increase")

    order = [names.index(name) for name in joints]
    delay = stamp - now if stamp else 0.0
    points = []
    for index, (time, point) in enumerate(zip(times, message.points, strict=True)):
        if point.effort:
            raise InputError(f"point {index} has efforts, and the controller has no effort interface")
        position = _values(point, index, "positions", order)
        velocity = _values(point, index, "velocities", order) if point.velocities else None
        acceleration = _values(point, index, "accelerations", order) if point.accelerations else None
        points.append(Point(delay + time, position, velocity, acceleration))
    return points


class Trajectory:
    """A spline from `position` and `velocity` at time zero through `points`, and then at rest on the last."""

    def __init__(self, points: Sequence[Point], position: Array, velocity: Array) -> None:
        self._points = [Point(0.0, position, velocity, np.zeros_like(position)), *points]
        self._times = [point.time for point in points]
        self._segment = -1  # the segment whose coefficients are cached
        self._coefficients = np.empty(0)

    def sample(self, time: float) -> tuple[Array, Array]:
        """Position and velocity at `time`, which is above zero."""
        segment = bisect_right(self._times, time)
        start = self._points[segment]
        if segment == len(self._times):
            return start.position, np.zeros_like(start.position)
        end = self._points[segment + 1]
        if segment != self._segment:
            self._segment = segment
            self._coefficients = _polynomial(start, end)
        duration = end.time - start.time
        u = (time - start.time) / duration
        powers = range(len(self._coefficients))
        basis = np.array([[u**k for k in powers], [k * u ** (k - 1) / duration if k else 0.0 for k in powers]])
        position, velocity = basis @ self._coefficients
        return position, velocity


def _polynomial(start: Point, end: Point) -> Array:
    """The coefficients of a segment's Hermite polynomial, in a parameter that runs from 0 to 1.

    It is linear, cubic or quintic, depending on which derivatives both ends have.
    """
    duration = end.time - start.time
    rise = end.position - start.position
    if start.velocity is None or end.velocity is None:
        return np.array([start.position, rise])
    v0, v1 = start.velocity * duration, end.velocity * duration
    if start.acceleration is None or end.acceleration is None:
        return np.array([start.position, v0, 3 * rise - 2 * v0 - v1, v0 + v1 - 2 * rise])
    a0, a1 = start.acceleration * duration**2 / 2, end.acceleration * duration**2 / 2
    # The start fixes the first three coefficients. The other three make up what the end then still lacks.
    lacking = np.array([rise - v0 - a0, v1 - v0 - 2 * a0, a1 - a0])
    return np.array([start.position, v0, a0, *np.array([[10, -4, 1], [-15, 7, -2], [6, -3, 1]]) @ lacking])


def _values(point: Any, index: int, field: str, order: Sequence[int]) -> Array:
    values = np.array(getattr(point, field), dtype=float)
    if len(values) != len(order):
        raise InputError(f"point {index} has {len(values)} {field} for {len(order)} joints")
    if not np.isfinite(values).all():
        raise InputError(f"point {index} has {field} that are not finite")
    return values[order]


def _seconds(time: Any) -> float:
    return time.sec + time.nanosec * 1e-9
