"""Inverse kinematics and collision checks that are spread over ticks: each yields after a tick's worth of work."""

import itertools
import math
from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.contacts import is_way_clear
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.motions import Motions
from diffik_ros.control.settings import Settings
from diffik_ros.control.tool import describe_with_tool
from diffik_ros.ik.search import SEARCHING, SOLVED, Search, advance, begin
from diffik_ros.jit import kernel
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import forward_kinematics

T = TypeVar("T")
Sliced = Generator[None, None, T]

_WORK_RATE = 2500.0  # iterations per second of stepped time
_MOST_WORK = 16  # iterations per tick, which is what fits in one at 100 Hz without the compiler
_PIECE = 0.02  # rad of a joint move, whose collision check counts as one iteration


@kernel
def _is_piece_clear(memory: Sequence[Search], scenes: Sequence[Scene], q: Array, travel: Array, first: float) -> bool:
    forward_kinematics(memory[0].arm, q)
    return is_way_clear(scenes[0], memory[0].arm, q, travel, first, 1.0)


class SlicedSearch:
    """The searches of one controller. Making it compiles their kernels."""

    def __init__(self, chain: Chain, settings: Settings, motions: Motions, scenes: Sequence[Scene] | None) -> None:
        self._chain = chain
        self._motions = motions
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
            yield
            status = advance(self._search.memory, self._work())
        return self._search.best[: self._dof].copy() if status == SOLVED else None

    def fits(self, q: Array, end: Array) -> Sliced[bool]:
        """Whether the arm is clear of obstacles at `end`, whatever lies between `q` and there."""
        yield
        return self._scenes is None or _is_piece_clear(self._search.memory, self._scenes, q, end - q, 1.0)

    def is_clear(self, *postures: Array) -> Sliced[bool]:
        """Whether straight joint moves through these postures keep clear of obstacles."""
        if self._scenes is None:
            return True
        if not (yield from self.fits(postures[0], postures[-1])):  # The far end fails most often, so it goes first.
            return False
        for start, end in itertools.pairwise(postures):
            pieces = math.ceil(np.abs(end - start).max() / (_PIECE * self._work()))
            for k in range(pieces):
                yield
                travel = (end - start) / pieces
                if not _is_piece_clear(self._search.memory, self._scenes, start + k * travel, travel, 0.0):
                    return False
        return True

    def _work(self) -> int:
        return min(math.ceil(_WORK_RATE * self._motions.last_tick), _MOST_WORK)
