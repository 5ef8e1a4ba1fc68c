"""From the given poses to the curve's knots: dense poses are thinned, and long legs get more knots toward corners."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.planning.curve import Curve, load_halves, slot, store_halves
from diffik_ros.control.planning.easing import bump, easing, ramp_time
from diffik_ros.control.planning.route import MOST_POSES_PER_TICK, Route, in_tolerances, path_dot, path_length
from diffik_ros.control.planning.spline import LONGEST_SMOOTHING, WINDOW
from diffik_ros.ik.error import Task, task_error
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, displacement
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

_MOST_MERGED = 128  # poses that one leg may stand for
_MERGING_REACH = 0.2  # of the bandwidth: poses this near together may be merged,
_LEAST_REACH = 2.0  # and always those within this many tolerances
_NEGLIGIBLE = 0.1  # tolerances by which a merged pose may lie beside its leg, unless it is noise
_REPEAT = 0.01  # tolerances, within which a pose is the same as the one before
_NOISE_FACTOR = 1.5  # times the poses' noise: what lies less far beside a leg is taken for noise
_CORNER_SPACING = 2.0  # tolerances by which two legs part over the first interval after their corner
_WIDEST_AT_POSE = 0.5  # of the bandwidth: the longest interval next to a given pose
_SHORTEST_SPAN = 0.003  # of the bandwidth. Shorter intervals would make the spline's system ill-conditioned.
_GROWTH = 0.5  # of its distance from the nearest given pose, by which an interval is longer
_BLEND_INTERVALS = 8
_SMOOTHED_OFFSET = 0.5  # tolerances


class Leg(Struct):
    """A straight line from one of the given poses to a later one."""

    end: Array = floats(3, 4)
    end_time: float
    end_index: int
    slope: Array = floats(6)  # twist per unit of u
    span: float  # in u; 0 if the path has ended before this leg
    duration: float


class Sampler(Struct):
    leg: Leg  # that knots are being put on
    coming: Leg  # the one after it
    left: float  # of the leg's span, after the newest knot
    first_spacing: float  # between knots at the leg's start
    last_spacing: float
    first_easing: float  # the share of the leg's speed that is given up at its start, for the corner there
    last_easing: float
    merged: Array = floats(_MOST_MERGED + 2, 6)  # from a leg's start to itself, and to each pose that it may end at

    # A timed path that takes over is shifted to begin with the tool's pose and twist. The shift fades over the blend.
    blend_span: float
    blend_offset: Array = floats(6)
    blend_slope: Array = floats(6)
    path_twist: Array = floats(6)  # per second of the schedule, where the blend begins


@inner
def start_sampling(sampler: Sampler, curve: Curve, tool: Pose, time: float, pose_index: int) -> None:
    """Begin a curve that leaves `tool` at `time`, for the pose `pose_index`."""
    coming = sampler.coming
    store_pose(coming.end, tool)
    store_twist(coming.slope, ZERO_TWIST)
    coming.end_time = time
    coming.end_index = pose_index - 1
    coming.span = 0.0
    coming.duration = 0.0
    sampler.left = 0.0
    sampler.blend_span = 0.0

    curve.sampled = 0
    curve.fitted = 0
    curve.is_sampled = False
    curve.has_end_slope = False
    curve.u[0] = 0.0
    curve.time[0] = time
    curve.pose_index[0] = pose_index
    store_pose(curve.pose[0], tool)
    store_halves(curve.offset, 0, ZERO_TWIST)
    store_halves(curve.end_slope, 0, ZERO_TWIST)


@inner
def start_blend(sampler: Sampler, curve: Curve, route: Route, span: float, offset: Twist, path_twist: Twist) -> None:
    """Let a curve that has just begun follow a path that is `offset` from the tool, and has the velocity `path_twist`.

    The path is shifted to meet the tool, and the shift fades over `span`. An offset that smoothing may have caused is
    left to the spline, or the offsets of successive chunks would add up.
    """
    smoothed = min(_SMOOTHED_OFFSET / max(in_tolerances(route, offset), 1e-12), 1.0)
    tool = load_pose(curve.pose[0])
    store_pose(sampler.coming.end, displaced(tool, offset, -1.0))
    store_pose(curve.pose[0], displaced(tool, offset, -smoothed))
    store_halves(curve.offset, 0, twist_scale(offset, smoothed))
    sampler.blend_span = span
    store_twist(sampler.blend_offset, twist_scale(offset, 1.0 - smoothed))
    store_twist(sampler.path_twist, path_twist)


@inner
def set_start_slope(curve: Curve, slope: Twist) -> None:
    """Make a curve that has just begun leave the tool in the direction in which it moves."""
    curve.has_end_slope = True
    store_halves(curve.end_slope, 0, slope)


@inner
def _skip_repeats(leg: Leg, route: Route, task: Task, poses: Array) -> int:
    """Count the poses that repeat a leg's end as part of that leg, but for the path's last. Returns their number."""
    end = load_pose(leg.end)
    most = min(MOST_POSES_PER_TICK, route.count - 2 - leg.end_index)
    count = 0
    while count < most and in_tolerances(route, task_error(task, end, load_pose(poses[leg.end_index + 1]))) < _REPEAT:
        leg.end_index += 1
        count += 1
    return count


@inner
def _gather(sampler: Sampler, route: Route, task: Task, poses: Array, times: Array) -> tuple[int, float]:
    """List in `merged` the next pose, and those after it that are near. Returns their number and their noise."""
    leg = sampler.leg
    start = load_pose(leg.end)
    reach = max(_MERGING_REACH * route.bandwidth[0], _LEAST_REACH * route.tolerance[0])
    count = 0
    roughness = 0.0
    turn = ZERO_TWIST
    while count < min(_MOST_MERGED, route.count - 1 - leg.end_index):
        index = leg.end_index + count + 1
        twist = task_error(task, start, load_pose(poses[index]))
        is_late = route.is_timed and times[index] - leg.end_time > _WIDEST_AT_POSE * LONGEST_SMOOTHING
        if count > 0 and (is_late or path_length(route, twist) > reach):
            break
        count += 1
        store_twist(sampler.merged[count], twist)
        if count > 1:
            outer = twist_add(twist, load_twist(sampler.merged[count - 2]), 1.0)
            second_difference = twist_add(outer, load_twist(sampler.merged[count - 1]), -2.0)
            roughness += in_tolerances(route, second_difference)
            turn = twist_add(turn, second_difference, 1.0)
        if is_late or path_length(route, twist) > reach:
            break
    # The second differences of a curve or a corner add up, and those of noise cancel.
    return count, max(roughness - in_tolerances(route, turn), 0.0) / max(count - 1, 1)


@inner
def _farthest_beside(sampler: Sampler, route: Route, times: Array, count: int, allowed: float) -> int:
    """The merged pose that lies farthest beside a leg to the merged pose `count`; 0 if none is beyond `allowed`."""
    leg = sampler.leg
    chord = load_twist(sampler.merged[count])
    square = max(path_dot(route, chord, chord), 1e-300)
    farthest = 0
    for i in range(1, count):
        twist = load_twist(sampler.merged[i])
        share = min(max(path_dot(route, chord, twist) / square, 0.0), 1.0)
        if route.is_timed:
            elapsed = times[leg.end_index + i] - leg.end_time
            share = max(elapsed, 0.0) / max(times[leg.end_index + count] - leg.end_time, 1e-300)
        beside = in_tolerances(route, twist_add(twist, chord, -share))
        if beside > allowed:
            farthest = i
            allowed = beside
    return farthest


@inner
def _bandwidth(route: Route) -> float:
    """The position's bandwidth, in u."""
    return LONGEST_SMOOTHING if route.is_timed else route.bandwidth[0] * route.span_per_metre


@inner
def _find_coming_leg(sampler: Sampler, route: Route, task: Task, poses: Array, times: Array) -> int:
    """Merge as many poses as stay near one line, as Douglas and Peucker do. Returns how many poses it looked at."""
    leg = sampler.leg
    coming = sampler.coming
    gathered, noise = _gather(sampler, route, task, poses, times)
    if gathered == 0:
        coming.span = 0.0
        store_twist(coming.slope, ZERO_TWIST)
        return 0
    allowed = min(_NEGLIGIBLE + _NOISE_FACTOR * noise, 1.0)
    count = farthest = gathered
    while farthest > 0:
        count = farthest
        farthest = _farthest_beside(sampler, route, times, count, allowed)

    twist = load_twist(sampler.merged[count])
    coming.end_index = leg.end_index + count
    coming.end_time = max(times[coming.end_index], leg.end_time) if route.is_timed else 0.0
    coming.duration = coming.end_time - leg.end_time
    least_span = max(path_length(route, twist) * route.span_per_metre, _SHORTEST_SPAN * _bandwidth(route))
    coming.span = max(coming.duration, least_span)
    store_twist(coming.slope, twist_scale(twist, 1.0 / coming.span))
    # Not the given pose itself, which may differ on the axes that the task leaves free.
    store_pose(coming.end, displaced(load_pose(leg.end), twist, 1.0))
    return gathered


@inner
def _next_leg(sampler: Sampler, route: Route, task: Task, poses: Array, times: Array) -> int:
    """Go on to the coming leg, and find the one after it. Returns how many poses it looked at."""
    leg = sampler.leg
    coming = sampler.coming
    slope_before = load_twist(leg.slope)
    store_pose(leg.end, load_pose(coming.end))
    store_twist(leg.slope, load_twist(coming.slope))
    leg.end_time = coming.end_time
    leg.end_index = coming.end_index
    leg.span = coming.span
    leg.duration = coming.duration
    sampler.left = leg.span
    sampler.first_easing = easing(route, load_twist(leg.slope), slope_before, leg.duration)
    work = 0 if route.is_timed else _skip_repeats(leg, route, task, poses)
    work += _find_coming_leg(sampler, route, task, poses, times)
    sampler.last_easing = easing(route, load_twist(leg.slope), load_twist(coming.slope), leg.duration)

    kink = in_tolerances(route, twist_add(load_twist(coming.slope), load_twist(leg.slope), -1.0))
    spacing = min(_CORNER_SPACING / max(kink, 1e-300), _WIDEST_AT_POSE * _bandwidth(route))
    sampler.first_spacing = sampler.last_spacing
    sampler.last_spacing = max(spacing, _SHORTEST_SPAN * _bandwidth(route))
    return work


@inner
def _blend_shift(sampler: Sampler, u: float) -> Twist:
    """A cubic Hermite curve from the blend's offset and slope to zero."""
    if u >= sampler.blend_span:
        return ZERO_TWIST
    share = u / sampler.blend_span
    shift = twist_add(
        twist_scale(load_twist(sampler.blend_offset), 1.0 + 2.0 * share), load_twist(sampler.blend_slope), u
    )
    return twist_scale(shift, (1.0 - share) ** 2)


@inner
def _add_knot(sampler: Sampler, curve: Curve, route: Route) -> None:
    """Put the next knot on the leg."""
    leg = sampler.leg
    before = slot(curve.sampled)
    from_start = sampler.first_spacing + _GROWTH * (leg.span - sampler.left)
    from_end = (sampler.last_spacing + _GROWTH * sampler.left) / (1.0 + _GROWTH)
    spacing = min(from_start, from_end)
    if curve.u[before] < sampler.blend_span:
        spacing = min(spacing, sampler.blend_span / _BLEND_INTERVALS)
    speed = path_length(route, load_twist(leg.slope))
    first_ramp = ramp_time(route, speed * sampler.first_easing, leg.span)
    last_ramp = ramp_time(route, speed * sampler.last_easing, leg.span)
    if leg.span - sampler.left < first_ramp or (last_ramp > 0.0 and sampler.left - spacing < last_ramp):
        spacing = min(spacing, _WIDEST_AT_POSE * LONGEST_SMOOTHING)
    span = sampler.left / max(math.floor(sampler.left / spacing + 0.7), 1)  # evenly, so that no sliver is left
    sampler.left -= span

    curve.sampled += 1
    k = slot(curve.sampled)
    curve.u[k] = curve.u[before] + span
    curve.time[k] = leg.end_time - leg.duration * sampler.left / leg.span
    curve.pose_index[k] = leg.end_index
    behind = sampler.first_easing * bump(leg.span - sampler.left, first_ramp)
    ahead = sampler.last_easing * bump(sampler.left, last_ramp)
    travel = twist_add(_blend_shift(sampler, curve.u[k]), load_twist(leg.slope), ahead - behind - sampler.left)
    pose = displaced(load_pose(leg.end), travel, 1.0)
    store_pose(curve.pose[k], pose)
    store_halves(curve.slope, before, twist_scale(displacement(load_pose(curve.pose[before]), pose), 1.0 / span))
    curve.is_sampled = sampler.left == 0.0 and sampler.coming.span == 0.0


@inner
def _match_start(sampler: Sampler, curve: Curve, route: Route) -> None:
    """With the first leg known, fit the moving tool's slope to it: by the blend, or else by taking the leg's size."""
    slope = load_halves(curve.end_slope, 0)
    leg_slope = load_twist(sampler.leg.slope)
    store_twist(sampler.blend_slope, ZERO_TWIST)
    if curve.has_end_slope:
        seconds_per_u = sampler.leg.duration / sampler.leg.span
        store_twist(sampler.blend_slope, twist_add(slope, load_twist(sampler.path_twist), -seconds_per_u))
        sampler.first_easing = 0.0
    if sampler.blend_span == 0.0:
        size = path_length(route, leg_slope) / max(path_length(route, slope), 1e-300)
        store_halves(curve.end_slope, 0, twist_scale(slope, size))


@inner
def sample_window(sampler: Sampler, curve: Curve, route: Route, task: Task, poses: Array, times: Array) -> None:
    """Add knots until they fill a window, the path ends, or a tick's worth of poses has been looked at."""
    work = 0
    while not curve.is_sampled and curve.sampled - curve.fitted < WINDOW:
        if sampler.left > 0.0:
            if curve.sampled == 0:
                _match_start(sampler, curve, route)
            _add_knot(sampler, curve, route)
        elif work < MOST_POSES_PER_TICK:
            work += _next_leg(sampler, route, task, poses, times)
        else:
            return
