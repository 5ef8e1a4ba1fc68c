"""Looking for a way on while the arm waits at a stall.

Each search is a generator that yields after a tick's worth of work, so that no tick is late.
"""

import itertools
import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.contacts import is_way_clear
from diffik_ros.control.avoidance import Avoider
from diffik_ros.control.core import Core
from diffik_ros.control.guide import Leg
from diffik_ros.control.orders import errors_to, look_ahead
from diffik_ros.control.settings import Settings
from diffik_ros.ik.search import SEARCHING, SOLVED, Search, advance, begin
from diffik_ros.ik.solve import RESTART_SPREAD
from diffik_ros.jit import kernel
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import place

T = TypeVar("T")
Steps = Generator[None, Any, T]

_WORK_RATE = 2500.0  # iterations per second of stepped time
_MOST_WORK = 16  # per tick: what fits in one at 100 Hz uncompiled
_SINGULAR = 0.04  # the smallest weighted singular value below which a stall is put down to a singularity
_HOP_DISTANCES = (0.03, 0.08, 0.2, 0.5, 1.2)
HOP_STRAY = (0.05, 0.2)  # how far a hop may take the tool off its line: in chain lengths, and in radians
_DETOUR_WIDTHS = (0.25, 0.45, 0.7)  # in chain lengths


class Way(NamedTuple):
    """Joint positions to go through in straight joint moves, and the leg to take up after them."""

    postures: list[Array]
    leg: int


@kernel
def _check_stretch(
    memory: Sequence[Core], avoiders: Sequence[Avoider], q: Array, travel: Array, done: int, work: int
) -> int:
    """0 if a joint move is clear, or its end alone if `work` is 1. Otherwise -1."""
    arm, scene = memory[0].arm, avoiders[0].scene
    place(arm, q)
    return 0 if is_way_clear(scene, arm, q, travel, 1.0 if work <= 1 else 0.0, 1.0) else -1


class Scout:
    """Searches on behalf of one controller. It moves nothing."""

    def __init__(self, chain: Chain, settings: Settings, core: Core, avoiders: Sequence[Avoider] | None) -> None:
        self._chain, self._core, self._avoiders = chain, core, avoiders
        self._dof, self._length = len(chain.joint_names), chain.length
        self._weights = np.array(settings.weights)
        self._tolerance = 0.3 * min(settings.position_tolerance, settings.orientation_tolerance)
        self._search = Search()
        chain.describe(self._search.arm)
        self._search.task.assign(self._weights, chain.length)
        self.dt = 0.01

    def compile(self, legs: Sequence[Leg]) -> None:
        """Call each kernel once."""
        begin(self._search.memory, 1.0, 0, 1.0, 0)
        advance(self._search.memory, 0)
        errors_to(self._core.memory, np.eye(4), self.ahead(legs, 0.0)[0])
        if self._avoiders is not None:
            _check_stretch(self._core.memory, self._avoiders, np.zeros(self._dof), np.zeros(self._dof), 0, 0)

    def ahead(self, legs: Sequence[Leg], distance: float) -> tuple[Array, int]:
        """The pose this much farther along the guide, and its leg."""
        pose = np.eye(4)
        return pose, look_ahead(self._core.memory, legs, distance, pose)

    def is_singular(self, q: Array) -> bool:
        pose, rows = self._chain.pose(q), self._chain.jacobian(q)
        rows[:3], rows[3:] = rows[:3] / self._length, pose[:3, :3].T @ rows[3:]
        return bool(np.linalg.svd(rows[self._weights > 0.0], compute_uv=False)[-1] < _SINGULAR)

    def is_reachable(self, q: Array, goal: Array) -> Steps[bool]:
        """Whether a short search finds any posture for the goal."""
        return self._is_in_range(goal) and (yield from self._solve(q, goal, 25, RESTART_SPREAD)) is not None

    def hop(self, q: Array, legs: Sequence[Leg]) -> Steps[Way | None]:
        """The joint move across a singularity that keeps the tool nearest its line, if that is near enough."""
        seen, best, least = None, None, 1.0
        for distance in _HOP_DISTANCES:
            goal, leg = self.ahead(legs, distance)
            if least < 0.1 or (seen is not None and (goal == seen).all()) or not self._is_in_range(goal):
                break
            seen, found = goal, (yield from self._solve(q, goal, 5, 0.25))
            while found is not None:
                # Of two that stray alike, the one that swings the joints less is the smaller surprise.
                stray = self._stray(q, found)
                score = stray + 0.05 * np.abs(found - q).max() * (1.0 - stray)
                if stray < 1.0 and score < least and (yield from self._is_clear(q, found)):
                    best, least = Way([found], leg), score
                found = None if least < 0.1 else (yield from self._next_solution())
        return best

    def reconfigure(self, q: Array, goal: Array) -> Steps[Way | None]:
        """A joint move to any posture that meets the goal."""
        found = (yield from self._solve(q, goal, 600, RESTART_SPREAD)) if self._is_in_range(goal) else None
        for _ in range(16):
            if found is None:
                break
            if (yield from self._is_clear(q, found)):
                return Way([found], 0)
            found = yield from self._next_solution()
        return None

    def detour(self, q: Array, legs: Sequence[Leg]) -> Steps[Way | None]:
        """Out to one side of the line, along it, and back in behind the obstacle."""
        single = self._core.guide.count == 1
        for distance in (math.inf,) if single else (0.6, 1.2):
            goal, leg = self.ahead(legs, distance)
            end = yield from self._solve(q, goal, 1, 0.3)
            if end is None or not (yield from self._has_room(q, end)):
                continue
            for first, second in self._side_steps(self._chain.pose(q), goal):
                out = yield from self._solve(q, first, 0, 0.0)
                if out is None or not (yield from self._is_clear(q, out)):
                    continue
                past = yield from self._solve(out, second, 0, 0.0)
                if past is None or not (yield from self._is_clear(out, past)):
                    continue
                back = yield from self._solve(past, goal, 0, 0.0)
                if back is not None and (yield from self._is_clear(past, back)):
                    return Way([out, past, back], leg)
        return None

    def _side_steps(self, pose: Array, goal: Array) -> Iterator[tuple[Array, Array]]:
        """The two corners of each detour: narrow ones first, and first to the side that the tool hangs from."""
        line = goal[:3, 3] - pose[:3, 3]
        forward = line / max(float(np.linalg.norm(line)), 1e-9)
        sides = [way - (way @ forward) * forward for way in (-pose[:3, 2], pose[:3, 0])]
        up = sides[0] if np.linalg.norm(sides[0]) > 0.3 else sides[1]
        up = up / np.linalg.norm(up)
        for width, eighth in itertools.product(_DETOUR_WIDTHS, (0, 1, -1, 2, -2, 3, -3, 4)):
            angle = eighth * math.pi / 4
            aside = width * self._length * (math.cos(angle) * up + math.sin(angle) * np.cross(forward, up))
            first, second = pose.copy(), goal.copy()
            first[:3, 3] += aside - 0.3 * width * self._length * forward
            second[:3, 3] += aside
            yield first, second

    def _stray(self, q: Array, end: Array) -> float:
        """How far a joint move takes the tool off the straight line, as a share of HOP_STRAY."""
        poses = [self._chain.pose(q + share * (end - q)) for share in (0.0, 0.25, 0.5, 0.75, 1.0)]
        free = self._weights[:3] == 0.0
        points = np.array([np.where(free, 0.0, pose[:3, 3] - poses[0][:3, 3]) for pose in poses])
        along = np.clip(points @ points[-1] / max(points[-1] @ points[-1], 1e-12), 0.0, 1.0)
        stray = np.linalg.norm(points - np.outer(along, points[-1]), axis=1).max()
        turns = np.array([[errors_to(self._core.memory, pose, poses[k])[1] for k in (0, -1)] for pose in poses])
        swing = 0.5 * (turns.sum(axis=1).max() - turns[0, 1])
        return float(max(stray / (HOP_STRAY[0] * self._length), swing / HOP_STRAY[1]))

    def _is_in_range(self, goal: Array) -> bool:
        return bool(np.linalg.norm(goal[:3, 3][self._weights[:3] > 0.0]) <= self._chain.reach + self._tolerance)

    def _work(self) -> int:
        return min(math.ceil(_WORK_RATE * self.dt), _MOST_WORK)

    def _solve(self, q: Array, goal: Array, restarts: int, spread: float) -> Steps[Array | None]:
        self._search.goal[:], self._search.start[: self._dof] = goal, q
        begin(self._search.memory, self._tolerance, restarts, spread, 0)
        return (yield from self._next_solution())

    def _next_solution(self) -> Steps[Array | None]:
        status = SEARCHING
        while status == SEARCHING:
            yield
            status = advance(self._search.memory, self._work())
        return self._search.best[: self._dof].copy() if status == SOLVED else None

    def _has_room(self, q: Array, end: Array) -> Steps[bool]:
        """Whether the arm fits at `end`, whatever lies between."""
        yield
        return self._avoiders is None or _check_stretch(self._core.memory, self._avoiders, q, end - q, 0, 1) >= 0

    def _is_clear(self, q: Array, end: Array) -> Steps[bool]:
        done = 0
        while self._avoiders is not None:
            yield
            done = _check_stretch(self._core.memory, self._avoiders, q, end - q, done, 2)
            if done <= 0:
                break
        return done == 0
