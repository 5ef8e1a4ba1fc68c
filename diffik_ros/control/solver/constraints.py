"""What the joints must keep clear of: their position limits, obstacles and boundary singularities.

Each constraint is a clearance and its gradient, which makes it a velocity damper. The solver projects three things on
them: a step, a direction and a velocity. These differ only in how much of each clearance they may use.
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

FORESIGHT = 0.05  # the distance along a path over which the tool turns aside for an obstacle
STANDOFF = 0.0015  # m outside the margin, at which the tool slides along a surface
_BOUNDARY_STANDOFF = 0.02  # rad from a boundary singularity. This costs a stretched elbow under 0.1 mm of reach.
_TOUCHING = 1e-3  # rad of clearance, under which a joint limit or a boundary counts as reached
_CREEP = 0.02  # path velocity. The monitor takes half of this for a stall.
_ESCAPE = 0.05  # the slope at which motion is led back out of a standoff
_TRUSTED = 0.6  # Braking is planned within this share of a clearance, which is linear only near by.


class Constraints(Struct):
    """This tick's constraints. Joint limits are the bounds of the QP, and every other constraint is one of its rows."""

    below: Array = floats(MAX_JOINTS)  # each joint's clearance from its lower limit; negative outside it
    above: Array = floats(MAX_JOINTS)  # and from its upper limit
    clearance: Array = floats(MAX_ROWS)  # of each row, in rad, since the gradients are scaled to unit length
    delay: Array = floats(MAX_ROWS)  # s that a row's clearance must last, at the speed with which it closes
    turns_aside: Array = ints(MAX_ROWS)  # whether a row changes a path's direction, and not only its speed
    kind: Array = ints(MAX_ROWS)
    subject: Array = ints(MAX_ROWS)  # for a collision, the index of the pair of shapes
    problem: Problem


@inner
def begin(constraints: Constraints, limits: Limits, feedback: Feedback, q: Array) -> None:
    """Start the list with the joint limits. They hold both for the arm at `q` and for its position command."""
    constraints.problem.rows = 0
    for j in range(limits.dof):
        offset = 0.0 if feedback.obeys_velocity else feedback.offset[j]
        constraints.below[j] = q[j] + min(offset, 0.0) - limits.lower[j]
        constraints.above[j] = limits.upper[j] - q[j] - max(offset, 0.0)


@inner
def add_row(
    constraints: Constraints,
    kind: int,
    subject: int,
    clearance: float,
    gradient: Array,
    delay: float,
    turns_aside: bool,
) -> None:
    """Add a constraint, unless no joint changes its clearance. A full list keeps those with the least clearance."""
    problem = constraints.problem
    slope = math.sqrt(joint_dot(gradient, gradient, problem.dof))
    if slope <= 1e-6:
        return
    row = problem.rows
    if row < MAX_ROWS:
        problem.rows += 1
    else:
        row = 0
        for k in range(MAX_ROWS):
            if constraints.clearance[k] > constraints.clearance[row]:
                row = k
        if clearance / slope >= constraints.clearance[row]:
            return
    constraints.kind[row] = kind
    constraints.subject[row] = subject
    constraints.clearance[row] = clearance / slope
    constraints.delay[row] = delay
    constraints.turns_aside[row] = turns_aside
    for j in range(problem.dof):
        problem.gradient[row, j] = gradient[j] / slope


@inner
def add_contacts(
    constraints: Constraints,
    scene: Scene,
    feedback: Feedback,
    near: float,
    standoff: float,
    delay: float,
    shared_delay: float,
) -> None:
    """Add the pairs of shapes that are near. `shared_delay` is for those whose clearance is shared with another arm.

    A pair with more clearance than `near` is listed only while the arm is fast. It must not turn the tool aside, or the
    direction would change with the speed, and the arm would chatter.

    The arm may not be where its model is: a velocity servo may have drifted, or be later than it seemed, and what
    was taken for sag may have been something that held the arm. Where any of these would bring a pair nearer, that much
    is taken off its clearance.
    """
    n = constraints.problem.dof
    for k in range(scene.contacts):
        pair = scene.contact_pair[k]
        if feedback.obeys_velocity:
            nearer = joint_dot(scene.gradient[k], feedback.drift.unabsorbed, n)
            nearer += max(-joint_dot(scene.gradient[k], feedback.drift.most_in_flight, n), 0.0)
        else:
            nearer = -joint_dot(scene.gradient[k], feedback.offset, n)
        clearance = scene.clearance[k] - min(standoff + max(nearer, 0.0), 0.5 * scene.leeway[k])
        seconds = max(delay, shared_delay) if scene.share[pair] < 1.0 else delay
        add_row(constraints, COLLISION, pair, clearance, scene.gradient[k], seconds, scene.clearance[k] < near)


@inner
def add_boundary(constraints: Constraints, singularity: Singularity) -> None:
    add_row(constraints, BOUNDARY, 0, singularity.distance - _BOUNDARY_STANDOFF, singularity.gradient, 0.0, True)


@inner
def bound_step(constraints: Constraints, horizon: float, escape: float) -> None:
    """Let the QP's variable use up each clearance within `horizon`, which is 1 for a step and a time for a velocity.

    Where a row's clearance is negative, the variable must win some back, in proportion to `escape`.
    """
    problem = constraints.problem
    for j in range(problem.dof):
        problem.lower[j] = -max(constraints.below[j], 0.0) / horizon
        problem.upper[j] = max(constraints.above[j], 0.0) / horizon
    for k in range(problem.rows):
        problem.bound[k] = min(-constraints.clearance[k] / horizon, _ESCAPE * escape)


@inner
def bound_velocity(constraints: Constraints, seconds: float) -> None:
    """Let a velocity use up each clearance in this time, or in the row's delay if that is longer."""
    bound_step(constraints, seconds, 0.0)
    for k in range(constraints.problem.rows):
        constraints.problem.bound[k] *= seconds / max(seconds, constraints.delay[k])


@inner
def bound_direction(constraints: Constraints, ahead: float, size: float) -> None:
    """Turn a direction of this `size` aside: for obstacles within `ahead`, and for limits that are reached."""
    problem = constraints.problem
    for j in range(problem.dof):
        problem.lower[j] = 0.0 if constraints.below[j] < _TOUCHING else -math.inf
        problem.upper[j] = 0.0 if constraints.above[j] < _TOUCHING else math.inf
    for k in range(problem.rows):
        problem.bound[k] = min(-constraints.clearance[k] / ahead, _ESCAPE * size)
        if not constraints.turns_aside[k]:
            problem.bound[k] = -math.inf
        if constraints.kind[k] == BOUNDARY:
            problem.bound[k] = max(problem.bound[k], 0.0) if constraints.clearance[k] < _TOUCHING else -math.inf


@inner
def hold_active_joints(constraints: Constraints) -> None:
    """Let the QP's variable not move a joint that the last projection held at a bound, and free all else."""
    problem = constraints.problem
    n = problem.dof
    for j in range(n):
        problem.lower[j] = -math.inf
        problem.upper[j] = math.inf
    for k in range(problem.rows):
        problem.bound[k] = -math.inf
    for a in range(problem.count):
        if problem.active[a] < 2 * n:
            problem.lower[problem.active[a] % n] = problem.upper[problem.active[a] % n] = 0.0


@inner
def _note_active(result: SolverResult, kind: int, subject: int) -> None:
    if kind > result.active_constraint:
        result.active_constraint = kind
        result.subject = subject


@inner
def note_active_constraints(constraints: Constraints, result: SolverResult, within: float) -> None:
    """Put in `result` what was active in the last projection, if its clearance is less than `within`."""
    problem = constraints.problem
    n = problem.dof
    for a in range(problem.count):
        index = problem.active[a]
        if index >= 2 * n:
            row = index - 2 * n
            if constraints.clearance[row] < within:
                _note_active(result, constraints.kind[row], constraints.subject[row])
        elif (constraints.below[index] if index < n else constraints.above[index - n]) < within:
            _note_active(result, JOINT_LIMIT, index % n)


@inner
def distance_to_constraints(constraints: Constraints, direction: Array, result: SolverResult) -> float:
    """The multiple of `direction` within which the arm must be able to stop. What it has reached goes in `result`."""
    problem = constraints.problem
    distance = math.inf
    for j in range(problem.dof):
        if abs(direction[j]) > 1e-9:
            clearance = max(constraints.above[j] if direction[j] > 0.0 else constraints.below[j], 0.0)
            distance = min(distance, clearance / abs(direction[j]))
            if clearance < _TOUCHING:
                _note_active(result, JOINT_LIMIT, j)
    for k in range(problem.rows):
        closing = -joint_dot(problem.gradient[k], direction, problem.dof)
        if closing > 1e-9:
            distance = min(distance, max(constraints.clearance[k], 0.0) / closing)
            if constraints.clearance[k] < _TOUCHING * closing:
                _note_active(result, constraints.kind[k], constraints.subject[k])
    return _TRUSTED * distance


@inner
def path_velocity_limit(constraints: Constraints, direction: Array, result: SolverResult) -> float:
    """The highest multiple of `direction` per second at which every clearance outlasts its delay.

    At that speed a clearance is never quite used up, so a constraint that allows only a creep goes in `result`.
    """
    problem = constraints.problem
    fastest = math.inf
    for k in range(problem.rows):
        if constraints.delay[k] > 0.0:
            closed = -joint_dot(problem.gradient[k], direction, problem.dof) * constraints.delay[k]
            if closed > 1e-9:
                allowed = _TRUSTED * max(constraints.clearance[k], 0.0) / closed
                fastest = min(fastest, allowed)
                if allowed < _CREEP:
                    _note_active(result, constraints.kind[k], constraints.subject[k])
    return fastest


@inner
def stays_inside(constraints: Constraints, velocity: Array, seconds: float) -> bool:
    """Whether `seconds` of this velocity take no joint past a limit, or farther past one."""
    for j in range(constraints.problem.dof):
        clearance = constraints.above[j] if velocity[j] > 0.0 else constraints.below[j]
        if abs(velocity[j]) * seconds > clearance + 1e-12 and velocity[j] != 0.0:
            return False
    return True


@inner
def has_entered_margin(scene: Scene, velocity: Array, dof: int, seconds: float) -> bool:
    """Whether the last `seconds` of this velocity have taken a pair inside its margin."""
    for k in range(scene.contacts):
        if seconds * joint_dot(scene.gradient[k], velocity, dof) < scene.clearance[k] < 0.0:
            scene.blamed = scene.contact_pair[k]
            return True
    return False
