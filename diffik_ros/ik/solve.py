"""One-shot inverse kinematics."""

import functools
import threading
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_count, as_floats, as_pose, as_poses, as_positive, dimensions
from diffik_ros.ik.error import as_weights
from diffik_ros.ik.search import SOLVED, Search, advance, begin
from diffik_ros.jit import kernel
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.stacks import on_all_cores, stack_kernel
from diffik_ros.kinematics.vectors import is_plainly_pose, load_pose, store_pose

RESTART_SPREAD = 1.0  # rad
_UNIT_WEIGHTS = (1.0,) * 6
_GOALS_PER_BATCH = 256  # 2 ms of work for a thread, or a second if all are out of reach


class Solution(NamedTuple):
    """What `solve` found. For an array of goals, each field is an array with an entry per goal."""

    q: Array  # inside the joint limits; the best effort where `success` is false
    success: Any
    position_error: Any  # m
    orientation_error: Any  # rad


@kernel
def _is_exact(goal: Array) -> bool:
    """In Python, this check would take a fifth of the time of `solve`."""
    return is_plainly_pose(goal)


@kernel
def _solve_one(
    memory: Sequence[Search], goal: Array, q: Array, tolerance: float, restarts: int, seed: int
) -> tuple[bool, float, float]:
    """Search from `q`, and overwrite it with the result. Returns whether that is a solution, and its two errors."""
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


class _ChainSolver:
    """A chain's search memory, which is kept between calls because setting it up costs more than a search."""

    def __init__(self, chain: Chain) -> None:
        self.search = Search()
        self.lock = threading.Lock()
        self.length = chain.length
        chain.describe(self.search.arm)
        self.search.polishes = True
        self.weights: tuple[float, ...] = ()
        self.middle = (np.clip(-np.pi, chain.lower, chain.upper) + np.clip(np.pi, chain.lower, chain.upper)) / 2

    def weigh(self, weights: tuple[float, ...]) -> None:
        if weights != self.weights:
            self.search.task.assign(np.array(weights), self.length)
            self.weights = weights

    def solve_stack(self, goals: Array, q0: ArrayLike, options: tuple[float, int, int]) -> Solution:
        outcomes = np.empty((len(goals), 3))  # success, position error and orientation error
        q = np.empty((len(goals), len(self.middle)))
        q[:] = as_array(q0, "q0", q.shape if dimensions(q0) == 2 else self.middle.shape)

        def work(memory: Any, rows: slice) -> None:
            _solve_stack(memory, goals[rows], q[rows], outcomes[rows], *options)

        on_all_cores(work, self.search, len(goals), _GOALS_PER_BATCH)
        return Solution(q, outcomes[:, 0] > 0.0, outcomes[:, 1].copy(), outcomes[:, 2].copy())


_solvers: "weakref.WeakKeyDictionary[Chain, _ChainSolver]" = weakref.WeakKeyDictionary()


@functools.lru_cache(maxsize=16, typed=True)  # checking the options every time would take a tenth of a call
def _options(tolerance: float, restarts: int, seed: int) -> tuple[float, int, int]:
    return (
        0.99 * as_positive(tolerance, "tolerance"),  # a little tighter, so that the caller's own check passes too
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
    """Find joint positions, within the limits, that put the chain's tip at a pose. Collisions are not checked.

    The method is Levenberg-Marquardt, dq = J^T (J J^T + l^2 I)^-1 e, with random restarts. It starts from `q0`, and
    restarts ever farther from it, so a solution near `q0` is found first.

    Args:
        chain: the arm.
        goal: the tip's 4x4 pose in the base frame, or k x 4 x 4 for k goals. Those are solved on all cores, and each
            gets the answer that it would get alone.
        q0: the posture to start from, in rad or m, or one for each goal. By default, the middle of the limits.
        weights: three for position along the base's axes, and three for rotation about the tip's. A zero frees an axis.
        tolerance: the largest error to accept, in metres and in radians.
        restarts: how many restarts to try before giving up.
        seed: of the restarts. The same arguments always give the same answer.

    Returns:
        A `Solution`. If the goal cannot be reached, `success` is false and `q` is the nearest posture that was found.

    Raises:
        InputError: if a goal is not a rigid transform, or another argument is unusable.
    """
    solver = _solvers.get(chain) or _solvers.setdefault(chain, _ChainSolver(chain))
    weights = _UNIT_WEIGHTS if weights is None else tuple(as_weights(weights))
    try:
        options = _options(tolerance, restarts, seed)
    except TypeError:  # an option is not hashable, so let the checks name it
        options = _options.__wrapped__(tolerance, restarts, seed)
    q0 = solver.middle if q0 is None else q0
    with solver.lock:
        solver.weigh(weights)
        if dimensions(goal) == 3:
            return solver.solve_stack(as_poses(goal, "goal"), q0, options)
        pose = as_floats(goal, "goal", (4, 4))
        if not _is_exact(pose):
            pose = as_pose(pose, "goal")
        q = as_array(q0, "q0", solver.middle.shape)
        solved, distance, angle = _solve_one(solver.search.memory, pose, q, *options)
    return Solution(q, solved, distance, angle)
