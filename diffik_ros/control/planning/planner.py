"""The planning stage: it smooths a path, and works out how fast each part can be run, a stretch ahead of the tool.

It runs before each tick of a path, and does a bounded amount of work. The stretch that has been planned always ends
with a stop, so planning that falls behind costs only time.

    poses --sampling--> knots --spline--> curve --tracing--> joints --profile--> highest path velocity

When the tool is too fast to turn onto the path, or an obstacle has turned it aside, there is no curve. The tool then
heads straight for one of the poses, and planning is tried again every few ticks.
"""

from diffik_ros.checks import Array
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.control.motions import Motions
from diffik_ros.control.motions.trail import recent_travel
from diffik_ros.control.planning.curve import KNOTS, is_fitted, slot
from diffik_ros.control.planning.joining import (
    blend_span,
    first_pose_after,
    first_pose_ahead,
    first_pose_past_obstacle,
    nearer_time,
    twist_at,
)
from diffik_ros.control.planning.plan import Plan
from diffik_ros.control.planning.profile import POSITION, SLOPE, end_of, highest_path_velocity, pass_backward
from diffik_ros.control.planning.route import path_length, schedule_time
from diffik_ros.control.planning.sampling import Sampler, sample_window, set_start_slope, start_blend, start_sampling
from diffik_ros.control.planning.spline import WINDOW, Spline, fit_window
from diffik_ros.control.planning.tracing import Tracer, start_trace, trace
from diffik_ros.control.reference import SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.solver import Solver
from diffik_ros.control.tool import describe_with_tool
from diffik_ros.ik.error import Task, task_error
from diffik_ros.jit import Struct, inner
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import forward_kinematics
from diffik_ros.kinematics.rotations import displaced
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Twist,
    angular,
    combine,
    linear,
    load_pose,
    norm,
    store_pose,
    twist_scale,
)

_POINTS_PER_TICK = 64
_DRIFT = 0.1  # rad between the arm and its trace, beyond which the trace is made anew
_TURNED_ASIDE = 0.25  # tolerances by which an obstacle must keep the tool from the curve, for the curve to be dropped
_PASSED = 0.01  # the deflection below which an obstacle has been passed
_TOO_FAST = 1.1  # times the profile's limit, for joining a curve
_TOOL_ACCELERATION = 0.7  # of the weakest joint's, at the lever `Chain.length`
_RETRY = 0.02  # s between attempts to plan, while there is no curve
_SLOWEST_PATH_VELOCITY = 0.01  # that a twist is divided by
_OVER_PATH = 1.5  # times the path's own speed, up to which a blend's first slope may be scaled,
_HARMLESS = (0.01, 0.05)  # and these m/s and rad/s more


class Planner(Struct):
    plan: Plan
    sampler: Sampler
    spline: Spline
    tracer: Tracer

    length: float  # `Chain.length`
    is_new: bool  # the path has not been planned yet
    was_deflected: bool  # by an obstacle, anywhere on this path
    limits_changed: bool
    retry_at: float

    def configure(self, chain: Chain, limits: Limits, smoothing_window: float) -> None:
        self.plan.route.acceleration = _TOOL_ACCELERATION * chain.length * limits.acceleration[: limits.dof].min()
        self.length = chain.length
        self.plan.profile.configure(limits.dof)
        self.tracer.smoothing_window = smoothing_window

    def mount_tool(self, chain: Chain, tool: Array) -> None:
        describe_with_tool(self.tracer.arm, chain, tool)

    def take_path(self, poses: Array, start_time: float | None, takes_over: bool, settings: Settings) -> None:
        """Take a new path. If it is timed, `start_time` is the scaled clock's reading at the schedule's zero."""
        route = self.plan.route
        route.assign(poses, start_time is not None, takes_over, settings, self.length)
        route.start_time = start_time or 0.0
        route.lead = 0.5 * self.tracer.smoothing_window + settings.arm_latency
        self.is_new = True
        self.was_deflected = False
        self.resume_at(0)

    def resume_at(self, pose_index: int) -> None:
        """Drop the curve. The next one leads to this pose first."""
        self.plan.has_curve = False
        self.plan.waypoint_index = pose_index

    def note_new_limits(self) -> None:
        self.limits_changed = True


@inner
def _place_tool(planner: Planner, solver: Solver, feedback: Feedback, dt: float) -> tuple[Pose, Twist]:
    """Put the model where the arm will be in the middle of the coming tick. Returns the tool's pose and twist."""
    tracer = planner.tracer
    velocity = solver.setpoint.velocity
    for j in range(tracer.arm.dof):
        tracer.q[j] = solver.setpoint.position[j] + 0.5 * dt * velocity[j] - feedback.offset[j]
    tool = forward_kinematics(tracer.arm, tracer.q)
    # By way of a short step, to leave out the motion on the axes that the task leaves free.
    moved = displaced(tool, combine(tracer.arm.jacobian, velocity, tracer.arm.dof), dt)
    return tool, twist_scale(task_error(solver.ik.path_task, tool, moved), 1.0 / dt)


@inner
def _joining_times(planner: Planner, motions: Motions, now: float, was_timed: bool) -> tuple[float, float]:
    """The earliest and the latest time on the schedule at which the tool may be `now`."""
    if planner.is_new and not planner.plan.route.takes_over:
        return 0.0, 0.0
    # An arm that is late stays on the path. But a new path may also have been laid from where the arm is.
    late = now - motions.path.lateness if was_timed else now
    return late, now if planner.is_new else late


@inner
def _least_path_velocity(twist: Twist, path_twist: Twist) -> float:
    """What the tool's twist must at least be divided by, to be the slope at which a blend begins.

    On a slowed schedule, a twist that is not the path's own would otherwise carry the tool far off before it fades.
    """
    moving = norm(linear(twist)) / (_OVER_PATH * norm(linear(path_twist)) + _HARMLESS[0])
    turning = norm(angular(twist)) / (_OVER_PATH * norm(angular(path_twist)) + _HARMLESS[1])
    return min(max(moving, turning), 1.0)


@inner
def _start_curve(
    planner: Planner,
    motions: Motions,
    solver: Solver,
    limits: Limits,
    feedback: Feedback,
    poses: Array,
    times: Array,
    dt: float,
) -> None:
    """Begin a curve at the tool, with the tool's twist."""
    plan = planner.plan
    route = plan.route
    task = solver.ik.path_task
    tool, twist = _place_tool(planner, solver, feedback, dt)
    is_moving = stopping_time(limits, solver.setpoint.velocity) > dt
    was_timed = motions.clock < motions.path.scheduled_until
    now = schedule_time(route, motions.scaled_clock, limits.speed_scale, dt)

    index = plan.waypoint_index
    time = blend = 0.0
    offset = ZERO_TWIST
    if not route.is_timed:
        may_skip = is_moving or (planner.is_new and route.takes_over)
        trail = recent_travel(motions.trail, motions.clock) if may_skip else ZERO_TWIST
        index = first_pose_ahead(route, task, poses, index, tool, trail, path_length(route, twist))
    elif planner.is_new or (plan.has_curve and is_moving):
        earliest, latest = _joining_times(planner, motions, now, was_timed)
        time, offset = nearer_time(route, task, poses, times, tool, earliest, latest)
        blend = blend_span(route, limits, times, time, offset)
        index = first_pose_after(route, times, time) if times[0] < time else 0
    else:
        time = min(now, times[index])

    start_sampling(planner.sampler, plan.curve, tool, time, index)
    path_velocity = solver.result.path_velocity if was_timed else limits.speed_scale
    if blend > 0.0:
        path_twist = twist_at(route, task, poses, times, time)
        start_blend(planner.sampler, plan.curve, route, blend, offset, path_twist)
        path_velocity = max(path_velocity, _least_path_velocity(twist, path_twist))
    if is_moving or (blend > 0.0 and was_timed):
        set_start_slope(plan.curve, twist_scale(twist, 1.0 / max(path_velocity, _SLOWEST_PATH_VELOCITY)))
    start_trace(planner.tracer, plan.profile, solver, planner.tracer.q, 0.0, 0)
    plan.has_curve = True
    plan.waypoint_index = index
    plan.version += 1
    planner.is_new = False


@inner
def _head_for(planner: Planner, poses: Array, times: Array, index: int, now: float) -> None:
    """Do without a curve, and make this pose the waypoint."""
    plan = planner.plan
    if plan.has_curve or index != plan.waypoint_index:
        plan.version += 1
    plan.has_curve = False
    plan.waypoint_index = index
    plan.waypoint_time = times[index] if plan.route.is_timed else 0.0
    store_pose(plan.waypoint, load_pose(poses[index]))
    planner.retry_at = now + _RETRY


@inner
def _is_too_fast(planner: Planner, solver: Solver, limits: Limits) -> bool:
    """Whether the joints' present velocity is more than the start of a new curve allows."""
    profile = planner.plan.profile
    along = square = 0.0
    for j in range(limits.dof):
        slope = profile.joints[profile.first % profile.capacity * limits.dof + j, SLOPE]
        along += abs(slope * solver.setpoint.velocity[j])
        square += slope * slope
    return along >= _TOO_FAST * square * highest_path_velocity(profile, profile.first, 0.0)


@inner
def _has_drifted(planner: Planner, solver: Solver, limits: Limits, point: int) -> bool:
    """Whether the arm has left its trace, as spare joints do beside an obstacle, or any joints at a singularity."""
    profile = planner.plan.profile
    for j in range(limits.dof):
        if abs(solver.q[j] - profile.joints[point % profile.capacity * limits.dof + j, POSITION]) > _DRIFT:
            return True
    return False


@inner
def _is_turned_aside(plan: Plan, last: SolverResult) -> bool:
    tolerance = plan.route.tolerance
    strayed = max(last.position_error / tolerance[0], last.orientation_error / tolerance[1])
    return last.deflection > _PASSED and (strayed > _TURNED_ASIDE or not plan.has_curve)


@inner
def _extend_curve(planner: Planner, task: Task, poses: Array, times: Array, knot: int) -> None:
    """Smooth one more window, if the ring has space for it ahead of the tool's `knot`."""
    curve = planner.plan.curve
    if is_fitted(curve) or curve.fitted + WINDOW >= knot + KNOTS:
        return
    sample_window(planner.sampler, curve, planner.plan.route, task, poses, times)
    is_full = curve.is_sampled or curve.sampled - curve.fitted == WINDOW
    is_running_out = curve.fitted - knot < WINDOW // 3
    if is_full or (is_running_out and curve.sampled > curve.fitted):
        fit_window(planner.spline, curve, planner.plan.route)


@inner
def _extend_profile(
    planner: Planner, solver: Solver, limits: Limits, feedback: Feedback, point: int, dt: float
) -> None:
    """Trace one more batch of grid points, if the ring has space for it ahead of the tool's `point`."""
    plan = planner.plan
    profile = plan.profile
    first_new = profile.count
    batch = min(_POINTS_PER_TICK, profile.capacity // 2)
    if profile.count + batch <= point + profile.capacity:
        trace(planner.tracer, profile, plan.curve, plan.route, solver, limits, feedback, batch, dt)
    if profile.count > first_new or planner.limits_changed:
        pass_backward(profile, limits, point, point if planner.limits_changed else first_new)
        planner.limits_changed = False


@inner
def plan_ahead(
    planner: Planner,
    motions: Motions,
    solver: Solver,
    limits: Limits,
    feedback: Feedback,
    poses: Array,
    times: Array,
    dt: float,
) -> None:
    """Do one tick's share of the planning. `times` is read only if the route is timed."""
    plan = planner.plan
    path = motions.path
    last = solver.result
    task = solver.ik.path_task
    is_on_curve = plan.has_curve and path.version == plan.version
    if is_on_curve:
        plan.waypoint_index = plan.curve.pose_index[slot(path.knot + 1)]

    if motions.begun and _is_turned_aside(plan, last):
        tool = load_pose(solver.tool)
        index = first_pose_past_obstacle(plan.route, task, poses, plan.waypoint_index, tool, last.deflection)
        _head_for(planner, poses, times, index, motions.clock)
        planner.was_deflected = True
        return
    if motions.begun and not plan.has_curve and motions.clock < planner.retry_at:
        return

    knot = path.knot
    point = max(path.point, plan.profile.first)
    must_check_speed = False
    line_index = plan.waypoint_index if motions.begun and not plan.has_curve else -1
    if not (motions.begun and is_on_curve):
        _start_curve(planner, motions, solver, limits, feedback, poses, times, dt)
        knot = 0
        point = plan.profile.first
        must_check_speed = plan.curve.has_end_slope and planner.sampler.blend_span == 0.0
    elif path.u < end_of(plan.profile) and _has_drifted(planner, solver, limits, point):
        start_trace(planner.tracer, plan.profile, solver, solver.q, path.u, knot)
        point = plan.profile.first

    _extend_curve(planner, task, poses, times, knot)
    _extend_profile(planner, solver, limits, feedback, point, dt)
    if must_check_speed and _is_too_fast(planner, solver, limits):
        _head_for(planner, poses, times, plan.waypoint_index, motions.clock)
        if plan.waypoint_index == line_index:  # Keep the line. If each attempt laid it anew, the tool could drift.
            plan.version = path.version
