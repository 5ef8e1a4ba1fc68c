"""What the joints must keep clear of: their limits, contacts and folds.

Each is a clearance and its gradient. The solver's three steps differ only in how much of each clearance they may use.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import Limits
from diffik_ros.control.reference import BOUNDARY, COLLISION, JOINT_LIMIT, SolverResult
from diffik_ros.control.solver.qp import MAX_ROWS, Problem
from diffik_ros.control.solver.singularity import Singularity
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import joint_dot

FORESIGHT = 0.05  # the distance along a path over which it turns aside for a contact
STANDOFF = 0.0015  # m outside the margin, where the tool slides along a surface
_BOUNDARY_STANDOFF = 0.02  # rad, which costs a stretched elbow under 0.1 mm of reach
_TOUCHING = 1e-3  # rad from a limit or a fold
_ESCAPE = 0.05  # the slope at which motion is led back out of a standoff
_TRUSTED = 0.6  # of a clearance, when planning to brake: it is only linear near by


class Constraints(Struct):
    below: Array = floats(MAX_JOINTS)  # each joint's clearance from its limits; negative outside them
    above: Array = floats(MAX_JOINTS)
    clearance: Array = floats(MAX_ROWS)  # of the problem's rows, whose gradients have unit length: so in rad
    delay: Array = floats(MAX_ROWS)  # s that a row's clearance must last, at the speed with which it closes
    kind: Array = ints(MAX_ROWS)
    subject: Array = ints(MAX_ROWS)
    problem: Problem


@inner
def begin(constraints: Constraints, limits: Limits, feedback: Feedback, q: Array) -> None:
    """Start the list with the joint limits, which hold for the arm at `q` and for its position command."""
    constraints.problem.rows = 0
    for j in range(limits.dof):
        offset = 0.0 if feedback.obeys_velocity else feedback.offset[j]
        constraints.below[j] = q[j] + min(offset, 0.0) - limits.lower[j]
        constraints.above[j] = limits.upper[j] - q[j] - max(offset, 0.0)


@inner
def _add(constraints: Constraints, kind: int, subject: int, clearance: float, gradient: Array, delay: float) -> None:
    problem = constraints.problem
    k, slope = problem.rows, math.sqrt(joint_dot(gradient, gradient, problem.dof))
    if slope > 1e-6:
        constraints.kind[k], constraints.subject[k], constraints.clearance[k] = kind, subject, clearance / slope
        constraints.delay[k] = delay
        for j in range(problem.dof):
            problem.gradient[k, j] = gradient[j] / slope
        problem.rows += 1


@inner
def add_contacts(constraints: Constraints, scene: Scene, standoff: float, delay: float) -> None:
    """`delay` is for the pairs whose clearance is shared with another arm."""
    for k in range(scene.contacts):
        pair, clearance = scene.contact_pair[k], scene.clearance[k] - min(standoff, 0.5 * scene.leeway[k])
        _add(constraints, COLLISION, pair, clearance, scene.gradient[k], delay if scene.share[pair] < 1.0 else 0.0)


@inner
def add_boundary(constraints: Constraints, singularity: Singularity) -> None:
    _add(constraints, BOUNDARY, 0, singularity.distance - _BOUNDARY_STANDOFF, singularity.gradient, 0.0)


@inner
def bound_step(constraints: Constraints, horizon: float, escape: float) -> None:
    """Let x use up each clearance in `horizon`: 1 for a step, or a time for a velocity.

    Where a row has none, x must gain some, in proportion to `escape`.
    """
    problem = constraints.problem
    for j in range(problem.dof):
        problem.lower[j] = -max(constraints.below[j], 0.0) / horizon
        problem.upper[j] = max(constraints.above[j], 0.0) / horizon
    for k in range(problem.rows):
        problem.bound[k] = min(-constraints.clearance[k] / horizon, _ESCAPE * escape)


@inner
def bound_velocity(constraints: Constraints, seconds: float) -> None:
    """Let x use up each clearance in this time, or in its delay if that is longer."""
    bound_step(constraints, seconds, 0.0)
    for k in range(constraints.problem.rows):
        constraints.problem.bound[k] *= seconds / max(seconds, constraints.delay[k])


@inner
def bound_direction(constraints: Constraints, ahead: float, size: float) -> None:
    """A direction turns aside for contacts within the distance `ahead`, and for limits and folds that it touches."""
    problem = constraints.problem
    for j in range(problem.dof):
        problem.lower[j] = 0.0 if constraints.below[j] < _TOUCHING else -math.inf
        problem.upper[j] = 0.0 if constraints.above[j] < _TOUCHING else math.inf
    for k in range(problem.rows):
        problem.bound[k] = min(-constraints.clearance[k] / ahead, _ESCAPE * size)
        if constraints.kind[k] == BOUNDARY:
            problem.bound[k] = max(problem.bound[k], 0.0) if constraints.clearance[k] < _TOUCHING else -math.inf


@inner
def _note_active(result: SolverResult, kind: int, subject: int) -> None:
    if kind > result.active_constraint:
        result.active_constraint, result.subject = kind, subject


@inner
def note_active_constraints(constraints: Constraints, result: SolverResult, within: float) -> None:
    """Note what the last projection pressed on, if it has less clearance than `within`."""
    problem, n = constraints.problem, constraints.problem.dof
    for a in range(problem.count):
        c = problem.active[a]
        if c >= 2 * n and constraints.clearance[c - 2 * n] < within:
            _note_active(result, constraints.kind[c - 2 * n], constraints.subject[c - 2 * n])
        elif c < 2 * n and (constraints.below[c] if c < n else constraints.above[c - n]) < within:
            _note_active(result, JOINT_LIMIT, c % n)


@inner
def distance_to_constraints(constraints: Constraints, direction: Array, result: SolverResult) -> float:
    """The multiple of `direction` within which to be able to stop. Blames what leaves next to none."""
    problem, stopping_distance = constraints.problem, math.inf
    for j in range(problem.dof):
        if abs(direction[j]) > 1e-9:
            clearance = max(constraints.above[j] if direction[j] > 0.0 else constraints.below[j], 0.0)
            stopping_distance = min(stopping_distance, clearance / abs(direction[j]))
            if clearance < _TOUCHING:
                _note_active(result, JOINT_LIMIT, j)
    for k in range(problem.rows):
        closing = -joint_dot(problem.gradient[k], direction, problem.dof)
        if closing > 1e-9:
            stopping_distance = min(stopping_distance, max(constraints.clearance[k], 0.0) / closing)
            if constraints.clearance[k] < _TOUCHING * closing:
                _note_active(result, constraints.kind[k], constraints.subject[k])
    return _TRUSTED * stopping_distance


@inner
def path_velocity_limit(constraints: Constraints, direction: Array) -> float:
    """The multiple of `direction` per second at which every clearance outlasts its delay."""
    problem, path_velocity = constraints.problem, math.inf
    for k in range(problem.rows):
        if constraints.delay[k] > 0.0:
            closed = -joint_dot(problem.gradient[k], direction, problem.dof) * constraints.delay[k]
            if closed > 1e-9:
                path_velocity = min(path_velocity, max(constraints.clearance[k], 0.0) / closed)
    return _TRUSTED * path_velocity


@inner
def stays_inside(constraints: Constraints, velocity: Array, seconds: float) -> bool:
    """Whether this much of `velocity` passes no joint limit."""
    for j in range(constraints.problem.dof):
        clearance = constraints.above[j] if velocity[j] > 0.0 else constraints.below[j]
        if abs(velocity[j]) * seconds > clearance + 1e-12 and velocity[j] != 0.0:
            return False
    return True
