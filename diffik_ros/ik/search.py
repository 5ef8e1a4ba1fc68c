"""The search behind `solve`: damped descents inside the joint limits, restarted from seeded postures.

It can be run a few iterations at a time, so that a controller can spread it over ticks.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.ik.error import Task, task_error, weigh
from diffik_ros.ik.steps import System, damped_step, invert, load_system
from diffik_ros.jit import Struct, floats, inner, kernel
from diffik_ros.kinematics.forward import MAX_JOINTS, Arm, place
from diffik_ros.kinematics.vectors import (
    STILL,
    Twist,
    angular,
    largest,
    linear,
    load_pose,
    norm,
    store_twist,
    twist_dot,
)

SEARCHING, SOLVED, GAVE_UP = range(3)

_MODULUS = 2147483647
_MAX_STEP = 1.0  # rad
_PATIENCE = 3  # iterations without a tenth off the cost, after which a descent is dropped
_POLISH = 30  # the same for the last descent, which refines the best effort


class Search(Struct):
    """One search, from its question to its answer."""

    arm: Arm
    task: Task
    system: System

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
def _inside(arm: Arm, j: int, value: float, near: float) -> float:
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
def _descend(search: Search, error: Twist, damping_squared: float) -> None:
    """One Levenberg-Marquardt step. A joint that presses on its limit is left out, so the others make up for it."""
    arm, system, q, step = search.arm, search.system, search.q, search.step
    pressing = True
    while pressing:
        invert(system, damping_squared)
        damped_step(system, error, 1, step)
        pressing = False
        for j in range(arm.dof):
            at_limit = (step[j] > 0.0 and q[j] >= arm.upper[j]) or (step[j] < 0.0 and q[j] <= arm.lower[j])
            if at_limit and not (arm.periodic[j] and arm.upper[j] - arm.lower[j] >= math.tau):
                store_twist(system.jacobian[j], STILL)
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
        pose = place(arm, search.q)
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
        if cost < 0.9 * search.cost_to_beat:
            search.cost_to_beat, search.idle = cost, 0
        if search.idle > (_POLISH if polishing else _PATIENCE) or cost > 1e100:
            _restart(search)
            continue
        # The longer a descent has gained nothing, the more its steps are damped, down to plain gradient steps.
        damping_squared = 0.05 * cost + 0.02 * search.idle * math.sqrt(cost) + 1e-11
        load_system(search.system, arm, search.task, pose[0])
        _descend(search, weighed, damping_squared)
    return SEARCHING
