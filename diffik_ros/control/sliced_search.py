"""Inverse kinematics and collision checks that are spread over ticks.

Each is a generator that works in slices, and yields the seconds of stepped time that a slice is allowed for. The arm
stands while they run, so they go as fast as leaves every tick on time, which is much faster when they are compiled.
"""

import itertools
import math
from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.contacts import is_way_clear
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.settings import Settings
from diffik_ros.control.tool import describe_with_tool
from diffik_ros.ik.search import SEARCHING, SOLVED, Search, advance, begin
from diffik_ros.jit import COMPILED, kernel
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import forward_kinematics

T = TypeVar("T")
Sliced = Generator[float, None, T]

SLICE = 0.002 if COMPILED else 0.01  # s for a step in NumPy, or for the collision check of one piece
_ITERATION = 1.0 / 50_000 if COMPILED else 1.0 / 1600  # s for one iteration of inverse kinematics
_ITERATIONS = 16  # in a slice
_PIECE = 0.2  # rad of a joint move


@kernel
def _is_piece_clear(memory: Sequence[Search], scenes: Sequence[Scene], q: Array, travel: Array, first: float) -> bool:
    forward_kinematics(memory[0].arm, q)
    return is_way_clear(scenes[0], memory[0].arm, q, travel, first, 1.0)


def work_on(search: Sliced[T], seconds: float) -> T | None:
    """Do this much stepped time's worth of a search, and one slice at least. Returns its result, once it has one."""
    try:
        while (allowed := next(search)) < seconds:
            seconds -= allowed
    except StopIteration as end:
        return end.value
    return None


class SlicedSearch:
    """The searches of one controller. Making it compiles their kernels."""

    def __init__(self, chain: Chain, settings: Settings, scenes: Sequence[Scene] | None) -> None:
        self._chain = chain
        self._scenes = scenes
        self._dof = len(chain.joint_names)
        self._held_axes = np.array(settings.weights[:3]) > 0.0
        self._tolerance = 0.3 * min(settings.position_tolerance, settings.orientation_tolerance)
        self._search = Search()
        self._search.task.assign(np.array(settings.weights), chain.length)
        self.mount_tool(np.eye(4))

        begin(self._search.memory, 1.0, 0, 1.0, 0)
        advance(self._search.memory, 0)
        if scenes is not None:
            _is_piece_clear(self._search.memory, scenes, np.zeros(self._dof), np.zeros(self._dof), 1.0)

    def mount_tool(self, tool: Array) -> None:
        describe_with_tool(self._search.arm, self._chain, tool)
        self._reach = self._chain.reach + np.linalg.norm(tool[:3, 3]) + self._tolerance

    def is_in_range(self, goal: Array) -> bool:
        """False if the goal is so far from the base that searching is useless."""
        return bool(np.linalg.norm(goal[:3, 3][self._held_axes]) <= self._reach)

    def solve(self, q: Array, goal: Array, restarts: int, spread: float) -> Sliced[Array | None]:
        """The first posture for `goal` that a search from `q` finds. Its restarts lie up to `spread` rad from `q`."""
        self._search.goal[:] = goal
        self._search.start[: self._dof] = q
        begin(self._search.memory, self._tolerance, restarts, spread, 0)
        return (yield from self.next_solution())

    def next_solution(self) -> Sliced[Array | None]:
        """Go on with the last search, to another posture."""
        status = SEARCHING
        while status == SEARCHING:
            yield _ITERATIONS * _ITERATION
            status = advance(self._search.memory, _ITERATIONS)
        return self._search.best[: self._dof].copy() if status == SOLVED else None

    def fits(self, q: Array, end: Array) -> Sliced[bool]:
        """Whether the arm is clear of obstacles at `end`, whatever lies between `q` and there."""
        yield SLICE
        return self._scenes is None or _is_piece_clear(self._search.memory, self._scenes, q, end - q, 1.0)

    def is_clear(self, *postures: Array) -> Sliced[bool]:
        """Whether straight joint moves through these postures keep clear of obstacles."""
        if self._scenes is None:
            return True
        if not (yield from self.fits(postures[0], postures[-1])):  # The far end fails most often, so it goes first.
            return False
        for start, end in itertools.pairwise(postures):
            pieces = math.ceil(np.abs(end - start).max() / _PIECE)
            for k in range(pieces):
                yield SLICE
                travel = (end - start) / pieces
                if not _is_piece_clear(self._search.memory, self._scenes, start + k * travel, travel, 0.0):
                    return False
        return True
