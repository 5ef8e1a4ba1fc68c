"""The monitor stage: from what the other stages did, it raises the events of `states.py`. Most ticks have none."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control import states
from diffik_ros.control.feedback import BACKLASH, HESITATION, Feedback
from diffik_ros.control.joint_reports import IMPOSSIBLE, MISSING, JointReports
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.control.motions import Motions
from diffik_ros.control.motions.target import has_ended
from diffik_ros.control.reference import FORCE_LIMIT, JOINTS, NONE, PATH, TARGET, Reference, SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.control.solver import Solver
from diffik_ros.control.tool import describe_with_tool
from diffik_ros.control.touch.compliance import Compliance, rigid_part, undeflected
from diffik_ros.control.touch.sensor import ForceSensor
from diffik_ros.ik.error import Task, task_error
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import Twist, angular, largest, linear, load_pose, load_twist, norm

MOVED = 0.05  # rad by which something else must move a resting arm for its state to become idle

# Arriving. Errors are counted in tolerances.
WELL_WITHIN = 0.85  # A tool this near the goal is not taken out of the tolerance again by noise.
_ARRIVED = 0.03  # The command goes this near the goal, which leaves the rest of the tolerance to the servos.
_DWELL = 0.015  # s within the tolerance, because passing through it is not arriving
_SETTLING = 0.25  # s for which the arm is waited for, which is longer than a servo's delay

# Stalling.
_PATIENCE = 0.15  # s without progress make a stall.
_CRAWL = 0.02  # Less than this share of the allowed speed is no progress.
_BRISK = 0.5  # rad/s. The allowed speed counts up to this, so that high limits do not make ordinary motion a crawl.
_WANDERING = 3.5  # rad that the joints may travel without progress, which is a little more than a wrist's flip

# Being held back from a target.
_HELD = 3.0  # tolerances from the target, beyond which an arm that gets no nearer is held back
_FUTILE = 0.2  # An arm that can remove less than this share of the squared error is as near as it gets.
_NEAREST = 0.2  # rad by which an arm that slides along a constraint may trail the nearest posture on it


class Monitor(Struct):
    """The tolerances, and the timers of the present phase."""

    arm: Kinematics  # for the pose of the measured arm
    task: Task
    position_tolerance: float
    orientation_tolerance: float
    stall_timeout: float
    lacks_joints: bool  # The arm cannot take most orientations, so a target's is not held against it.

    goal_is_in_joint_space: bool
    elapsed: float  # s since progress was last looked at
    least: float  # the distance to go at that time; while settling, the squared following error
    last_q: Array = floats(MAX_JOINTS)  # the joint positions at that time
    wandered: float  # rad of joint travel since the last progress
    has_turned: bool  # the velocity with which the phase began has come round to its motion
    dwelt: float  # s for which the awaited condition has held
    target_event: int  # the last event that was raised about a target
    target_constraint: int  # and the constraint that held it back, with its subject
    target_leaps: int  # the target's count of leaps, as last seen

    def configure(self, chain: Chain, settings: Settings, lacks_joints: bool) -> None:
        self.position_tolerance = settings.position_tolerance
        self.orientation_tolerance = settings.orientation_tolerance
        self.stall_timeout = settings.stall_timeout
        self.lacks_joints = lacks_joints
        self.task.assign(np.array(settings.weights), chain.length)

    def mount_tool(self, chain: Chain, tool: Array) -> None:
        """Judge the point that is at the 4x4 pose `tool` in the tip link."""
        describe_with_tool(self.arm, chain, tool)

    def restart(self) -> None:
        """Reset the timers, as a phase begins."""
        self.least = math.inf
        self.has_turned = False
        self.target_event = states.FOLLOWING
        self.elapsed = self.wandered = self.dwelt = 0.0

    def allow_setback(self, distance: float) -> None:
        """The arm has coasted this far, perhaps past its goal. The way back is then progress, and not a stall."""
        self.least += distance


@inner
def _in_tolerances(monitor: Monitor, metres: float, radians: float) -> float:
    return max(metres / monitor.position_tolerance, radians / monitor.orientation_tolerance)


@inner
def _error_in_tolerances(monitor: Monitor, error: Twist) -> float:
    return _in_tolerances(monitor, norm(linear(error)), norm(angular(error)))


@inner
def measured_off_goal(monitor: Monitor, feedback: Feedback, compliance: Compliance, reference: Reference) -> float:
    """How far the measured arm is from the goal, in tolerances. Of a compliant tool, only the rigid axes count."""
    pose = forward_kinematics(monitor.arm, feedback.measured)
    if compliance.is_on:
        pose = undeflected(compliance, pose)
    error = task_error(monitor.task, pose, load_pose(reference.goal))
    off = _error_in_tolerances(monitor, rigid_part(compliance, pose[0], error) if compliance.is_on else error)
    if not monitor.goal_is_in_joint_space:
        return off
    for j in range(monitor.arm.dof):
        radians = abs(reference.joint_goal[j] - feedback.measured[j])
        off = max(off, radians / monitor.orientation_tolerance)
    return off


@inner
def _is_stalled(monitor: Monitor, limits: Limits, reference: Reference, solver: Solver, dt: float) -> bool:
    """Whether the goal has come no nearer for a while. Joints that are busy, as in a wrist's flip, get more time."""
    monitor.elapsed += dt
    if monitor.elapsed < _PATIENCE:
        return False
    crawl_seconds = _CRAWL * monitor.elapsed
    monitor.elapsed = 0.0
    slowest_limit = min(limits.linear_speed, limits.angular_speed, reference.speed)
    largest_travel = 0.0
    is_busy = False
    for j in range(limits.dof):
        travel = abs(solver.q[j] - monitor.last_q[j])
        monitor.last_q[j] = solver.q[j]
        speed = min(limits.velocity[j], limits.acceleration[j] * _PATIENCE, _BRISK)
        largest_travel = max(largest_travel, travel)
        is_busy = is_busy or travel > 5.0 * crawl_seconds * speed
        slowest_limit = min(slowest_limit, speed)
    # A compliant tool's deflection can bring the goal nearer while nothing moves.
    has_moved = largest_travel > 0.0 or solver.result.path_velocity > 0.0
    if has_moved and reference.remaining < monitor.least - crawl_seconds * slowest_limit:
        monitor.least = reference.remaining
        monitor.wandered = 0.0
        return False
    monitor.wandered += largest_travel
    return not is_busy or monitor.wandered > _WANDERING


@inner
def _is_at_end(reference: Reference) -> bool:
    return reference.is_last_segment and reference.remaining < 1e-6


@inner
def _judge_stall(monitor: Monitor, phase: int, reference: Reference, solver: Solver) -> int:
    """ARRIVED, STALLED or 0, for a motion that has made no progress."""
    is_near_end = reference.is_last_segment
    if reference.kind == JOINTS:
        is_near_end = is_near_end and reference.remaining < WELL_WITHIN * monitor.orientation_tolerance
        # Only a constraint can hold up a motion in joint space. Without one, the arm has swung past its goal, or a
        # velocity servo's drift is being made up for. Progress then counts from here.
        if solver.result.active_constraint == NONE:
            monitor.least = reference.remaining
            return states.ARRIVED if is_near_end else 0
    if phase != states.RUNNING or not is_near_end:
        return states.STALLED
    # A stall within the tolerance of the goal is an arrival too.
    error = task_error(monitor.task, load_pose(solver.tool), load_pose(reference.goal))
    return states.ARRIVED if _error_in_tolerances(monitor, error) < WELL_WITHIN else states.STALLED


@inner
def _judge_path(
    monitor: Monitor, phase: int, limits: Limits, reference: Reference, solver: Solver, waiting: bool, dt: float
) -> int:
    """ARRIVED, STALLED or 0, for a motion that keeps to a path of the tool or of the joints."""
    in_joint_space = monitor.goal_is_in_joint_space = reference.kind == JOINTS
    if _is_at_end(reference) and stopping_time(limits, solver.setpoint.velocity) < 0.1 * dt:
        off_path = _in_tolerances(monitor, solver.result.position_error, solver.result.orientation_error)
        if in_joint_space or off_path < _ARRIVED:
            return states.ARRIVED
    # An arm that still brakes from its last command may be moving away from the goal, and that is no stall.
    is_still = largest(solver.setpoint.velocity, limits.dof) == 0.0
    monitor.has_turned = monitor.has_turned or solver.result.on_course or solver.result.near_course or is_still
    if waiting or reference.is_waiting or not monitor.has_turned:
        return 0
    # Progress is judged in scaled time, which stands still in a pause.
    if not _is_stalled(monitor, limits, reference, solver, reference.speed_scale * dt):
        return 0
    return _judge_stall(monitor, phase, reference, solver)


@inner
def _target_event(
    monitor: Monitor, feedback: Feedback, compliance: Compliance, motions: Motions, result: SolverResult
) -> int:
    """How the target is being followed in this tick: HELD_BACK, ON_TARGET or FOLLOWING."""
    if result.active_constraint == FORCE_LIMIT:
        return states.HELD_BACK
    turn = 0.0 if monitor.lacks_joints else result.orientation_error
    off = _in_tolerances(monitor, result.position_error, turn)
    is_constrained = result.active_constraint != NONE and result.correction < _NEAREST
    is_paused = motions.reference.speed_scale == 0.0
    if off > _HELD and not is_paused and (result.reducible_error < _FUTILE or is_constrained):
        return states.HELD_BACK
    # A stream of goals that only trembles about one pose is reached.
    is_still = norm(linear(load_twist(motions.reference.twist))) < 10.0 * monitor.position_tolerance
    if motions.expiry == math.inf and off < 1.0 and is_still:
        monitor.goal_is_in_joint_space = False
        if measured_off_goal(monitor, feedback, compliance, motions.reference) <= 1.0:
            return states.ON_TARGET
    return states.FOLLOWING


@inner
def _judge_target(
    monitor: Monitor, feedback: Feedback, compliance: Compliance, motions: Motions, result: SolverResult, dt: float
) -> int:
    """STREAM_ENDED, or a change in how the target is followed once it has lasted, or 0."""
    if motions.expiry == math.inf and has_ended(motions.target, motions.clock):
        return states.STREAM_ENDED
    event = _target_event(monitor, feedback, compliance, motions, result)
    # A target that leaps may be in reach again. A stretched arm gains on it slowly at first, and would stay `blocked`.
    has_leapt = motions.target.leaps != monitor.target_leaps
    monitor.target_leaps = motions.target.leaps
    if has_leapt and monitor.target_event == states.HELD_BACK and result.active_constraint == NONE:
        monitor.target_event = states.FOLLOWING
        monitor.target_constraint = 0
        monitor.dwelt = 0.0
        return states.FOLLOWING
    constraint = result.active_constraint + (FORCE_LIMIT + 1) * result.subject if event == states.HELD_BACK else 0
    has_changed = event != monitor.target_event or constraint != monitor.target_constraint
    monitor.dwelt = monitor.dwelt + dt if has_changed else 0.0
    # `reached` is taken back at once. Any other change must last, so that the state does not flicker.
    has_left_goal = monitor.target_event == states.ON_TARGET and event != states.ON_TARGET
    # An arm that swings through a stretched posture seems for a moment to be at the edge of its reach.
    is_doubtful = event == states.ON_TARGET or (event == states.HELD_BACK and result.active_constraint == NONE)
    if not has_left_goal and monitor.dwelt < (_SETTLING if is_doubtful else 0.5 * _PATIENCE):
        return 0
    monitor.target_event = event
    monitor.target_constraint = constraint
    monitor.dwelt = 0.0
    return event


@inner
def _judge_settling(
    monitor: Monitor, feedback: Feedback, compliance: Compliance, reference: Reference, command: Smoothing, dt: float
) -> int:
    """REACHED, MISSED, or 0 while the measured arm is still closing in."""
    # Smoothing goes on for a window after the solver stops. A compliant arm never quite stops.
    stopped = compliance.is_on or largest(command.velocity, command.dof) == 0.0
    monitor.elapsed += dt if stopped else 0.0
    is_due = monitor.elapsed >= max(_SETTLING, 1.5 * feedback.interval)
    off = measured_off_goal(monitor, feedback, compliance, reference)
    is_inside = off <= (1.0 if is_due else WELL_WITHIN)
    monitor.dwelt = monitor.dwelt + dt if is_inside else 0.0
    if monitor.dwelt >= _DWELL and stopped:
        return states.REACHED
    squared_error = 0.0
    for j in range(command.dof):
        squared_error += (command.position[j] - feedback.offset[j] - feedback.average[j]) ** 2
    if monitor.least == math.inf:
        monitor.least = squared_error
    if is_inside or not is_due or feedback.still_for > 0.0:
        return 0
    # A following error that fades for ever ceases to matter once it is a small part of the miss.
    negligible = _ARRIVED * off * min(monitor.position_tolerance, monitor.orientation_tolerance)
    is_closing_in = negligible * negligible < squared_error < 0.9 * monitor.least
    monitor.elapsed = 0.0
    monitor.least = squared_error
    return 0 if is_closing_in else states.MISSED


@inner
def _is_stopped_by_contact(phase: int, reference: Reference, result: SolverResult) -> bool:
    """Whether a force limit that is exceeded ends the command. A target is only held back, and can be led away."""
    if phase == states.SETTLING:  # A late arm can touch after its command has arrived.
        return not result.is_leaving_contact
    return result.active_constraint == FORCE_LIMIT and (reference.kind == PATH or reference.kind == JOINTS)


@inner
def judge_rest(monitor: Monitor, phase: int, reports: JointReports, feedback: Feedback, dt: float) -> int:
    """The event while the command rests. A report that puts the arm elsewhere counts only once it has lasted."""
    monitor.elapsed += dt
    if reports.verdict == MISSING:
        return states.BLIND
    if reports.verdict == IMPOSSIBLE:
        # Reports that disagree with each other are never confirmed, and a command must not wait for ever.
        has_waited = phase == states.CONFIRMING and monitor.elapsed > reports.confirmation + monitor.stall_timeout
        return states.BLIND if has_waited else states.DOUBTED
    is_unconfirmed = 0.0 < feedback.displaced_for < reports.confirmation
    if phase == states.RESTING:
        return states.MOVED if feedback.largest_error > feedback.resting_error + MOVED and not is_unconfirmed else 0
    if is_unconfirmed and phase != states.DOUBTING and not feedback.obeys_velocity:
        return states.DISPLACED
    return states.MEASURED


@inner
def judge(
    monitor: Monitor,
    phase: int,
    is_measured: bool,
    limits: Limits,
    feedback: Feedback,
    sensor: ForceSensor,
    compliance: Compliance,
    motions: Motions,
    solver: Solver,
    command: Smoothing,
    dt: float,
) -> int:
    """The event while the command is not at rest, or 0. The arm `is_measured` if all sensors that it needs work."""
    reference = motions.reference
    stopped = largest(command.velocity, limits.dof) == 0.0 and largest(solver.setpoint.velocity, limits.dof) == 0.0

    # Coming to rest goes on whatever is measured.
    if phase == states.BRAKING and stopped:
        if feedback.unexecuted_travel <= BACKLASH or feedback.obeys_velocity or not feedback.usable:
            return states.STOPPED
        return states.STUCK if feedback.still_for > HESITATION + feedback.interval else 0
    if stopped and (phase == states.ABANDONING or phase == states.RELEASING):
        return states.STOPPED
    if phase == states.RETRACTING:
        event = _judge_path(monitor, phase, limits, reference, solver, False, dt)
        return event if event or is_measured else states.BLIND

    if not is_measured:
        return states.BLIND
    if phase == states.RELAXING:
        return _judge_path(monitor, phase, limits, reference, solver, False, dt)
    if phase == states.CONCLUDING:
        return states.STOPPED if stopped else 0
    if feedback.largest_error > feedback.max_lead:
        return states.STRAYED
    # An arm that gives way by itself stands still while its command builds up the force that is asked for.
    if feedback.still_for > monitor.stall_timeout and not compliance.is_pushed:
        return states.FROZEN
    if sensor.exceeds_limit and _is_stopped_by_contact(phase, reference, solver.result):
        return states.TOUCHED
    if compliance.has_searched_in_vain:
        return states.NOT_FOUND
    if phase == states.COMPLYING:
        return 0
    if motions.clock > motions.expiry:  # A jog first brakes along its line.
        # Off course, the path velocity is measured, and is never quite zero while a correction creeps on.
        only_creeps = not solver.result.on_course and stopping_time(limits, solver.setpoint.velocity) < dt
        if reference.kind != PATH or solver.result.path_velocity == 0.0 or only_creeps:
            return states.LAPSED

    if phase == states.SETTLING:
        if motions.clock < motions.goal.report_at:
            return 0
        return _judge_settling(monitor, feedback, compliance, reference, command, dt)
    if phase == states.SEARCHING:
        return states.STOPPED if stopped and feedback.still_for == 0.0 else 0
    if reference.kind == TARGET:
        return _judge_target(monitor, feedback, compliance, motions, solver.result, dt)
    if compliance.is_on and reference.kind == PATH and _is_at_end(reference):
        monitor.goal_is_in_joint_space = False
        return states.ARRIVED
    if reference.kind == PATH or reference.kind == JOINTS:
        return _judge_path(monitor, phase, limits, reference, solver, feedback.waiting, dt)
    return 0
