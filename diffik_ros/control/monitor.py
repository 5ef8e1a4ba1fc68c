"""Stage 5, outcome: from what the other stages did, the event that `states.py` answers. Most ticks have none."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control import states
from diffik_ros.control.feedback import BACKLASH, HESITATION, Feedback
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.control.motions import Motions
from diffik_ros.control.motions.target import overdue_at
from diffik_ros.control.reference import JOINTS, NONE, PATH, TARGET, Reference, SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.control.solver import Solver
from diffik_ros.ik.error import Task, task_error
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import Pose, angular, largest, linear, load_pose, load_twist, norm

MOVED = 0.05  # rad, by which a resting arm must move for its state to become idle
WELL_WITHIN = 0.85  # of the tolerance, so that noise does not take a reached tool out of it
_ARRIVED = 0.03  # of the tolerance, which leaves the rest of it to the servos
_DWELL = 0.015  # s: passing through the tolerance is not arriving
_SETTLING = 0.25  # s: longer than a servo's delay
_PATIENCE = 0.15  # s without progress that make a stall
_CRAWL = 0.02  # of the allowed speed: any slower is no progress
_BRISK = 0.5  # rad/s: the allowed speed counts up to this, so that high limits do not make ordinary motion a crawl
_WANDERING = 3.5  # rad that the joints may travel without progress: a little more than a wrist's flip
_HELD = 3.0  # tolerances from a target, beyond which an arm that gets no nearer is held back
_FUTILE = 0.2  # of the squared error: an arm that can remove less is as near as it gets
_NEAREST = 0.2  # rad: an arm that slides along a limit or a contact trails the nearest posture there by up to this


class Monitor(Struct):
    arm: Kinematics
    task: Task
    position_tolerance: float
    orientation_tolerance: float
    stall_timeout: float
    turns_as_it_can: bool  # it has too few joints for a target's orientation

    phase: int
    goal_is_in_joint_space: bool  # the goal is
    elapsed: float  # s, in the present window of time
    least: float  # the distance to go as the last window ended; in SETTLING, the following error
    mark: Array = floats(MAX_JOINTS)  # the joints then
    wandered: float
    dwelt: float  # s for which the condition that is being waited for has held
    told: int  # the last event about a target,
    blamed: int  # and what held it back

    def configure(self, solver: Solver, length: float, settings: Settings) -> None:
        self.position_tolerance = settings.position_tolerance
        self.orientation_tolerance = settings.orientation_tolerance
        self.stall_timeout, self.turns_as_it_can = settings.stall_timeout, solver.ik.lacks_joints
        self.task.assign(np.array(settings.weights), length)

    def begin(self, phase: int) -> None:
        self.phase, self.least, self.told = phase, math.inf, states.FOLLOWING
        self.elapsed = self.wandered = self.dwelt = 0.0


@inner
def _in_tolerances(monitor: Monitor, metres: float, radians: float) -> float:
    return max(metres / monitor.position_tolerance, radians / monitor.orientation_tolerance)


@inner
def _off_goal(monitor: Monitor, pose: Pose, reference: Reference) -> float:
    error = task_error(monitor.task, pose, load_pose(reference.goal))
    return _in_tolerances(monitor, norm(linear(error)), norm(angular(error)))


@inner
def measured_off_goal(monitor: Monitor, feedback: Feedback, reference: Reference) -> float:
    """How far the measured arm is from the goal, in tolerances."""
    off = _off_goal(monitor, forward_kinematics(monitor.arm, feedback.measured), reference)
    if not monitor.goal_is_in_joint_space:
        return off
    return max(off, (feedback.largest_error + reference.remaining) / monitor.orientation_tolerance)


@inner
def _is_stalled(monitor: Monitor, limits: Limits, reference: Reference, q: Array, dt: float) -> bool:
    """Whether a window has passed in which the goal came no nearer, and the joints were not busy turning a wrist."""
    monitor.elapsed += dt
    if monitor.elapsed < _PATIENCE:
        return False
    slowest = min(limits.linear_speed, limits.angular_speed, reference.speed)
    moved, busy, crawl, monitor.elapsed = 0.0, False, _CRAWL * monitor.elapsed, 0.0
    for j in range(limits.dof):
        travel, monitor.mark[j] = abs(q[j] - monitor.mark[j]), q[j]
        speed = min(limits.velocity[j], limits.acceleration[j] * _PATIENCE, _BRISK)
        moved, busy, slowest = max(moved, travel), busy or travel > 5.0 * crawl * speed, min(slowest, speed)
    if reference.remaining < monitor.least - crawl * slowest:
        monitor.least, monitor.wandered = reference.remaining, 0.0
        return False
    monitor.wandered += moved
    return not busy or monitor.wandered > _WANDERING


@inner
def _judge_way(monitor: Monitor, limits: Limits, reference: Reference, solver: Solver, waiting: bool, dt: float) -> int:
    """ARRIVED, STALLED or 0, for a motion that keeps to a path in the tool's space or the joints'."""
    result, goal_is_in_joint_space = solver.result, reference.kind == JOINTS
    monitor.goal_is_in_joint_space = goal_is_in_joint_space
    if reference.is_last_segment and reference.remaining < 1e-6 and stopping_time(limits, solver.velocity) < 0.1 * dt:
        if (
            goal_is_in_joint_space
            or _in_tolerances(monitor, result.position_error, result.orientation_error) < _ARRIVED
        ):
            return states.ARRIVED
    if waiting or not _is_stalled(monitor, limits, reference, solver.q, dt):
        return 0
    near = reference.is_last_segment and (
        not goal_is_in_joint_space or reference.remaining < monitor.orientation_tolerance
    )
    if near and monitor.phase == states.RUNNING and _off_goal(monitor, load_pose(solver.tool), reference) < WELL_WITHIN:
        return states.ARRIVED
    return states.STALLED


@inner
def _judge_target(monitor: Monitor, feedback: Feedback, motions: Motions, result: SolverResult, dt: float) -> int:
    """HELD_BACK, ON_TARGET or FOLLOWING, when that changes."""
    reference, streamed = motions.reference, motions.expiry == math.inf
    if streamed and motions.clock >= overdue_at(motions.target):
        return states.STREAM_ENDED
    turn = 0.0 if monitor.turns_as_it_can else result.orientation_error
    off, event = _in_tolerances(monitor, result.position_error, turn), states.FOLLOWING
    if off > _HELD and (
        result.reducible_error < _FUTILE or (result.active_constraint != NONE and result.correction < _NEAREST)
    ):
        event = states.HELD_BACK
    elif streamed and off < 1.0 and norm(linear(load_twist(reference.twist))) < 10.0 * monitor.position_tolerance:
        monitor.goal_is_in_joint_space = False  # goals that only tremble about one pose are reached
        event = states.ON_TARGET if measured_off_goal(monitor, feedback, reference) <= 1.0 else event

    blamed = result.active_constraint + 4 * result.subject if event == states.HELD_BACK else 0
    monitor.dwelt = monitor.dwelt + dt if event != monitor.told or blamed != monitor.blamed else 0.0
    at_once = monitor.told == states.ON_TARGET and event != states.ON_TARGET
    if not at_once and monitor.dwelt < (_SETTLING if event == states.ON_TARGET else 0.5 * _PATIENCE):
        return 0
    monitor.told, monitor.blamed, monitor.dwelt = event, blamed, 0.0
    return event


@inner
def _settle(monitor: Monitor, feedback: Feedback, reference: Reference, command: Smoothing, dt: float) -> int:
    """REACHED, MISSED, or 0 while the measured arm is still closing in."""
    stopped = largest(command.velocity, command.dof) == 0.0  # smoothing goes on for a window after the solver
    monitor.elapsed += dt if stopped else 0.0
    due = monitor.elapsed >= max(_SETTLING, 1.5 * feedback.interval)
    inside = measured_off_goal(monitor, feedback, reference) <= (1.0 if due else WELL_WITHIN)
    monitor.dwelt = monitor.dwelt + dt if inside else 0.0
    if monitor.dwelt >= _DWELL and stopped:
        return states.REACHED
    error = 0.0
    for j in range(command.dof):
        error += (command.position[j] - feedback.offset[j] - feedback.average[j]) ** 2
    monitor.least = error if monitor.least == math.inf else monitor.least
    if inside or not due or feedback.still_for > 0.0:
        return 0
    closing = error < 0.9 * monitor.least
    monitor.elapsed, monitor.least = 0.0, error
    return 0 if closing else states.MISSED


@inner
def judge(
    monitor: Monitor,
    limits: Limits,
    feedback: Feedback,
    motions: Motions,
    solver: Solver,
    command: Smoothing,
    dt: float,
) -> int:
    phase, reference = monitor.phase, motions.reference
    stopped = largest(command.velocity, limits.dof) == 0.0 and largest(solver.velocity, limits.dof) == 0.0
    if phase == states.BRAKING and stopped:
        if feedback.unexecuted_travel <= BACKLASH or feedback.obeys_velocity or not feedback.usable:
            return states.STOPPED
        return states.STUCK if feedback.still_for > HESITATION + feedback.interval else 0
    if stopped and (phase == states.ABANDONING or phase == states.RELEASING):
        return states.STOPPED
    if phase == states.RETRACTING:
        return _judge_way(monitor, limits, reference, solver, False, dt)

    if not feedback.usable:
        return states.BLIND
    if phase == states.RESTING:
        return states.MOVED if feedback.largest_error > feedback.resting_error + MOVED else 0
    if phase == states.AWAITING:
        return states.MEASURED
    if feedback.largest_error > feedback.max_lead:
        return states.STRAYED
    if feedback.still_for > monitor.stall_timeout:
        return states.FROZEN
    if motions.clock > motions.expiry and (reference.kind != PATH or solver.result.path_velocity == 0.0):
        return states.LAPSED  # a jog first brakes along its line

    if phase == states.SETTLING:
        return _settle(monitor, feedback, reference, command, dt)
    if phase == states.SEARCHING:
        return states.STOPPED if stopped and feedback.still_for == 0.0 else 0
    if reference.kind == TARGET:
        return _judge_target(monitor, feedback, motions, solver.result, dt)
    if reference.kind == PATH or reference.kind == JOINTS:
        return _judge_way(monitor, limits, reference, solver, feedback.waiting, dt)
    return 0
