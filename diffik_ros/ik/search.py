"""The search behind `solve`: damped descents inside the joint limits, restarted from seeded postures.

It can be run a few iterations at a time, so that a controller can spread it over ticks.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.ik.error import Task, task_error, weigh
from diffik_ros.jit import Struct, floats, inner, kernel
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Twist,
    angular,
    largest,
    linear,
    load_pose,
    load_twist,
    norm,
    store_twist,
    twist_add,
    twist_dot,
)

SEARCHING, SOLVED, GAVE_UP = range(3)

_MODULUS = 2147483647
# Over seven arms, these four take about the fewest iterations that do not cost more restarts.
_MAX_STEP = 2.0  # rad
_DAMPING = 0.03  # l^2 for each unit of cost
_PROGRESS = 0.8  # of the cost, under which an iteration has gained something
_PATIENCE = 2  # iterations without a gain, after which a descent is dropped
_POLISH = 30  # the same for the last descent, which refines the best effort


class Search(Struct):
    """One search, from its question to its answer."""

    arm: Kinematics
    task: Task

    goal: Array = floats(4, 4)
    start: Array = floats(MAX_JOINTS)
    tolerance: float  # in metres and in radians
    restarts: int
    spread: float  # restart k lies within k times this of `start`
    random: int
    polishes: bool  # refine the best effort when there is no solution

    descents: int
    q: Array = floats(MAX_JOINTS)
    step: Array = floats(MAX_JOINTS)
    jacobian: Array = floats(MAX_JOINTS, 6)  # weighted and transposed
    normal: Array = floats(6, 7)  # J J^T + l^2 I, and beside it the error
    cost_to_beat: float
    idle: int

    best: Array = floats(MAX_JOINTS)
    best_cost: float
    position_error: float
    orientation_error: float


@inner
def _uniform(search: Search) -> float:
    """Park and Miller's generator, which gives the same numbers compiled or not."""
    search.random = search.random * 48271 % _MODULUS
    return search.random / _MODULUS


@inner
def _inside(arm: Kinematics, j: int, value: float, near: float) -> float:
    """`value` within the joint's limits: by whole turns, ending nearest `near`, if that can be done."""
    lower, upper = arm.lower[j], arm.upper[j]
    if arm.periodic[j] and not (lower <= value <= upper and abs(value - near) <= math.pi):
        turned = value - math.tau * math.floor((value - near) / math.tau + 0.5)
        turned += math.tau if turned < lower else -math.tau if turned > upper else 0.0
        if lower <= turned <= upper:
            return turned
    return min(max(value, lower), upper)


@inner
def _restart(search: Search) -> None:
    arm = search.arm
    spread = min(search.descents * search.spread, math.tau)
    for j in range(arm.dof):
        low, high = max(search.start[j] - spread, arm.lower[j]), min(search.start[j] + spread, arm.upper[j])
        fresh = _inside(arm, j, low + (high - low) * _uniform(search), search.start[j])
        search.q[j] = search.best[j] if search.descents > search.restarts else fresh
    search.descents += 1
    search.cost_to_beat, search.idle = math.inf, 0


@inner
def _force(search: Search, error: Twist, damping_squared: float) -> Twist:
    """(J J^T + l^2 I)^-1 e. Each matrix serves one error, so elimination beats inverting; it needs no pivoting."""
    m = search.normal
    r0 = r1 = r2 = r3 = r4 = r5 = ZERO_TWIST  # rows as tuples, which stay in registers
    for j in range(search.arm.dof):
        t = load_twist(search.jacobian[j])
        r0, r1, r2 = twist_add(r0, t, t[0]), twist_add(r1, t, t[1]), twist_add(r2, t, t[2])
        r3, r4, r5 = twist_add(r3, t, t[3]), twist_add(r4, t, t[4]), twist_add(r5, t, t[5])
    rows = r0, r1, r2, r3, r4, r5
    for i in range(6):
        store_twist(m[i], rows[i])
        m[i, i] += damping_squared
        m[i, 6] = error[i]
    for k in range(6):
        m[k, k] = 1.0 / m[k, k]
        for i in range(k + 1, 6):
            share = m[k, i] * m[k, k]
            for column in range(i, 7):
                m[i, column] -= share * m[k, column]
    for k in range(5, -1, -1):
        m[k, 6] *= m[k, k]
        for i in range(k):
            m[i, 6] -= m[i, k] * m[k, 6]
    return m[0, 6], m[1, 6], m[2, 6], m[3, 6], m[4, 6], m[5, 6]


@inner
def _descend(search: Search, error: Twist, damping_squared: float) -> None:
    """One Levenberg-Marquardt step. A joint that presses on its limit is left out, so the others make up for it."""
    arm, jacobian, q, step = search.arm, search.jacobian, search.q, search.step
    pressing = True
    while pressing:
        force, pressing = _force(search, error, damping_squared), False
        for j in range(arm.dof):
            step[j] = twist_dot(load_twist(jacobian[j]), force)
            at_limit = (q[j] >= arm.upper[j] and step[j] > 0.0) or (q[j] <= arm.lower[j] and step[j] < 0.0)
            if at_limit and not (arm.periodic[j] and arm.upper[j] - arm.lower[j] >= math.tau):
                store_twist(jacobian[j], ZERO_TWIST)
                pressing = True
    amount = _MAX_STEP / max(largest(step, arm.dof), _MAX_STEP)
    for j in range(arm.dof):
        q[j] = _inside(arm, j, q[j] + amount * step[j], search.start[j])


@kernel
def begin(memory: Sequence[Search], tolerance: float, restarts: int, spread: float, seed: int) -> None:
    """Start on the question in `goal` and `start`."""
    search = memory[0]
    search.tolerance, search.restarts, search.spread = tolerance, restarts, spread
    search.random = 1 + (seed % _MODULUS * 69621 + 12345) % (_MODULUS - 1)
    search.descents, search.best_cost = 0, math.inf
    for j in range(search.arm.dof):
        search.start[j] = _inside(search.arm, j, search.start[j], search.start[j])
    _restart(search)


@kernel
def advance(memory: Sequence[Search], iterations: int) -> int:
    """Search on, and say how it stands. After SOLVED, a further call looks for another solution."""
    search = memory[0]
    arm, goal = search.arm, load_pose(search.goal)
    for _ in range(iterations):
        polishing = search.descents > search.restarts + 1
        if search.descents > search.restarts + (2 if search.polishes else 1):
            return GAVE_UP
        pose = forward_kinematics(arm, search.q)
        error = task_error(search.task, pose, goal)
        distance, angle = norm(linear(error)), norm(angular(error))
        weighed = weigh(search.task, pose[0], error)
        cost = twist_dot(weighed, weighed)
        solved = max(distance, angle) <= search.tolerance
        if solved or cost < search.best_cost or search.best_cost == math.inf:
            search.best_cost, search.position_error, search.orientation_error = cost, distance, angle
            for j in range(arm.dof):
                search.best[j] = search.q[j]
        if solved:
            _restart(search)
            return SOLVED

        search.idle += 1
        if cost < _PROGRESS * search.cost_to_beat:
            search.cost_to_beat, search.idle = cost, 0
        if search.idle > (_POLISH if polishing else _PATIENCE) or cost > 1e100:
            _restart(search)
            continue
        # The longer a descent has gained nothing, the more its steps are damped, down to plain gradient steps.
        damping_squared = _DAMPING * cost + 0.02 * search.idle * math.sqrt(cost) + 1e-11
        for j in range(arm.dof):
            store_twist(search.jacobian[j], weigh(search.task, pose[0], load_twist(arm.jacobian[j])))
        _descend(search, weighed, damping_squared)
    return SEARCHING
