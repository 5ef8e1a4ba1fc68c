"""Recovery: looking for a way on while the arm waits at a stall. It moves nothing.

Each search yields after a tick's worth of work, so that no tick is late.
"""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.contacts import is_way_clear
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.entry_points import errors_between
from diffik_ros.control.settings import Settings
from diffik_ros.control.tick import Core
from diffik_ros.ik.error import pose_error
from diffik_ros.ik.search import SEARCHING, SOLVED, Search, advance, begin
from diffik_ros.ik.solve import RESTART_SPREAD
from diffik_ros.jit import kernel
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import forward_kinematics
from diffik_ros.kinematics.lie import so3_exp, so3_log

T = TypeVar("T")
Sliced = Generator[None, None, T]
Ahead = Callable[[float], tuple[Array, int]]  # the pose this much farther along the way, and its leg

_WORK_RATE = 2500.0  # iterations per second of stepped time
_MOST_WORK = 16  # per tick: what fits in one at 100 Hz uncompiled
_PIECE = 0.02  # rad of a joint move that are checked for collisions as one iteration
_HOP_DISTANCES = (0.03, 0.08, 0.2, 0.5, 1.2)
_HOP_STRAY = (0.05, 0.2)  # how far a hop may take the tool off its line: in chain lengths, and in radians
_DETOUR_WIDTHS = (0.25, 0.45, 0.7)  # in chain lengths


class Detour(NamedTuple):
    """Joint positions to go through in straight joint moves, and the leg to take up after them."""

    postures: list[Array]
    segment: int


@kernel
def _is_piece_clear(memory: Sequence[Search], scenes: Sequence[Scene], q: Array, travel: Array, first: float) -> bool:
    forward_kinematics(memory[0].arm, q)
    return is_way_clear(scenes[0], memory[0].arm, q, travel, first, 1.0)


class Recovery:
    """The searches of one controller."""

    def __init__(self, chain: Chain, settings: Settings, core: Core, scenes: Sequence[Scene] | None) -> None:
        self._chain, self._core, self._scenes = chain, core, scenes
        self._dof, self._length = len(chain.joint_names), chain.length
        self._weights = np.array(settings.weights)
        self._tolerance = 0.3 * min(settings.position_tolerance, settings.orientation_tolerance)
        self._search, self.tool = Search(), np.eye(4)
        self._search.task.assign(self._weights, chain.length)
        self.arm = self._search.arm

    def compile(self) -> None:
        """Call each kernel once."""
        begin(self._search.memory, 1.0, 0, 1.0, 0)
        advance(self._search.memory, 0)
        if self._scenes is not None:
            _is_piece_clear(self._search.memory, self._scenes, np.zeros(self._dof), np.zeros(self._dof), 1.0)

    def is_reachable(self, q: Array, goal: Array) -> Sliced[bool]:
        """Whether a short search finds any posture for the goal."""
        return self._is_in_range(goal) and (yield from self._solve(q, goal, 25, RESTART_SPREAD)) is not None

    def hop(self, q: Array, ahead: Ahead) -> Sliced[Detour | None]:
        """The joint move past a singularity or a limit that keeps the tool nearest its line, if that is near enough."""
        seen, best, least = None, None, 1.0
        for distance in _HOP_DISTANCES:
            goal, segment = ahead(distance)
            if least < 0.1 or (seen is not None and (goal == seen).all()) or not self._is_in_range(goal):
                break
            seen, found = goal, (yield from self._solve(q, goal, 5, 0.25))
            while found is not None:
                # Of two that stray alike, the one that swings the joints less is the smaller surprise.
                postures, stray = yield from self._straighten(q, found)
                score = stray + 0.05 * np.abs(found - q).max() * (1.0 - stray)
                if stray < 1.0 and score < least and (yield from self._is_clear(q, *postures)):
                    best, least = Detour(postures, segment), score
                found = None if least < 0.1 else (yield from self._next_solution())
        return best

    def reconfigure(self, q: Array, goal: Array) -> Sliced[Detour | None]:
        """A joint move to any posture that meets the goal."""
        found = (yield from self._solve(q, goal, 600, RESTART_SPREAD)) if self._is_in_range(goal) else None
        for _ in range(16):
            if found is None:
                break
            if (yield from self._is_clear(q, found)):
                return Detour([found], 0)
            found = yield from self._next_solution()
        return None

    def detour(self, q: Array, ahead: Ahead, single: bool) -> Sliced[Detour | None]:
        """Out to one side of the line, along it, and back in behind the obstacle."""
        for distance in (math.inf,) if single else (0.6, 1.2):
            goal, segment = ahead(distance)
            end = yield from self._solve(q, goal, 1, 0.3)
            if end is None or not (yield from self._has_room(q, end)):
                continue
            for first, second in self._side_steps(self._chain.pose(q) @ self.tool, goal):
                out = yield from self._solve(q, first, 0, 0.0)
                if out is None or not (yield from self._is_clear(q, out)):
                    continue
                past = yield from self._solve(out, second, 0, 0.0)
                if past is None or not (yield from self._is_clear(out, past)):
                    continue
                back = yield from self._solve(past, goal, 0, 0.0)
                if back is not None and (yield from self._is_clear(past, back)):
                    return Detour([out, past, back], segment)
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

    def _straighten(self, q: Array, end: Array) -> Sliced[tuple[list[Array], float]]:
        """One joint move to `end`, or else two, by way of a posture nearer the line. Gives their stray too."""
        stray = self._stray([q, end])
        if not 1.0 <= stray < 5.0:  # half the way strays a quarter as much
            return [end], stray
        start, goal = self._chain.pose(q) @ self.tool, self._chain.pose(end) @ self.tool
        halfway, middle = np.eye(4), 0.5 * (q + end)
        halfway[:3, 3] = 0.5 * (start[:3, 3] + goal[:3, 3])
        halfway[:3, :3] = so3_exp(0.5 * so3_log(goal[:3, :3] @ start[:3, :3].T)) @ start[:3, :3]
        units = np.repeat([1.0 / self._length, 1.0], 3) * (self._weights > 0.0)
        for _ in range(3):  # heavily damped, to stay near the middle where the line cannot be met
            yield
            pose, rows = self._chain.pose(middle), self._chain.jacobian(middle)
            rows[:3] += np.cross(rows[3:].T, pose[:3, :3] @ self.tool[:3, 3]).T
            rows, error = units[:, None] * rows, units * pose_error(pose @ self.tool, halfway)
            step = rows.T @ np.linalg.solve(rows @ rows.T + 0.01 * np.eye(6), error)
            middle = np.clip(middle + step, self._chain.lower, self._chain.upper)
        return [middle, end], self._stray([q, middle, end])

    def _stray(self, postures: list[Array]) -> float:
        """How far joint moves through these take the tool off the straight line, as a share of _HOP_STRAY."""
        moves = itertools.pairwise(postures)
        samples = [postures[0], *(q + share * (end - q) for q, end in moves for share in (0.25, 0.5, 0.75, 1.0))]
        poses = [self._chain.pose(q) @ self.tool for q in samples]
        free = self._weights[:3] == 0.0
        points = np.array([np.where(free, 0.0, pose[:3, 3] - poses[0][:3, 3]) for pose in poses])
        along = np.clip(points @ points[-1] / max(points[-1] @ points[-1], 1e-12), 0.0, 1.0)
        stray = np.linalg.norm(points - np.outer(along, points[-1]), axis=1).max()
        turns = np.array([[errors_between(self._core.memory, pose, poses[k])[1] for k in (0, -1)] for pose in poses])
        swing = 0.5 * (turns.sum(axis=1).max() - turns[0, 1])
        return float(max(stray / (_HOP_STRAY[0] * self._length), swing / _HOP_STRAY[1]))

    def _is_in_range(self, goal: Array) -> bool:
        reach = self._chain.reach + np.linalg.norm(self.tool[:3, 3]) + self._tolerance
        return bool(np.linalg.norm(goal[:3, 3][self._weights[:3] > 0.0]) <= reach)

    def _work(self) -> int:
        return min(math.ceil(_WORK_RATE * self._core.motions.last_tick), _MOST_WORK)

    def _solve(self, q: Array, goal: Array, restarts: int, spread: float) -> Sliced[Array | None]:
        self._search.goal[:], self._search.start[: self._dof] = goal, q
        begin(self._search.memory, self._tolerance, restarts, spread, 0)
        return (yield from self._next_solution())

    def _next_solution(self) -> Sliced[Array | None]:
        status = SEARCHING
        while status == SEARCHING:
            yield
            status = advance(self._search.memory, self._work())
        return self._search.best[: self._dof].copy() if status == SOLVED else None

    def _has_room(self, q: Array, end: Array) -> Sliced[bool]:
        """Whether the arm fits at `end`, whatever lies between."""
        yield
        return self._scenes is None or _is_piece_clear(self._search.memory, self._scenes, q, end - q, 1.0)

    def _is_clear(self, *postures: Array) -> Sliced[bool]:
        if self._scenes is None:
            return True
        if not (yield from self._has_room(postures[0], postures[-1])):  # the far end fails most often
            return False
        for q, end in itertools.pairwise(postures):
            pieces = math.ceil(np.abs(end - q).max() / (_PIECE * self._work()))
            for k in range(pieces):
                yield
                travel = (end - q) / pieces
                if not _is_piece_clear(self._search.memory, self._scenes, q + k * travel, travel, 0.0):
                    return False
        return True
