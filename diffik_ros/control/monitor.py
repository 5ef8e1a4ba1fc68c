"""Stage 5, outcome: from what the other stages did, the event that `states.py` answers. Most ticks have none."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control import states
from diffik_ros.control.feedback import HESITATION, PLAY, Feedback
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.control.motions import Motions
from diffik_ros.control.motions.target import overdue_at
from diffik_ros.control.reference import JOINTS, NONE, PATH, TARGET, Reference, Solution
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.control.solver import Solver
from diffik_ros.ik.error import Task, task_error
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS, Arm, place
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


class Outcome(Struct):
    arm: Arm
    task: Task
    position_tolerance: float
    orientation_tolerance: float
    stall_timeout: float
    turns_as_it_can: bool  # it has too few joints for a target's orientation

    phase: int
    in_joint_space: bool  # the goal is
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
        self.stall_timeout, self.turns_as_it_can = settings.stall_timeout, solver.steps.lacks_joints
        self.task.assign(np.array(settings.weights), length)

    def begin(self, phase: int) -> None:
        self.phase, self.least, self.told = phase, math.inf, states.FOLLOWING
        self.elapsed = self.wandered = self.dwelt = 0.0


@inner
def _in_tolerances(outcome: Outcome, metres: float, radians: float) -> float:
    return max(metres / outcome.position_tolerance, radians / outcome.orientation_tolerance)


@inner
def _off_goal(outcome: Outcome, pose: Pose, reference: Reference) -> float:
    error = task_error(outcome.task, pose, load_pose(reference.goal))
    return _in_tolerances(outcome, norm(linear(error)), norm(angular(error)))


@inner
def measured_off_goal(outcome: Outcome, feedback: Feedback, reference: Reference) -> float:
    """How far the measured arm is from the goal, in tolerances."""
    off = _off_goal(outcome, place(outcome.arm, feedback.measured), reference)
    if not outcome.in_joint_space:
        return off
    return max(off, (feedback.lead + reference.remaining) / outcome.orientation_tolerance)


@inner
def _is_stalled(outcome: Outcome, limits: Limits, reference: Reference, q: Array, dt: float) -> bool:
    """Whether a window has passed in which the goal came no nearer, and the joints were not busy turning a wrist."""
    outcome.elapsed += dt
    if outcome.elapsed < _PATIENCE:
        return False
    slowest = min(limits.linear_speed, limits.angular_speed, reference.speed)
    moved, busy, crawl, outcome.elapsed = 0.0, False, _CRAWL * outcome.elapsed, 0.0
    for j in range(limits.dof):
        travel, outcome.mark[j] = abs(q[j] - outcome.mark[j]), q[j]
        speed = min(limits.velocity[j], limits.acceleration[j] * _PATIENCE, _BRISK)
        moved, busy, slowest = max(moved, travel), busy or travel > 5.0 * crawl * speed, min(slowest, speed)
    if reference.remaining < outcome.least - crawl * slowest:
        outcome.least, outcome.wandered = reference.remaining, 0.0
        return False
    outcome.wandered += moved
    return not busy or outcome.wandered > _WANDERING


@inner
def _judge_way(outcome: Outcome, limits: Limits, reference: Reference, solver: Solver, waiting: bool, dt: float) -> int:
    """ARRIVED, STALLED or 0, for a motion that keeps to a path in the tool's space or the joints'."""
    solution, in_joint_space = solver.solution, reference.kind == JOINTS
    outcome.in_joint_space = in_joint_space
    if reference.is_last_leg and reference.remaining < 1e-6 and stopping_time(limits, solver.velocity) < 0.1 * dt:
        if in_joint_space or _in_tolerances(outcome, solution.position_error, solution.orientation_error) < _ARRIVED:
            return states.ARRIVED
    if waiting or not _is_stalled(outcome, limits, reference, solver.q, dt):
        return 0
    near = reference.is_last_leg and (not in_joint_space or reference.remaining < outcome.orientation_tolerance)
    if near and outcome.phase == states.RUNNING and _off_goal(outcome, load_pose(solver.tool), reference) < WELL_WITHIN:
        return states.ARRIVED
    return states.STALLED


@inner
def _judge_target(outcome: Outcome, feedback: Feedback, motions: Motions, solution: Solution, dt: float) -> int:
    """HELD_BACK, ON_TARGET or FOLLOWING, when that changes."""
    reference, streamed = motions.reference, motions.expiry == math.inf
    if streamed and motions.clock >= overdue_at(motions.target):
        return states.STREAM_ENDED
    turn = 0.0 if outcome.turns_as_it_can else solution.orientation_error
    off, event = _in_tolerances(outcome, solution.position_error, turn), states.FOLLOWING
    if off > _HELD and (solution.prospect < _FUTILE or (solution.binding != NONE and solution.correction < _NEAREST)):
        event = states.HELD_BACK
    elif streamed and off < 1.0 and norm(linear(load_twist(reference.twist))) < 10.0 * outcome.position_tolerance:
        outcome.in_joint_space = False  # goals that only tremble about one pose are reached
        event = states.ON_TARGET if measured_off_goal(outcome, feedback, reference) <= 1.0 else event

    blamed = solution.binding + 4 * solution.culprit if event == states.HELD_BACK else 0
    outcome.dwelt = outcome.dwelt + dt if event != outcome.told or blamed != outcome.blamed else 0.0
    at_once = outcome.told == states.ON_TARGET and event != states.ON_TARGET
    if not at_once and outcome.dwelt < (_SETTLING if event == states.ON_TARGET else 0.5 * _PATIENCE):
        return 0
    outcome.told, outcome.blamed, outcome.dwelt = event, blamed, 0.0
    return event


@inner
def _settle(outcome: Outcome, feedback: Feedback, reference: Reference, command: Smoothing, dt: float) -> int:
    """REACHED, MISSED, or 0 while the measured arm is still closing in."""
    stopped = largest(command.velocity, command.dof) == 0.0  # smoothing goes on for a window after the solver
    outcome.elapsed += dt if stopped else 0.0
    due = outcome.elapsed >= max(_SETTLING, 1.5 * feedback.interval)
    inside = measured_off_goal(outcome, feedback, reference) <= (1.0 if due else WELL_WITHIN)
    outcome.dwelt = outcome.dwelt + dt if inside else 0.0
    if outcome.dwelt >= _DWELL and stopped:
        return states.REACHED
    error = 0.0
    for j in range(command.dof):
        error += (command.position[j] - feedback.offset[j] - feedback.average[j]) ** 2
    outcome.least = error if outcome.least == math.inf else outcome.least
    if inside or not due or feedback.still_for > 0.0:
        return 0
    closing = error < 0.9 * outcome.least
    outcome.elapsed, outcome.least = 0.0, error
    return 0 if closing else states.MISSED


@inner
def judge(
    outcome: Outcome,
    limits: Limits,
    feedback: Feedback,
    motions: Motions,
    solver: Solver,
    command: Smoothing,
    dt: float,
) -> int:
    phase, reference = outcome.phase, motions.reference
    stopped = largest(command.velocity, limits.dof) == 0.0 and largest(solver.velocity, limits.dof) == 0.0
    if phase == states.BRAKING and stopped:
        if feedback.owed <= PLAY or feedback.obeys_velocity or not feedback.usable:
            return states.STOPPED
        return states.STUCK if feedback.still_for > HESITATION + feedback.interval else 0
    if stopped and (phase == states.ABANDONING or phase == states.RELEASING):
        return states.STOPPED
    if phase == states.RETRACTING:
        return _judge_way(outcome, limits, reference, solver, False, dt)

    if not feedback.usable:
        return states.BLIND
    if phase == states.RESTING:
        return states.MOVED if feedback.lead > feedback.resting_lead + MOVED else 0
    if phase == states.AWAITING:
        return states.MEASURED
    if feedback.lead > feedback.max_lead:
        return states.STRAYED
    if feedback.still_for > outcome.stall_timeout:
        return states.FROZEN
    if motions.clock > motions.expiry and (reference.kind != PATH or solver.solution.pace == 0.0):
        return states.LAPSED  # a jog first brakes along its line

    if phase == states.SETTLING:
        return _settle(outcome, feedback, reference, command, dt)
    if phase == states.SEARCHING:
        return states.STOPPED if stopped and feedback.still_for == 0.0 else 0
    if reference.kind == TARGET:
        return _judge_target(outcome, feedback, motions, solver.solution, dt)
    if reference.kind == PATH or reference.kind == JOINTS:
        return _judge_way(outcome, limits, reference, solver, feedback.waiting, dt)
    return 0
