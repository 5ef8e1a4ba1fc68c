"""Differential inverse kinematics: from a reference to two joint steps, by constrained damped least squares.

`direction` is the feed-forward of the reference's twist, and `correction` removes the pose error.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.reference import COLLISION, HELD_BACK, JOINT_LIMIT, NONE, PATH, Reference, SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.solver.constraints import (
    FORESIGHT,
    Constraints,
    add_boundary,
    bound_direction,
    bound_step,
    hold_active_joints,
    note_active_constraints,
)
from diffik_ros.control.solver.qp import project
from diffik_ros.control.solver.singularity import Singularity, locate
from diffik_ros.ik.error import Task, task_error, weigh
from diffik_ros.ik.steps import ADAPTIVE, ADAPTIVE_DAMPING, METHODS, TRANSPOSE, System, factor, invert, step
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics import Chain, analyze
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, tip_acceleration
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Rot,
    Twist,
    Vec,
    angular,
    combine,
    dot,
    largest,
    linear,
    load_pose,
    load_twist,
    norm,
    scale,
    store_twist,
    twist_add,
    twist_dot,
    twist_scale,
)

CORRIDOR = (0.001, 0.01)  # m and rad by which the tool may leave a path that the arm cannot follow exactly
_TRANSPOSE_CORRIDOR = 0.1  # in weighted units. The transpose's step never points along the path, so it needs more.
_ORIENTATION_WEIGHT = 0.2  # against the position's, where the arm cannot have both
# An orientation that the arm cannot take pulls the tool off its path, in proportion to the error that is counted.
_LARGEST_PULL = 0.1  # rad
_NUDGE = 1e-7  # rad per unit of unmet error. An arm that is exactly stretched would otherwise balance there.
_LIMIT_ZONE = 0.5  # rad from a limit, within which the posture task pushes a joint away from it
_LIMIT_PUSH = 3.0  # rad: that push at the limit itself, where the pull toward the rest posture is at most 1
_TARGET_POSTURE_GAIN = 4.0  # rad per unit of a target's travel: enough to choose how a singularity is left
_SEEKING_RATE = 1.5  # 1/s at which spare joints close in on a rest posture, under a target
_SEEKING_SPEED = 0.4  # rad/s, at most
_SEEKING_RAMP = 0.3  # s in which they get up to that speed
_MEASURABLE = 1e-4  # the least distance along a path over which the change of its direction is measured
_PRESSING = 0.01  # rad of clearance, within which a constraint is said to be in the way of a target


class DifferentialIK(Struct):
    """The damped least-squares problem of this tick, and its solutions."""

    method: int
    damping: float
    path_task: Task
    target_task: Task  # weighs position above orientation
    has_spare_joints: bool  # the arm is redundant for the task
    lacks_joints: bool  # the arm can move along fewer axes than the task has
    rest_posture: Array = floats(MAX_JOINTS)
    seeks_rest_posture: bool  # spare joints move toward it under a target, also while the tool stands still
    seeking: float  # rises from 0 to 1 as they begin to

    system: System
    singularity: Singularity
    unmet: float  # the size of the part of the pose error that no step removes

    direction: Array = floats(MAX_JOINTS)  # the joint motion per unit of the reference's twist
    curvature: Array = floats(MAX_JOINTS)  # the change of `direction` per unit of distance
    correction: Array = floats(MAX_JOINTS)
    stopping_distance: float  # along `direction`, before the tool would leave its corridor
    last_direction: Array = floats(MAX_JOINTS)
    was_free: bool  # no constraint turned `last_direction` aside
    posture: Array = floats(MAX_JOINTS)  # the secondary task, projected into the null space
    scratch: Array = floats(MAX_JOINTS)

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.method = METHODS.index(settings.method)
        self.damping = settings.damping
        self.system.dof = len(chain.joint_names)
        weights = np.array(settings.weights)
        rank = _rank(chain, weights)
        self.has_spare_joints = self.system.dof > rank
        self.lacks_joints = bool(rank < np.count_nonzero(weights))

        position_first = weights.copy()
        if weights[:3].any() and weights[3:].any():
            share = 0.5 * _ORIENTATION_WEIGHT if self.lacks_joints else _ORIENTATION_WEIGHT
            position_first[3:] *= share * weights[:3].max() / weights[3:].max()
        self.path_task.assign(position_first if self.lacks_joints else weights, chain.length)
        self.target_task.assign(position_first, chain.length)


def _rank(chain: Chain, weights: Array) -> int:
    """How many of the task's axes the arm can move along, away from singularities."""
    ranks = []
    for q in np.random.default_rng(0).uniform(-2.0, 2.0, (3, len(chain.joint_names))):
        rows = chain.jacobian(q)
        rows[3:] = chain.pose(q)[:3, :3].T @ rows[3:]
        ranks.append(np.count_nonzero(analyze(rows[weights > 0.0]).singular_values > 1e-4))
    return int(max(ranks))


@inner
def joint_step(ik: DifferentialIK, mobility: Array, twist: Twist, out: Array) -> None:
    """Fill in the joint step for a weighted twist."""
    step(ik.system, ik.method, twist, out)
    for j in range(ik.system.dof):
        out[j] *= mobility[j]


@inner
def _tool_motion(arm: Kinematics, task: Task, tool: Rot, joint_step: Array) -> Twist:
    """The weighted twist that a joint step causes."""
    return weigh(task, tool, combine(arm.jacobian, joint_step, arm.dof))


@inner
def find_posture(
    ik: DifferentialIK, constraints: Constraints, arm: Kinematics, task: Task, tool: Rot, q: Array, rest: Array
) -> None:
    """Project the posture task into the Jacobian's null space, and clamp it to 1.

    The task pulls toward `rest`, and pushes away from joint limits. The projection uses the damped inverse, so it also
    keeps the directions that are damped near a singularity.
    """
    n = arm.dof
    posture = ik.posture
    mobility = constraints.problem.mobility
    for j in range(n):
        zone = min(_LIMIT_ZONE, max(0.25 * (constraints.below[j] + constraints.above[j]), 1e-9))
        near_lower = max(1.0 - constraints.below[j] / zone, 0.0)
        near_upper = max(1.0 - constraints.above[j] / zone, 0.0)
        push = _LIMIT_PUSH * (near_lower * near_lower - near_upper * near_upper)
        pull = min(max(rest[j] - q[j], -1.0), 1.0)
        posture[j] = (pull + push) * mobility[j] ** 2
    joint_step(ik, mobility, _tool_motion(arm, task, tool, posture), ik.scratch)
    for j in range(n):
        posture[j] -= ik.scratch[j]
    share = 1.0 / max(largest(posture, n), 1.0)
    for j in range(n):
        posture[j] *= share


@inner
def distance_in_ball(point: Vec, drift: Vec, radius: float) -> float:
    """The multiple of `drift` after which `point` leaves a ball about the origin."""
    drift_squared = dot(drift, drift)
    if drift_squared < 1e-18:
        return math.inf
    outward = dot(point, drift)
    inside = max(radius * radius - dot(point, point), 0.0)
    return (math.sqrt(outward * outward + drift_squared * inside) - outward) / drift_squared


@inner
def _distance_in_corridor(ik: DifferentialIK, error: Twist, drift: Twist) -> float:
    """The distance along the path after which the weighted `error`, growing by `drift`, leaves the corridor."""
    if ik.method == TRANSPOSE:
        return max(_TRANSPOSE_CORRIDOR - ik.unmet, 0.0)
    w = ik.path_task.weights
    distance = distance_in_ball(linear(error), linear(drift), CORRIDOR[0] * max(w[0], w[1], w[2]))
    if ik.lacks_joints:  # Such an arm cannot turn in step with its position, so only the position has a corridor.
        return distance
    return min(distance, distance_in_ball(angular(error), angular(drift), CORRIDOR[1] * max(w[3], w[4], w[5])))


@inner
def _line_search(ik: DifferentialIK, arm: Kinematics, task: Task, tool: Rot, error: Twist, removed: Twist) -> float:
    """Shorten the correction to the minimum of the squared error along it, which is taken to second order.

    Where an error remains, the arm's curvature makes a full Gauss-Newton step overshoot that minimum. `removed` is
    what the step removes to first order. Returns the share of the squared error that is gone at the minimum.
    """
    curvature = -twist_dot(error, weigh(task, tool, tip_acceleration(arm, ik.correction)))
    slope = max(twist_dot(error, removed), 0.0)
    square = twist_dot(removed, removed)
    share = slope / max(square + max(curvature, 0.0), 1e-300)
    if share < 1.0:
        for j in range(arm.dof):
            ik.correction[j] *= share
    return min(slope * slope / max((square + curvature) * twist_dot(error, error), 1e-300), 1.0)


@inner
def load_jacobian(ik: DifferentialIK, mobility: Array, arm: Kinematics, task: Task, tool: Rot) -> None:
    """Take the arm's Jacobian, weighted by the task's axes and the joints' mobility."""
    for j in range(arm.dof):
        store_twist(ik.system.jacobian[j], twist_scale(weigh(task, tool, load_twist(arm.jacobian[j])), mobility[j]))


@inner
def _seeking_gain(ik: DifferentialIK, dt: float) -> float:
    """The multiple of `posture` per second at which spare joints seek the rest posture, whatever the tool does."""
    ik.seeking = min(ik.seeking + dt / _SEEKING_RAMP, 1.0)
    return ik.seeking * min(_SEEKING_RATE, _SEEKING_SPEED / max(largest(ik.posture, ik.system.dof), 1e-9))


@inner
def _factor(
    ik: DifferentialIK, constraints: Constraints, arm: Kinematics, task: Task, tool: Rot, error: Twist, on_path: bool
) -> None:
    """Load and factor this tick's system. On a path, also add the nearest boundary singularity as a constraint."""
    system = ik.system
    mobility = constraints.problem.mobility
    load_jacobian(ik, mobility, arm, task, tool)
    # A path waits for the arm, so its error stays small and needs little damping. An error that can stay large needs
    # damping in proportion to it.
    error_stays_small = on_path and not ik.lacks_joints
    if error_stays_small or ik.method != ADAPTIVE:  # The QP needs an inverse, which not every method makes.
        invert(system, ADAPTIVE_DAMPING * ADAPTIVE_DAMPING)
    if error_stays_small:
        locate(ik.singularity, system, mobility, arm, task, tool)
        if ik.singularity.is_boundary:
            add_boundary(constraints, ik.singularity)
    if ik.method != ADAPTIVE or not error_stays_small:
        factor(system, ik.method, ik.damping, error, 0.0 if error_stays_small else ik.unmet)


@inner
def _add_null_space_curvature(
    ik: DifferentialIK, mobility: Array, arm: Kinematics, task: Task, tool: Rot, covered: float
) -> None:
    """Complete the curvature of an arm with spare joints, which has `covered` this distance since the last tick.

    The model has only the curvature that the tool needs. The rest is the null-space part of the direction's change.
    """
    change = ik.last_direction
    for j in range(arm.dof):
        change[j] = (ik.direction[j] - change[j]) / covered - ik.curvature[j]
    joint_step(ik, mobility, _tool_motion(arm, task, tool, change), ik.scratch)
    for j in range(arm.dof):
        ik.curvature[j] += change[j] - ik.scratch[j]


@inner
def aim_tool(
    ik: DifferentialIK,
    constraints: Constraints,
    arm: Kinematics,
    q: Array,
    pose: Pose,
    reference: Reference,
    result: SolverResult,
    dt: float,
) -> None:
    """Solve for a PATH or a TARGET, with the arm's model at `q` and its tool at `pose`."""
    n = arm.dof
    tool = pose[0]
    problem = constraints.problem
    on_path = reference.kind == PATH
    task = ik.path_task if on_path else ik.target_task
    pose_error = task_error(task, pose, load_pose(reference.pose))
    result.position_error = norm(linear(pose_error))
    result.orientation_error = norm(angular(pose_error))
    if on_path and ik.lacks_joints and result.orientation_error > _LARGEST_PULL:
        pose_error = linear(pose_error) + scale(angular(pose_error), _LARGEST_PULL / result.orientation_error)
    error = weigh(task, tool, pose_error)
    twist = weigh(task, tool, load_twist(reference.twist))

    _factor(ik, constraints, arm, task, tool, error, on_path)
    joint_step(ik, problem.mobility, twist, ik.direction)
    joint_step(ik, problem.mobility, error, ik.correction)

    bound_step(constraints, 1.0, math.sqrt(twist_dot(error, error)))
    project(problem, ik.system, ik.correction)
    note_active_constraints(constraints, result, _PRESSING)
    removed = _tool_motion(arm, task, tool, ik.correction)
    unmet = twist_add(error, removed, -1.0)
    ik.unmet = math.sqrt(twist_dot(unmet, unmet))
    result.reducible_error = _line_search(ik, arm, task, tool, error, removed)
    result.correction = largest(ik.correction, n)
    for j in range(n):
        ik.correction[j] += _NUDGE * ik.unmet * (j + 1) / n

    size = math.sqrt(twist_dot(twist, twist))
    if ik.method != TRANSPOSE and (ik.has_spare_joints or not on_path):
        # The posture moves in proportion to the tool, so it stops with the tool and cannot hold it at a singularity.
        find_posture(ik, constraints, arm, task, tool, q, ik.rest_posture if ik.has_spare_joints else reference.origin)
        with_direction = size if on_path else _TARGET_POSTURE_GAIN * size
        if not on_path and ik.has_spare_joints and ik.seeks_rest_posture:
            with_direction += _seeking_gain(ik, dt)
        with_correction = math.sqrt(twist_dot(removed, removed))
        for j in range(n):
            ik.direction[j] += with_direction * ik.posture[j]
            ik.correction[j] += with_correction * ik.posture[j]
    ahead = max(min(reference.stopping_distance, FORESIGHT) / max(size, 1e-9), 1e-6)
    # Near a singularity the joints move far more than the tool, and a lagging arm cuts into the standoff as much more.
    bound_direction(constraints, ahead, max(size, largest(ik.direction, n)))
    project(problem, ik.system, ik.direction)
    if not on_path:
        return

    note_active_constraints(constraints, result, math.inf)
    drift = twist_add(twist, _tool_motion(arm, task, tool, ik.direction), -1.0)
    result.achieved = 1.0 - min(max(twist_dot(drift, twist) / max(size * size, 1e-18), 0.0), 1.0)
    if result.active_constraint == COLLISION:  # The motion then starts its line anew, so there is no corridor to keep.
        result.deflection = max(1.0 - result.achieved, 1e-9)
        ik.stopping_distance = math.inf
    else:
        # An arm that is held back may never get its correction in, so all of its error counts.
        ik.stopping_distance = _distance_in_corridor(ik, error if result.achieved < HELD_BACK else unmet, drift)
    acceleration = twist_add(load_twist(reference.curvature), tip_acceleration(arm, ik.direction), -1.0)
    joint_step(ik, problem.mobility, weigh(task, tool, acceleration), ik.curvature)
    if ik.has_spare_joints and ik.method != TRANSPOSE:
        is_free = result.active_constraint == NONE
        covered = result.path_velocity * dt
        if is_free and ik.was_free and not reference.is_joining and covered > _MEASURABLE:
            _add_null_space_curvature(ik, problem.mobility, arm, task, tool, covered)
        ik.was_free = is_free
        for j in range(n):
            ik.last_direction[j] = ik.direction[j]
    if result.active_constraint == NONE:  # Aim along the chord of this tick's travel. The tangent would drift outward.
        for j in range(n):
            ik.direction[j] += reference.half_step * ik.curvature[j]
    elif result.active_constraint == JOINT_LIMIT:
        # The other joints bend more in place of the one that is held, and have singularities of their own, which are
        # not watched. Such a singularity is at least 1 / |direction| rad away, so be able to stop within half of that.
        hold_active_joints(constraints)
        project(problem, ik.system, ik.curvature)
        ik.stopping_distance = min(ik.stopping_distance, 0.5 * size / max(largest(ik.direction, n) ** 2, 1e-12))


@inner
def aim_joints(ik: DifferentialIK, reference: Reference) -> None:
    """A reference in joint space needs no solving. With a zero Jacobian, the QP finds the least joint motion."""
    ik.stopping_distance = math.inf
    ik.singularity.distance = math.inf
    ik.unmet = 0.0
    for j in range(ik.system.dof):
        ik.direction[j] = reference.rates[j]
        ik.curvature[j] = 0.0
        ik.correction[j] = 0.0
        store_twist(ik.system.jacobian[j], ZERO_TWIST)
