"""The constrained least-squares step: the x nearest a wanted one that keeps a box and some linear inequalities.

Nearness is measured by the damped least-squares cost itself, x^T (J^T J + l^2 W) x, so the result is the minimum of
that problem under the constraints. The method is Goldfarb and Idnani's dual active set, which costs one pass over
the constraints when none is violated.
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
    """lower <= x <= upper, and gradient[k] . x >= bound[k].

    Constraint c is the lower bound of joint c, or else the upper bound of joint c - dof, or else row c - 2 dof.
    """

    dof: int
    mobility: Array = floats(MAX_JOINTS)  # W^-1/2, by which the system's Jacobian has been scaled
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    rows: int
    gradient: Array = floats(MAX_ROWS, MAX_JOINTS)
    bound: Array = floats(MAX_ROWS)

    count: int  # of active constraints
    active: Array = ints(MAX_JOINTS + 1)
    force: Array = floats(MAX_JOINTS + 1)  # their multipliers
    response: Array = floats(MAX_JOINTS + 1, MAX_JOINTS)  # the change of x per unit of each

    gram: Array = floats(MAX_JOINTS, MAX_JOINTS)
    relief: Array = floats(MAX_JOINTS)
    way: Array = floats(MAX_JOINTS)


@inner
def _along(problem: Problem, c: int, x: Array) -> float:
    """Constraint c's gradient times x."""
    n = problem.dof
    return x[c] if c < n else -x[c - n] if c < 2 * n else joint_dot(problem.gradient[c - 2 * n], x, n)


@inner
def _most_violated(problem: Problem, x: Array) -> tuple[int, float]:
    n, worst, violation = problem.dof, -1, _ROUNDING
    for j in range(n):
        if problem.lower[j] - x[j] > violation:
            worst, violation = j, problem.lower[j] - x[j]
        if x[j] - problem.upper[j] > violation:
            worst, violation = n + j, x[j] - problem.upper[j]
    for k in range(problem.rows):
        short = problem.bound[k] - joint_dot(problem.gradient[k], x, n)
        if short > violation:
            worst, violation = 2 * n + k, short
    return worst, violation


@inner
def _respond(problem: Problem, system: System, c: int, out: Array) -> None:
    """(J^T J + l^2 W)^-1 times constraint c's gradient, up to a factor, by way of the system's 6 x 6 inverse."""
    n = problem.dof
    for j in range(n):
        entry = problem.gradient[c - 2 * n, j] if c >= 2 * n else 1.0 if c == j else -1.0 if c == n + j else 0.0
        out[j] = entry * problem.mobility[j]
    damped_step(system, combine(system.jacobian, out, n), 1, problem.way)
    for j in range(n):
        out[j] = (out[j] - problem.way[j]) * problem.mobility[j]


@inner
def _find_way(problem: Problem, response: Array) -> None:
    """Set `way` to `response` less what would move an active constraint, and `relief` to what each is spared."""
    count, gram, relief = problem.count, problem.gram, problem.relief
    for a in range(count):
        relief[a] = _along(problem, problem.active[a], response)
        for b in range(count):
            gram[a, b] = _along(problem, problem.active[a], problem.response[b])
    for a in range(count):  # Gauss-Jordan, which needs no pivoting on a positive definite matrix
        for b in range(count):
            if b != a:
                amount = gram[b, a] / gram[a, a]
                relief[b] -= amount * relief[a]
                for k in range(a, count):
                    gram[b, k] -= amount * gram[a, k]
    for j in range(problem.dof):
        problem.way[j] = response[j]
    for a in range(count):
        relief[a] /= gram[a, a]
        for j in range(problem.dof):
            problem.way[j] -= relief[a] * problem.response[a, j]


@inner
def _enforce(problem: Problem, system: System, c: int, violation: float, x: Array) -> bool:
    """Push x until constraint c holds, releasing the active ones that this relieves. False if they contradict it."""
    n, response, force = problem.dof, problem.response[MAX_JOINTS], 0.0
    _respond(problem, system, c, response)
    while True:
        _find_way(problem, response)
        gain, released = _along(problem, c, problem.way), -1
        independent = problem.count < n and gain > 1e-9 * _along(problem, c, response) and gain > 1e-18
        push = violation / gain if independent else math.inf
        for a in range(problem.count):
            if problem.relief[a] > 1e-12 and problem.force[a] < push * problem.relief[a]:
                push, released = problem.force[a] / problem.relief[a], a
        if push == math.inf:
            return False
        for j in range(n):
            x[j] += push * problem.way[j]
        for a in range(problem.count):
            problem.force[a] -= push * problem.relief[a]
        force, violation = force + push, violation - push * gain

        slot = problem.count if released < 0 else released
        problem.count += 1 if released < 0 else -1
        last = problem.count
        problem.active[slot] = c if released < 0 else problem.active[last]
        problem.force[slot] = force if released < 0 else problem.force[last]
        for j in range(n):
            problem.response[slot, j] = response[j] if released < 0 else problem.response[last, j]
        if released < 0:
            return True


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
