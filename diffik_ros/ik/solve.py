"""One-shot inverse kinematics."""

import threading
import weakref
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_count, as_pose, as_poses, as_positive
from diffik_ros.ik.error import as_weights
from diffik_ros.ik.search import SOLVED, Search, advance, begin
from diffik_ros.kinematics import Chain

RESTART_SPREAD = 1.0  # rad
_EVEN = (1.0,) * 6


class Solution(NamedTuple):
    """What `solve` found. For an array of goals, each field is an array with an entry per goal."""

    q: Array  # inside the joint limits; the best effort where `success` is false
    success: Any
    position_error: Any  # m
    orientation_error: Any  # rad


class _Solver:
    """A chain's search memory, which is kept between calls because setting it up costs more than a search."""

    def __init__(self, chain: Chain) -> None:
        self.search, self.lock, self.length = Search(), threading.Lock(), chain.length
        chain.describe(self.search.arm)
        self.search.polishes = True
        self.weights: tuple[float, ...] = ()
        self.middle = (np.clip(-np.pi, chain.lower, chain.upper) + np.clip(np.pi, chain.lower, chain.upper)) / 2

    def run(
        self, goal: Array, start: Array, weights: tuple[float, ...], tolerance: float, restarts: int, seed: int
    ) -> Solution:
        search, dof = self.search, len(start)
        with self.lock:
            if weights != self.weights:
                search.task.assign(np.array(weights), self.length)
                self.weights = weights
            search.goal[...], search.start[:dof] = goal, start
            begin(search.memory, tolerance, restarts, RESTART_SPREAD, seed)
            success = advance(search.memory, 1 << 62) == SOLVED
            return Solution(search.best[:dof].copy(), success, search.position_error, search.orientation_error)


_solvers: "weakref.WeakKeyDictionary[Chain, _Solver]" = weakref.WeakKeyDictionary()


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
    or k of them.
    """
    solver = _solvers.get(chain) or _solvers.setdefault(chain, _Solver(chain))
    options = (
        _EVEN if weights is None else tuple(as_weights(weights)),
        0.99 * as_positive(tolerance, "tolerance"),  # so that the caller's own rounding agrees
        as_count(restarts, "restarts"),
        as_count(seed, "seed") % (1 << 31),
    )
    dof, q0 = len(chain.joint_names), solver.middle if q0 is None else q0
    if _depth(goal) != 3:
        return solver.run(as_pose(goal, "goal"), as_array(q0, "q0", (dof,)), *options)
    goals = as_poses(goal, "goal")
    shape = (len(goals), dof)
    starts = np.broadcast_to(as_array(q0, "q0", shape if _depth(q0) == 2 else (dof,)), shape)
    found = [solver.run(one, start, *options) for one, start in zip(goals, starts, strict=True)]
    return Solution(
        np.array([one.q for one in found]).reshape(shape),
        np.array([one.success for one in found], dtype=bool),
        np.array([one.position_error for one in found]),
        np.array([one.orientation_error for one in found]),
    )


def _depth(value: ArrayLike) -> int:
    try:
        return np.ndim(value)
    except ValueError:  # ragged: the check that follows says so
        return 0
