"""From a reference to two joint steps: the feed-forward `direction`, and the `correction` of the pose error."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.reference import COLLISION, PATH, Reference, SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.solver.constraints import (
    FORESIGHT,
    Constraints,
    add_boundary,
    bound_direction,
    bound_step,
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
    angular,
    combine,
    dot,
    largest,
    linear,
    load_pose,
    load_twist,
    norm,
    store_twist,
    twist_add,
    twist_dot,
    twist_scale,
)

_ORIENTATION_SECOND = 0.2  # its weight against the position's, where the arm cannot have both
CORRIDOR = (0.001, 0.01)  # m, rad: how far what the arm cannot do may take the tool off a path
_NUDGE = 1e-7  # rad per unit of unmet error: an arm that is exactly stretched would otherwise balance there
_LIMIT_ZONE = 0.5  # rad: within which `posture` pushes a joint away from its limit
_TARGET_POSTURE = 4.0  # rad per unit of a target's travel: enough to choose the side on which a singularity is left
_PRESSING = 0.01  # rad of clearance, within which a constraint is said to be in the way of a target


class DifferentialIK(Struct):
    """The damped least-squares problem of this tick, and its solutions."""

    method: int
    damping: float
    path_task: Task
    target_task: Task  # position before orientation
    has_spare_joints: bool
    lacks_joints: bool  # fewer than the task has axes
    rest_posture: Array = floats(MAX_JOINTS)

    system: System
    singularity: Singularity
    unmet: float  # the part of the pose error that no step removes

    direction: Array = floats(MAX_JOINTS)  # per unit of the reference's twist
    curvature: Array = floats(MAX_JOINTS)  # its change per unit of distance
    correction: Array = floats(MAX_JOINTS)
    stopping_distance: float  # along `direction`, before a singularity or the corridor's wall
    posture: Array = floats(MAX_JOINTS)
    scratch: Array = floats(MAX_JOINTS)

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.method, self.damping = METHODS.index(settings.method), settings.damping
        weights = np.array(settings.weights)
        rank, self.system.dof = _rank(chain, weights), len(chain.joint_names)
        self.has_spare_joints, self.lacks_joints = self.system.dof > rank, bool(rank < np.count_nonzero(weights))
        second = weights.copy()
        if weights[:3].any() and weights[3:].any():
            share = 0.5 * _ORIENTATION_SECOND if self.lacks_joints else _ORIENTATION_SECOND
            second[3:] *= share * weights[:3].max() / weights[3:].max()
        self.path_task.assign(second if self.lacks_joints else weights, chain.length)
        self.target_task.assign(second, chain.length)


def _rank(chain: Chain, weights: Array) -> int:
    """How many of the task's axes the arm can move along, away from singularities."""
    ranks = []
    for q in np.random.default_rng(0).uniform(-2.0, 2.0, (3, len(chain.joint_names))):
        rows = chain.jacobian(q)
        rows[3:] = chain.pose(q)[:3, :3].T @ rows[3:]
        ranks.append(np.count_nonzero(analyze(rows[weights > 0.0]).singular_values > 1e-4))
    return int(max(ranks))


@inner
def _step(ik: DifferentialIK, mobility: Array, twist: Twist, out: Array) -> None:
    step(ik.system, ik.method, twist, out)
    for j in range(ik.system.dof):
        out[j] *= mobility[j]


@inner
def _motion(arm: Kinematics, task: Task, tool: Rot, rates: Array) -> Twist:
    return weigh(task, tool, combine(arm.jacobian, rates, arm.dof))


@inner
def _find_posture(
    ik: DifferentialIK, constraints: Constraints, arm: Kinematics, task: Task, tool: Rot, q: Array, rest: Array
) -> None:
    """Set `posture` to motion toward `rest` and away from limits, less the step that undoes it, and at most 1.

    That leaves what the tool hardly feels: spare joints, and the damped directions near a singularity.
    """
    n, posture, mobility = arm.dof, ik.posture, constraints.problem.mobility
    for j in range(n):
        zone = min(_LIMIT_ZONE, max(0.25 * (constraints.below[j] + constraints.above[j]), 1e-9))
        low, high = max(1.0 - constraints.below[j] / zone, 0.0), max(1.0 - constraints.above[j] / zone, 0.0)
        pull = min(max(rest[j] - q[j], -1.0), 1.0)
        posture[j] = (pull + 3.0 * (low * low - high * high)) * mobility[j] ** 2
    _step(ik, mobility, _motion(arm, task, tool, posture), ik.scratch)
    for j in range(n):
        posture[j] -= ik.scratch[j]
    share = 1.0 / max(largest(posture, n), 1.0)
    for j in range(n):
        posture[j] *= share


@inner
def _distance_in_ball(inside: float, outward: float, drift: float, radius: float) -> float:
    """How far a point can drift before it leaves a ball, given p.p, p.d and d.d."""
    if drift < 1e-18:
        return math.inf
    return (math.sqrt(outward * outward + drift * max(radius * radius - inside, 0.0)) - outward) / drift


@inner
def _distance_in_corridor(ik: DifferentialIK, stuck: Twist, drift: Twist) -> float:
    """The distance after which the weighted error `stuck`, growing by `drift`, leaves the corridor."""
    if ik.method == TRANSPOSE:  # its step never points along the path, so it can only stay near
        return max(0.1 - ik.unmet, 0.0)
    w = ik.path_task.weights
    p, d, r, t = linear(stuck), linear(drift), angular(stuck), angular(drift)
    stopping_distance = _distance_in_ball(dot(p, p), dot(p, d), dot(d, d), CORRIDOR[0] * max(w[0], w[1], w[2]))
    if ik.lacks_joints:  # such an arm cannot turn in step with its position
        return stopping_distance
    return min(
        stopping_distance, _distance_in_ball(dot(r, r), dot(r, t), dot(t, t), CORRIDOR[1] * max(w[3], w[4], w[5]))
    )


@inner
def _shorten_to_minimum(
    ik: DifferentialIK, arm: Kinematics, task: Task, tool: Rot, error: Twist, removed: Twist
) -> float:
    """Where an error remains, the arm's curvature makes a full step overshoot the nearest point.

    Gives the share of the squared error that going on in the step's direction would remove, to second order.
    """
    curve = -twist_dot(error, weigh(task, tool, tip_acceleration(arm, ik.correction)))
    slope, square = max(twist_dot(error, removed), 0.0), twist_dot(removed, removed)
    share = slope / max(square + max(curve, 0.0), 1e-300)
    for j in range(arm.dof if share < 1.0 else 0):
        ik.correction[j] *= share
    return min(slope * slope / max((square + curve) * twist_dot(error, error), 1e-300), 1.0)


@inner
def aim_tool(
    ik: DifferentialIK,
    constraints: Constraints,
    arm: Kinematics,
    q: Array,
    pose: Pose,
    reference: Reference,
    result: SolverResult,
) -> None:
    """Solve for a PATH or a TARGET, with the arm placed at `q` and its tool at `pose`."""
    system, problem, n, tool = ik.system, constraints.problem, arm.dof, pose[0]
    on_path, mobility = reference.kind == PATH, constraints.problem.mobility
    task = ik.path_task if on_path else ik.target_task
    offset = task_error(task, pose, load_pose(reference.pose))
    result.position_error, result.orientation_error = norm(linear(offset)), norm(angular(offset))
    error, twist = weigh(task, tool, offset), weigh(task, tool, load_twist(reference.twist))

    for j in range(n):
        store_twist(system.jacobian[j], twist_scale(weigh(task, tool, load_twist(arm.jacobian[j])), mobility[j]))
    # A path waits for the arm, so its error stays small, and it ends at a fold. An error that can stay large needs
    # damping in proportion instead.
    exact = on_path and not ik.lacks_joints
    if exact or ik.method != ADAPTIVE:  # the projection needs an inverse, which not every method makes
        invert(system, ADAPTIVE_DAMPING * ADAPTIVE_DAMPING)
    if exact:
        locate(ik.singularity, system, mobility, arm, task, tool)
        if ik.singularity.is_boundary:
            add_boundary(constraints, ik.singularity)
    if ik.method != ADAPTIVE or not exact:
        factor(system, ik.method, ik.damping, error, 0.0 if exact else ik.unmet)
    _step(ik, mobility, twist, ik.direction)
    _step(ik, mobility, error, ik.correction)

    bound_step(constraints, 1.0, math.sqrt(twist_dot(error, error)))
    project(problem, system, ik.correction)
    note_active_constraints(constraints, result, _PRESSING)
    removed = _motion(arm, task, tool, ik.correction)
    stuck = twist_add(error, removed, -1.0)
    ik.unmet = math.sqrt(twist_dot(stuck, stuck))
    result.reducible_error = _shorten_to_minimum(ik, arm, task, tool, error, removed)
    result.correction = largest(ik.correction, n)
    for j in range(n):
        ik.correction[j] += _NUDGE * ik.unmet * (j + 1) / n

    size = math.sqrt(twist_dot(twist, twist))
    if ik.method != TRANSPOSE and (ik.has_spare_joints or not on_path):
        # It goes with the tool's motion, not the joints', so it stops with the tool and cannot hold it at a fold.
        rest = ik.rest_posture if ik.has_spare_joints else reference.origin
        _find_posture(ik, constraints, arm, task, tool, q, rest)
        forward, corrective = size if on_path else _TARGET_POSTURE * size, math.sqrt(twist_dot(removed, removed))
        for j in range(n):
            ik.direction[j] += forward * ik.posture[j]
            ik.correction[j] += corrective * ik.posture[j]
    bound_direction(constraints, max(min(reference.stopping_distance, FORESIGHT) / max(size, 1e-9), 1e-6), size)
    project(problem, system, ik.direction)
    if not on_path:
        return

    note_active_constraints(constraints, result, math.inf)
    drift = twist_add(twist, _motion(arm, task, tool, ik.direction), -1.0)
    if result.active_constraint == COLLISION:  # the motion then starts its line anew, so there is no corridor to keep
        result.deflection, ik.stopping_distance = min(max(twist_dot(drift, twist), 1e-9), 1.0), math.inf
    else:
        ik.stopping_distance = _distance_in_corridor(ik, stuck, drift)
    swerve = twist_add(load_twist(reference.curvature), tip_acceleration(arm, ik.direction), -1.0)
    _step(ik, mobility, weigh(task, tool, swerve), ik.curvature)


@inner
def aim_joints(ik: DifferentialIK, reference: Reference) -> None:
    """A reference in joint space needs no solving. With no Jacobian, constraints are met by the least joint motion."""
    ik.stopping_distance, ik.unmet, ik.singularity.distance = math.inf, 0.0, math.inf
    for j in range(ik.system.dof):
        ik.direction[j], ik.curvature[j], ik.correction[j] = reference.rates[j], 0.0, 0.0
        store_twist(ik.system.jacobian[j], ZERO_TWIST)
