"""`follow`: a reference that travels along the planner's curve, no faster than its profile and its schedule allow."""

import math

from diffik_ros.control.limits import Limits, braking_speed
from diffik_ros.control.motions.line import Line
from diffik_ros.control.planning.curve import evaluate, is_fitted, knot_before, slot
from diffik_ros.control.planning.plan import Plan
from diffik_ros.control.planning.profile import SLOPE, end_of, highest_path_velocity, point_before
from diffik_ros.control.planning.route import schedule_time
from diffik_ros.control.reference import PATH, Reference, SolverResult, share_let_through
from diffik_ros.ik.error import Task, weighted_size
from diffik_ros.jit import Struct, inner
from diffik_ros.kinematics.vectors import load_pose, store_pose, store_twist

_FAR = 1e6  # stands in for the length of the path, which is not known until all of it has been planned
_AT_END = 1e-6
_LAST_STRETCH = 0.02  # of u
_CATCHING_UP = 0.08  # s: the time constant with which a small lateness is made up
_CATCH_UP_BRAKING = 0.3  # of the acceleration limits, for slowing down to the schedule's speed after making up more
_ON_SCHEDULE = 0.1  # s of lateness, within which a tool that stands still is waiting and not stalled
_OVERSPEED = 2.0  # times the profile's limit: the most at which the reference keeps up with an arm that is off course


class Path(Struct):
    """Where the reference is on the plan."""

    version: int  # of the plan
    u: float
    knot: int  # that begins the interval of the curve with `u` in it
    point: int  # the same on the profile's grid
    approach: Line  # to the plan's waypoint, while it has no curve
    to_waypoint: float  # the distance along that line, in the last tick

    travelled: float  # in the task's weighted units
    scheduled_until: float  # a time just after the last tick on a timed curve, on the clock
    lateness: float  # s behind the schedule
    has_arrived: bool  # from then on the lateness stays as it was

    def skip(self, seconds: float, speed_scale: float) -> None:
        """Let time pass in which the reference did not move."""
        self.scheduled_until += seconds
        if not self.has_arrived:
            self.lateness += speed_scale * seconds


@inner
def _move_on(path: Path, plan: Plan, distance: float, dt: float) -> None:
    profile = plan.profile
    if path.version != plan.version:
        path.version = plan.version
        path.u = 0.0
        path.knot = 0
        path.point = profile.first
        return
    path.point = max(path.point, profile.first)
    # Where the curve nearly stands still, the solver's path velocity says little about the arm.
    most = max(_OVERSPEED * highest_path_velocity(profile, path.point, path.u) * dt, 0.5 * distance)
    path.u = min(path.u + min(distance, most), end_of(profile))
    path.knot = knot_before(plan.curve, path.knot, path.u)
    path.point = point_before(profile, path.point, path.u)


@inner
def _keep_time(path: Path, plan: Plan, limits: Limits, now: float) -> float:
    """Note the lateness. Returns the path velocity that keeps to the schedule, before the speed scale."""
    curve = plan.curve
    start = slot(path.knot)
    end = slot(path.knot + 1)
    seconds_per_u = (curve.time[end] - curve.time[start]) / (curve.u[end] - curve.u[start])
    lateness = now - curve.time[start] - seconds_per_u * (path.u - curve.u[start])
    if not path.has_arrived:
        path.lateness = max(lateness, 0.0)
    if seconds_per_u < 1e-9:  # The pose that this leads to is already due.
        return math.inf

    extra = lateness / _CATCHING_UP
    if lateness > 0.0:
        seconds_to_stop = 1e-9
        for j in range(limits.dof):
            slope = plan.profile.joints[path.point % plan.profile.capacity * limits.dof + j, SLOPE]
            seconds_to_stop = max(seconds_to_stop, abs(slope) / limits.acceleration[j])
        extra = braking_speed(lateness, _CATCH_UP_BRAKING * seconds_per_u / seconds_to_stop, _CATCHING_UP)
    return max(1.0 + extra, 0.0) / seconds_per_u


@inner
def advance_path(
    path: Path,
    plan: Plan,
    limits: Limits,
    task: Task,
    last: SolverResult,
    covered: float,
    clock: float,
    scaled_clock: float,
    dt: float,
    reference: Reference,
) -> None:
    """Move the reference along the plan's curve."""
    u_before = path.u if path.version == plan.version else 0.0
    _move_on(path, plan, covered, dt)
    pose, slope, curvature = evaluate(plan.curve, path.knot, path.u)
    # Getting through a stretch on which the tool stands still is progress too.
    path.travelled += share_let_through(last) * (path.u - u_before) * max(weighted_size(task, pose[0], slope), 1.0)
    store_pose(reference.pose, pose)
    store_twist(reference.twist, slope)
    store_twist(reference.curvature, curvature)
    store_pose(reference.goal, load_pose(plan.route.goal))

    left = end_of(plan.profile) - path.u
    # The velocity that is chosen now holds for a tick, so it must suit the middle of that tick's travel.
    reference.half_step = 0.5 * min(last.path_velocity * dt, left)
    reference.kind = PATH
    reference.speed = highest_path_velocity(plan.profile, path.point, path.u + reference.half_step)
    reference.stopping_distance = left
    is_all_planned = is_fitted(plan.curve) and end_of(plan.profile) == plan.curve.u[slot(plan.curve.fitted)]
    reference.is_last_segment = is_all_planned and left < _LAST_STRETCH
    reference.remaining = 0.0 if is_all_planned and left < _AT_END else _FAR - path.travelled

    if plan.route.is_timed:
        now = schedule_time(plan.route, scaled_clock, limits.speed_scale, dt)
        reference.speed = min(reference.speed, _keep_time(path, plan, limits, now))
        path.scheduled_until = clock + 1.5 * dt
        reference.is_waiting = left > 0.0 and path.lateness < _ON_SCHEDULE
        path.has_arrived = path.has_arrived or reference.remaining == 0.0


@inner
def aim_at_waypoint(path: Path, plan: Plan) -> bool:
    """Give the line the plan's waypoint. Returns whether it had that one before."""
    is_same = path.version == plan.version
    path.version = plan.version
    if not is_same:
        path.to_waypoint = math.inf
    store_pose(path.approach.goal, load_pose(plan.waypoint))
    return is_same


@inner
def approach(
    path: Path, plan: Plan, limits: Limits, progress: float, scaled_clock: float, dt: float, reference: Reference
) -> None:
    """Make the reference of the line to the waypoint a part of the whole path."""
    route = plan.route
    if route.is_timed:
        time_left = plan.waypoint_time - schedule_time(route, scaled_clock, limits.speed_scale, dt)
        path.lateness = max(-time_left, 0.0)
        if time_left > dt:
            reference.speed = reference.remaining / time_left
    # Only what the tool really gains counts, or one that chatters against an obstacle would never stall.
    path.travelled += min(progress, path.to_waypoint - reference.remaining)
    path.to_waypoint = reference.remaining
    store_pose(reference.goal, load_pose(route.goal))
    reference.is_last_segment = plan.waypoint_index + 1 == route.count
    if not reference.is_last_segment or reference.remaining >= _AT_END:
        reference.remaining = _FAR - path.travelled
