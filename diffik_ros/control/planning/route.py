"""What `follow` asked for, apart from the poses themselves, and the scales that planning takes from it."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.settings import Settings
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import Twist, angular, dot, linear, norm

MOST_POSES_PER_TICK = 2000  # that a search along the poses may look at

# A curve of radius r leaves a straight line by the tolerance within sqrt(2 r tolerance). The bandwidths are of that
# kind, with the arm's length for the radius.
_POSITION_BANDWIDTH = 0.6  # of sqrt(length * tolerance)
_ORIENTATION_BANDWIDTH = 0.3  # of length * sqrt(tolerance)
_SHORTEST_LEVER = 0.05  # chain lengths
_SMALL_PATH = 20.0  # tolerances. A smaller path gets smaller tolerances, or all of it would be taken for noise.
_LEAST_SHRINKING = 1e-3
_POSES_FOR_EXTENT = 256
_SPEED_HEADROOM = 2.0  # A schedule that is faster than this many times the speed limit no longer shapes the path.


class Route(Struct):
    """The present path's size, tolerances and schedule.

    The path parameter u counts seconds on a timed path. On any other it counts distance, in chain lengths.
    """

    count: int  # of poses
    goal: Array = floats(3, 4)  # the last of them
    takes_over: bool  # it continues the command before it, and so may begin behind the tool

    tolerance: Array = floats(2)  # m, rad
    lever: float  # m that count as much as a radian, in a distance along the path
    bandwidth: Array = floats(2)  # m along the path over which position and orientation are smoothed, at most
    span_per_metre: float  # the least growth of u along the path

    is_timed: bool
    acceleration: float  # m/s^2: about what the tool can count on, for estimates that are made before tracing
    start_time: float  # when the schedule began, on the clock that `speed_scale` slows
    lead: float  # s by which the reference runs ahead of the schedule, to make up for smoothing and the arm's latency

    def assign(self, poses: Array, is_timed: bool, takes_over: bool, settings: Settings, length: float) -> None:
        """Describe a new path for an arm of this `Chain.length`."""
        self.count = len(poses)
        self.goal[:] = poses[-1, :3]
        self.is_timed = is_timed
        self.takes_over = takes_over

        metres = settings.path_tolerance
        radians = settings.path_orientation_tolerance
        shrinking = 1.0 if is_timed else _shrinking(poses, metres, radians)
        self.tolerance[:] = shrinking * metres, shrinking * radians
        self.lever = min(max(metres / radians, _SHORTEST_LEVER * length), length)
        self.bandwidth[0] = shrinking * _POSITION_BANDWIDTH * math.sqrt(length * metres)
        self.bandwidth[1] = shrinking * _ORIENTATION_BANDWIDTH * length * math.sqrt(radians)
        self.span_per_metre = 1.0 / (_SPEED_HEADROOM * settings.max_linear_speed if is_timed else length)


def _shrinking(poses: Array, metres: float, radians: float) -> float:
    """The share of the tolerances that a path of this size gets."""
    change = poses[:: len(poses) // _POSES_FOR_EXTENT + 1] - poses[-1]
    squares = change * change
    farthest = math.sqrt(squares[:, :3, 3].sum(axis=1).max())
    widest_turn = math.sqrt(0.5 * squares[:, :3, :3].sum(axis=(1, 2)).max())
    return float(np.clip(max(farthest / metres, widest_turn / radians) / _SMALL_PATH, _LEAST_SHRINKING, 1.0))


@inner
def path_dot(route: Route, a: Twist, b: Twist) -> float:
    """The inner product of two displacements in square metres, counting rotation at the route's lever."""
    return dot(linear(a), linear(b)) + route.lever * route.lever * dot(angular(a), angular(b))


@inner
def path_length(route: Route, twist: Twist) -> float:
    return math.sqrt(path_dot(route, twist, twist))


@inner
def in_tolerances(route: Route, twist: Twist) -> float:
    """The size of a displacement, as a multiple of whichever tolerance it exceeds most."""
    return max(norm(linear(twist)) / route.tolerance[0], norm(angular(twist)) / route.tolerance[1])


@inner
def schedule_time(route: Route, scaled_clock: float, speed_scale: float, dt: float) -> float:
    """The time on the schedule at which the reference should be in the middle of the coming tick."""
    return scaled_clock - route.start_time + speed_scale * (route.lead + 0.5 * dt)
