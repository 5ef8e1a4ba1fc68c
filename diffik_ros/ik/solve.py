"""One-shot inverse kinematics."""

import functools
import threading
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_count, as_pose, as_poses, as_positive, dimensions
from diffik_ros.ik.error import as_weights
from diffik_ros.ik.search import SOLVED, Search, advance, begin
from diffik_ros.jit import kernel
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.stacks import on_all_cores, stack_kernel
from diffik_ros.kinematics.vectors import load_pose, store_pose

RESTART_SPREAD = 1.0  # rad
_EVEN = (1.0,) * 6
_SHARE = 256  # goals for a thread at a time: 2 ms of work, or a second if all are out of reach


class Solution(NamedTuple):
    """What `solve` found. For an array of goals, each field is an array with an entry per goal."""

    q: Array  # inside the joint limits; the best effort where `success` is false
    success: Any
    position_error: Any  # m
    orientation_error: Any  # rad


@kernel
def _solve_one(
    memory: Sequence[Search], goal: Array, q: Array, tolerance: float, restarts: int, seed: int
) -> tuple[bool, float, float]:
    """Search from `q`, and leave the answer in it. Gives whether that is a solution, and its two errors."""
    search = memory[0]
    store_pose(search.goal, load_pose(goal))
    for j in range(len(q)):
        search.start[j] = q[j]
    begin(memory, tolerance, restarts, RESTART_SPREAD, seed)
    solved = advance(memory, 1 << 62) == SOLVED
    for j in range(len(q)):
        q[j] = search.best[j]
    return solved, search.position_error, search.orientation_error


@stack_kernel
def _solve_stack(
    memory: Sequence[Search], goals: Array, q: Array, outcomes: Array, tolerance: float, restarts: int, seed: int
) -> None:
    for k in range(len(goals)):
        solved, distance, angle = _solve_one(memory, goals[k], q[k], tolerance, restarts, seed)
        outcomes[k, 0], outcomes[k, 1], outcomes[k, 2] = solved, distance, angle


class _Solver:
    """A chain's search memory, which is kept between calls because setting it up costs more than a search."""

    def __init__(self, chain: Chain) -> None:
        self.search, self.lock, self.length = Search(), threading.Lock(), chain.length
        chain.describe(self.search.arm)
        self.search.polishes = True
        self.weights: tuple[float, ...] = ()
        self.middle = (np.clip(-np.pi, chain.lower, chain.upper) + np.clip(np.pi, chain.lower, chain.upper)) / 2

    def weigh(self, weights: tuple[float, ...]) -> None:
        if weights != self.weights:
            self.search.task.assign(np.array(weights), self.length)
            self.weights = weights

    def solve_stack(self, goals: Array, q0: ArrayLike, options: tuple[float, int, int]) -> Solution:
        q, outcomes = np.empty((len(goals), len(self.middle))), np.empty((len(goals), 3))
        q[:] = as_array(q0, "q0", q.shape if dimensions(q0) == 2 else self.middle.shape)

        def work(memory: Any, rows: slice) -> None:
            _solve_stack(memory, goals[rows], q[rows], outcomes[rows], *options)

        on_all_cores(work, self.search, len(goals), _SHARE)
        return Solution(q, outcomes[:, 0] > 0.0, outcomes[:, 1].copy(), outcomes[:, 2].copy())


_solvers: "weakref.WeakKeyDictionary[Chain, _Solver]" = weakref.WeakKeyDictionary()


@functools.lru_cache(maxsize=16, typed=True)  # checking them anew would be a tenth of a call
def _options(tolerance: float, restarts: int, seed: int) -> tuple[float, int, int]:
    return (
        0.99 * as_positive(tolerance, "tolerance"),  # so that the caller's own rounding agrees
        min(as_count(restarts, "restarts"), 1 << 61),
        as_count(seed, "seed") % (1 << 31),
    )


def solve(
    chain: Chain,
    goal: ArrayLike,
    q0: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    tolerance: float = 1e-5,
    restarts: int = 1000,
    seed: int = 0,
) -> Solution:
    """Joint positions, inside the limits, that put the tip at `goal` to `tolerance` in metres and radians.

    It descends from `q0` (by default the middle of the limits), then from seeded postures ever farther from it, so
    a solution near `q0` is found first. `weights` are those of `Settings`. With k x 4 x 4 goals, `q0` is one posture
    or k of them; the goals are shared among the cores, and each gets the answer that it would get alone.
    """
    solver = _solvers.get(chain) or _solvers.setdefault(chain, _Solver(chain))
    weights = _EVEN if weights is None else tuple(as_weights(weights))
    try:
        options = _options(tolerance, restarts, seed)
    except TypeError:  # one cannot be hashed, and the checks say which
        options = _options.__wrapped__(tolerance, restarts, seed)
    q0 = solver.middle if q0 is None else q0
    with solver.lock:
        solver.weigh(weights)
        if dimensions(goal) == 3:
            return solver.solve_stack(as_poses(goal, "goal"), q0, options)
        pose, q = as_pose(goal, "goal"), as_array(q0, "q0", solver.middle.shape)
        solved, distance, angle = _solve_one(solver.search.memory, pose, q, *options)
    return Solution(q, solved, distance, angle)
