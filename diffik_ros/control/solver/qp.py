"""A small quadratic program (QP): the x nearest a desired one that keeps a box and some linear inequalities.

Nearness is measured by the damped least-squares cost itself, x^T (J^T J + l^2 W) x, so the result is the minimum of
that problem under the constraints. The method is Goldfarb and Idnani's dual active set. It costs one pass over the
constraints when none is violated.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.scene import MAX_CONTACTS
from diffik_ros.ik.steps import System, damped_step
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import combine, joint_dot

MAX_ROWS = MAX_CONTACTS + 1
_ROUNDING = 1e-10


class Problem(Struct):
    """The constraints lower <= x <= upper and gradient[k] . x >= bound[k], and the solver's workspace.

    They are numbered in one list: first each joint's lower bound, then each joint's upper bound, and then the rows.
    """

    dof: int
    mobility: Array = floats(MAX_JOINTS)  # W^-1/2, by which the system's Jacobian has been scaled
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    rows: int
    gradient: Array = floats(MAX_ROWS, MAX_JOINTS)
    bound: Array = floats(MAX_ROWS)

    count: int  # of the active constraints
    active: Array = ints(MAX_JOINTS + 1)  # their numbers
    multiplier: Array = floats(MAX_JOINTS + 1)  # their Lagrange multipliers
    response: Array = floats(MAX_JOINTS + 1, MAX_JOINTS)  # the change of x per unit of each multiplier

    gram: Array = floats(MAX_JOINTS, MAX_JOINTS)
    dual_step: Array = floats(MAX_JOINTS)  # the fall of each active multiplier, per unit of a new one
    primal_step: Array = floats(MAX_JOINTS)  # the change of x, per unit of the same


@inner
def _along(problem: Problem, constraint: int, x: Array) -> float:
    """The constraint's gradient times x."""
    n = problem.dof
    if constraint < n:
        return x[constraint]
    if constraint < 2 * n:
        return -x[constraint - n]
    return joint_dot(problem.gradient[constraint - 2 * n], x, n)


@inner
def _most_violated(problem: Problem, x: Array) -> tuple[int, float]:
    """That constraint's number and its violation. The number is -1 if all hold."""
    n = problem.dof
    worst = -1
    violation = _ROUNDING
    for j in range(n):
        if problem.lower[j] - x[j] > violation:
            worst = j
            violation = problem.lower[j] - x[j]
        if x[j] - problem.upper[j] > violation:
            worst = n + j
            violation = x[j] - problem.upper[j]
    for k in range(problem.rows):
        shortfall = problem.bound[k] - joint_dot(problem.gradient[k], x, n)
        if shortfall > violation:
            worst = 2 * n + k
            violation = shortfall
    return worst, violation


@inner
def _find_response(problem: Problem, system: System, constraint: int, out: Array) -> None:
    """Fill in (J^T J + l^2 W)^-1 times the constraint's gradient, up to a factor.

    The Woodbury identity gives it from the system's 6 x 6 inverse.
    """
    n = problem.dof
    for j in range(n):
        if constraint >= 2 * n:
            out[j] = problem.gradient[constraint - 2 * n, j] * problem.mobility[j]
        else:
            out[j] = 0.0
    if constraint < 2 * n:
        out[constraint % n] = problem.mobility[constraint % n] * (1.0 if constraint < n else -1.0)
    damped_step(system, combine(system.jacobian, out, n), 1, problem.primal_step)
    for j in range(n):
        out[j] = (out[j] - problem.primal_step[j]) * problem.mobility[j]


@inner
def _find_steps(problem: Problem, response: Array) -> None:
    """Set the primal and the dual step for a new constraint's `response`, such that the active ones stay met."""
    count = problem.count
    gram = problem.gram
    dual_step = problem.dual_step
    for a in range(count):
        dual_step[a] = _along(problem, problem.active[a], response)
        for b in range(count):
            gram[a, b] = _along(problem, problem.active[a], problem.response[b])
    for a in range(count):  # Gauss-Jordan elimination needs no pivoting, since the matrix is positive definite.
        for b in range(count):
            if b != a:
                amount = gram[b, a] / gram[a, a]
                dual_step[b] -= amount * dual_step[a]
                for k in range(a, count):
                    gram[b, k] -= amount * gram[a, k]
    for j in range(problem.dof):
        problem.primal_step[j] = response[j]
    for a in range(count):
        dual_step[a] /= gram[a, a]
        for j in range(problem.dof):
            problem.primal_step[j] -= dual_step[a] * problem.response[a, j]


@inner
def _set_active(problem: Problem, slot: int, constraint: int, multiplier: float, response: Array) -> None:
    problem.active[slot] = constraint
    problem.multiplier[slot] = multiplier
    for j in range(problem.dof):
        problem.response[slot, j] = response[j]


@inner
def _enforce(problem: Problem, system: System, constraint: int, violation: float, x: Array) -> bool:
    """Move x until this constraint holds, and drop the active ones that it relieves. False if they contradict it."""
    n = problem.dof
    response = problem.response[MAX_JOINTS]
    multiplier = 0.0
    _find_response(problem, system, constraint, response)
    while True:
        _find_steps(problem, response)
        gain = _along(problem, constraint, problem.primal_step)
        is_independent = problem.count < n and gain > 1e-9 * _along(problem, constraint, response) and gain > 1e-18
        length = violation / gain if is_independent else math.inf
        # The step ends early where an active constraint's multiplier falls to zero.
        dropped = -1
        for a in range(problem.count):
            if problem.dual_step[a] > 1e-12 and problem.multiplier[a] < length * problem.dual_step[a]:
                length = problem.multiplier[a] / problem.dual_step[a]
                dropped = a
        if length == math.inf:
            return False
        for j in range(n):
            x[j] += length * problem.primal_step[j]
        for a in range(problem.count):
            problem.multiplier[a] -= length * problem.dual_step[a]
        multiplier += length
        violation -= length * gain

        if dropped < 0:
            _set_active(problem, problem.count, constraint, multiplier, response)
            problem.count += 1
            return True
        last = problem.count = problem.count - 1
        _set_active(problem, dropped, problem.active[last], problem.multiplier[last], problem.response[last])


@inner
def project(problem: Problem, system: System, x: Array) -> bool:
    """Change x as little as keeps every constraint. False if nothing does. `system` must have been inverted."""
    problem.count = 0
    for _ in range(4 * problem.dof + 8):
        worst, violation = _most_violated(problem, x)
        if worst < 0:
            return True
        if not _enforce(problem, system, worst, violation, x):
            break
    return False
