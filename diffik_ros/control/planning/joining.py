"""Where the tool joins a path: at which of its poses, and at what time on its schedule."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.planning.route import MOST_POSES_PER_TICK, Route, in_tolerances, path_dot, path_length
from diffik_ros.ik.error import Task, task_error
from diffik_ros.jit import inner
from diffik_ros.kinematics.rotations import displaced, displacement
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Twist,
    angular,
    linear,
    load_pose,
    norm,
    twist_add,
    twist_scale,
)

_AT_TOOL = 0.5  # tolerances: a pose this near is where the tool is
_LEAST_SLANT = 4.0  # A path is joined at least this many times as far along as it is to one side.
_SLANT_MARGIN = 1.5
_SAME_WAY = 0.7  # the cosine between the path and the way that the tool has come
_LONGEST_SKIP = 0.15  # m of a path, past an obstacle on it
_TWIST_SPAN = 0.1  # s
_BLEND = 0.4  # s over which a timed path takes over
_BLEND_SPEED = (
    0.3  # of the speed limits. A disagreement that needs more is not blended, but made up in a straight line.
)


@inner
def first_pose_ahead(route: Route, task: Task, poses: Array, first: int, tool: Pose, trail: Twist, speed: float) -> int:
    """The pose from `first` on that the tool should head for, given the way `trail` that it has just come.

    A beginning that lies back along the trail is left out, and then as much as lets the tool come in at a slant
    that suits its `speed`.
    """
    trail_length = path_length(route, trail)
    heading = twist_scale(trail, 1.0 / max(trail_length, 1e-300))
    # Turning by an angle t at a speed v takes the tool v^2 t^2 / (2 a) off its line.
    slant = max(_LEAST_SLANT, _SLANT_MARGIN * speed / math.sqrt(route.acceleration * route.tolerance[0]))
    slack = 2.0 * route.tolerance[0]
    last = min(route.count - 1, first + MOST_POSES_PER_TICK)
    to_first = offset = ZERO_TWIST
    is_skipped = True
    aside = math.inf
    for index in range(first, last + 1):
        was_at_tool = index == first or in_tolerances(route, offset) < _AT_TOOL
        offset = task_error(task, tool, load_pose(poses[index]))
        if index == first:
            to_first = offset
        chord = twist_add(offset, to_first, -1.0)
        leads_on = path_dot(route, chord, heading) >= _SAME_WAY * (path_length(route, chord) - slack)
        if not was_at_tool and not (is_skipped and leads_on):
            return index - 1

        ahead = path_dot(route, offset, heading)
        if ahead <= 0.0:
            is_skipped = path_length(route, offset) < 2.0 * trail_length
        else:
            aside = min(aside, path_length(route, twist_add(offset, heading, -ahead)))
            is_skipped = index > 0 and ahead < slant * aside
    return last


@inner
def first_pose_past_obstacle(route: Route, task: Task, poses: Array, first: int, tool: Pose, deflection: float) -> int:
    """Give up the poses that an obstacle keeps the tool from: the more of them, the more it is turned aside."""
    radius = _LONGEST_SKIP * min(2.0 * deflection, 1.0)
    last = min(route.count - 1, first + MOST_POSES_PER_TICK)
    while first < last and norm(linear(task_error(task, tool, load_pose(poses[first])))) < radius:
        first += 1
    return first


@inner
def first_pose_after(route: Route, times: Array, time: float) -> int:
    """The first pose that is due after `time`, or else the last. It is found by bisection."""
    low = 0
    high = route.count - 1
    while low < high:
        middle = (low + high) // 2
        if times[middle] > time:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def _pose_at(route: Route, poses: Array, times: Array, time: float) -> Pose:
    """Where the schedule has the tool at `time`. Before the first pose, the first leg is carried on backward."""
    if route.count == 1:
        return load_pose(poses[0])
    end = max(first_pose_after(route, times, time), 1)
    start = load_pose(poses[end - 1])
    share = min((time - times[end - 1]) / (times[end] - times[end - 1]), 1.0)
    return displaced(start, displacement(start, load_pose(poses[end])), share)


@inner
def twist_at(route: Route, task: Task, poses: Array, times: Array, time: float) -> Twist:
    """The schedule's velocity around `time`. It is taken over a while, so that a nearby pose's kink does not count."""
    before = _pose_at(route, poses, times, time - 0.5 * _TWIST_SPAN)
    after = _pose_at(route, poses, times, time + 0.5 * _TWIST_SPAN)
    return twist_scale(task_error(task, before, after), 1.0 / _TWIST_SPAN)


@inner
def nearer_time(
    route: Route, task: Task, poses: Array, times: Array, tool: Pose, earliest: float, latest: float
) -> tuple[float, Twist]:
    """Of two times on the schedule, the one whose pose is nearer the tool. Returns the tool's offset from it too."""
    best_time = latest
    best = ZERO_TWIST
    least = math.inf
    for time in (latest, max(earliest, min(times[0], latest))):
        to_path = task_error(task, tool, _pose_at(route, poses, times, time))
        if path_length(route, to_path) < least:
            best_time = time
            best = twist_scale(to_path, -1.0)
            least = path_length(route, to_path)
    return best_time, best


@inner
def blend_span(route: Route, limits: Limits, times: Array, time: float, offset: Twist) -> float:
    """The seconds over which a tool that is at `offset` from a timed path, at `time`, blends into it.

    It is 0 if the tool is too far off, or the path has not begun. One that takes over may be about to begin.
    """
    span = min(_BLEND, times[route.count - 1] - time)
    has_begun = times[0] < time + (0.5 * _BLEND if route.takes_over and route.count > 1 else 0.0)
    seconds_off = max(norm(linear(offset)) / limits.linear_speed, norm(angular(offset)) / limits.angular_speed)
    return span if has_begun and seconds_off < _BLEND_SPEED * span else 0.0
