"""The search behind `solve`: Levenberg-Marquardt descents within the joint limits, with seeded random restarts.

It can be run a few iterations at a time, so that a controller can spread it over ticks.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.ik.error import Task, task_error, weigh
from diffik_ros.ik.steps import damped_gram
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
    twist_dot,
)

SEARCHING, SOLVED, GAVE_UP = range(3)

_MODULUS = 2147483647
# The next four were tuned on seven arms, for the fewest iterations that do not need more restarts.
_MAX_STEP = 2.0  # rad
_DAMPING = 0.03  # the damping l^2, for each unit of cost
_PROGRESS = 0.8  # a step makes progress if it brings the cost under this fraction of the last
_PATIENCE = 2  # steps without progress, after which a descent is abandoned
_POLISH = 30  # the same for the last descent, which refines the best posture when there is no solution


class Search(Struct):
    """The state of one search. The cost that it minimises is the squared norm of the weighted pose error."""

    arm: Kinematics
    task: Task

    goal: Array = floats(4, 4)
    start: Array = floats(MAX_JOINTS)
    tolerance: float  # in metres and in radians
    restarts: int
    spread: float  # restart k lies within k times this of `start`
    random: int  # the state of the random number generator
    polishes: bool  # refine the best posture when there is no solution

    # The present descent.
    descents: int  # how many have been started
    q: Array = floats(MAX_JOINTS)
    step: Array = floats(MAX_JOINTS)
    jacobian: Array = floats(MAX_JOINTS, 6)  # weighted and transposed
    normal: Array = floats(6, 7)  # the augmented matrix [J J^T + l^2 I | e]
    cost_to_beat: float
    stalled_steps: int

    # The result so far.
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
def _within_limits(arm: Kinematics, j: int, value: float, near: float) -> float:
    """Bring a position within joint j's limits: by whole turns, ending nearest to `near`, or else by clamping."""
    lower, upper = arm.lower[j], arm.upper[j]
    if arm.periodic[j] and not (lower <= value <= upper and abs(value - near) <= math.pi):
        turned = value - math.tau * math.floor((value - near) / math.tau + 0.5)
        turned += math.tau if turned < lower else -math.tau if turned > upper else 0.0
        if lower <= turned <= upper:
            return turned
    return min(max(value, lower), upper)


@inner
def _restart(search: Search) -> None:
    """Start the next descent: the first from `start`, later ones from ever farther off, and the last from `best`."""
    arm = search.arm
    spread = min(search.descents * search.spread, math.tau)
    for j in range(arm.dof):
        low = max(search.start[j] - spread, arm.lower[j])
        high = min(search.start[j] + spread, arm.upper[j])
        fresh = _within_limits(arm, j, low + (high - low) * _uniform(search), search.start[j])
        search.q[j] = search.best[j] if search.descents > search.restarts else fresh
    search.descents += 1
    search.cost_to_beat = math.inf
    search.stalled_steps = 0


@inner
def _solve_damped(search: Search, error: Twist, damping_squared: float) -> Twist:
    """(J J^T + l^2 I)^-1 e, by Gaussian elimination. The matrix is positive definite, so it needs no pivoting."""
    m = search.normal
    rows = damped_gram(search.jacobian, search.arm.dof, damping_squared)
    for i in range(6):
        store_twist(m[i], rows[i])
        m[i, 6] = error[i]
    for k in range(6):
        m[k, k] = 1.0 / m[k, k]
        for i in range(k + 1, 6):
            ratio = m[k, i] * m[k, k]
            for column in range(i, 7):
                m[i, column] -= ratio * m[k, column]
    for k in range(5, -1, -1):
        m[k, 6] *= m[k, k]
        for i in range(k):
            m[i, 6] -= m[i, k] * m[k, 6]
    return m[0, 6], m[1, 6], m[2, 6], m[3, 6], m[4, 6], m[5, 6]


@inner
def _descend(search: Search, error: Twist, damping_squared: float) -> None:
    """One Levenberg-Marquardt step. A joint that pushes against its limit is frozen, and the step is solved again."""
    arm = search.arm
    jacobian = search.jacobian
    q = search.q
    step = search.step
    pressing = True
    while pressing:
        multipliers = _solve_damped(search, error, damping_squared)
        pressing = False
        for j in range(arm.dof):
            step[j] = twist_dot(load_twist(jacobian[j]), multipliers)
            at_limit = (q[j] >= arm.upper[j] and step[j] > 0.0) or (q[j] <= arm.lower[j] and step[j] < 0.0)
            if at_limit and not (arm.periodic[j] and arm.upper[j] - arm.lower[j] >= math.tau):
                store_twist(jacobian[j], ZERO_TWIST)
                pressing = True
    amount = _MAX_STEP / max(largest(step, arm.dof), _MAX_STEP)
    for j in range(arm.dof):
        q[j] = _within_limits(arm, j, q[j] + amount * step[j], search.start[j])


@kernel
def begin(memory: Sequence[Search], tolerance: float, restarts: int, spread: float, seed: int) -> None:
    """Start a search. The caller has written its `goal` and `start`."""
    search = memory[0]
    search.tolerance = tolerance
    search.restarts = restarts
    search.spread = spread
    search.random = 1 + (seed % _MODULUS * 69621 + 12345) % (_MODULUS - 1)
    search.descents = 0
    search.best_cost = math.inf
    for j in range(search.arm.dof):
        search.start[j] = _within_limits(search.arm, j, search.start[j], search.start[j])
    _restart(search)


@kernel
def advance(memory: Sequence[Search], iterations: int) -> int:
    """Take up to `iterations` steps, and return SEARCHING, SOLVED or GAVE_UP.

    After SOLVED, the solution is in `best`, and a further call looks for another.
    """
    search = memory[0]
    arm = search.arm
    goal = load_pose(search.goal)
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
            search.best_cost = cost
            search.position_error = distance
            search.orientation_error = angle
            for j in range(arm.dof):
                search.best[j] = search.q[j]
        if solved:
            _restart(search)
            return SOLVED

        search.stalled_steps += 1
        if cost < _PROGRESS * search.cost_to_beat:
            search.cost_to_beat = cost
            search.stalled_steps = 0
        if search.stalled_steps > (_POLISH if polishing else _PATIENCE) or cost > 1e100:
            _restart(search)
            continue
        # The longer a descent has stalled, the more it is damped, so that it tends to gradient descent.
        damping_squared = _DAMPING * cost + 0.02 * search.stalled_steps * math.sqrt(cost) + 1e-11
        for j in range(arm.dof):
            store_twist(search.jacobian[j], weigh(search.task, pose[0], load_twist(arm.jacobian[j])))
        _descend(search, weighed, damping_squared)
    return SEARCHING
