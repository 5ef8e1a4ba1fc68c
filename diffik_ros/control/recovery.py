"""Recovery: looking for a way on while the arm waits at a stall. It moves nothing.

Each search is a generator that works in slices, so that no tick is late; see `sliced_search.py`.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import reasons
from diffik_ros.control.entry_points import errors_between
from diffik_ros.control.motions import FOLLOW_PATH, JOG, MOVE_LINE
from diffik_ros.control.reference import COLLISION
from diffik_ros.control.settings import Settings
from diffik_ros.control.sliced_search import SLICE, Sliced, SlicedSearch
from diffik_ros.control.tick import Core
from diffik_ros.ik.error import pose_error
from diffik_ros.ik.solve import RESTART_SPREAD
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.lie import so3_exp, so3_log

Ahead = Callable[[float], tuple[Array, int]]  # gives the pose this much farther along the motion, and an index

_MOST_DETOURS = 6  # hops, side steps and reconfigurations for one command
_HOP_DISTANCES = (0.03, 0.08, 0.2, 0.5, 1.2)
_HOP_STRAY = (0.05, 0.2)  # how far a hop may take the tool off its line: in chain lengths, and in radians
_JOG_HOP_STRAY = (0.001, 0.03)  # the same for a jog, which somebody steers from close by: in metres and radians
_GOOD_HOP = 0.1  # A hop that uses less than this share of the allowed stray ends the search.
_STRAY_SAMPLES = 8  # postures on each joint move at which its stray is measured
_SAMPLED = 0.9  # of the allowed stray, since it may peak between two of them
_SIDE_STEP_WIDTHS = (0.25, 0.45, 0.7)  # in chain lengths


class Detour(NamedTuple):
    """Joint positions to go through in straight joint moves, and the index of the path's pose to head for next."""

    postures: list[Array]
    next_pose: int


class Recovery:
    """The ways past a singularity, a joint limit or an obstacle."""

    def __init__(self, chain: Chain, settings: Settings, core: Core, world: CollisionWorld | None) -> None:
        self._chain = chain
        self._core = core
        self._world = world
        self._weights = np.array(settings.weights)
        self.tool = np.eye(4)
        self._search = SlicedSearch(chain, settings, world.scene.memory if world else None)

    def mount_tool(self, tool: Array) -> None:
        """Search for the point that is at the 4x4 pose `tool` in the tip link."""
        self.tool = tool
        self._search.mount_tool(tool)

    def tool_pose(self, q: Array) -> Array:
        """The tool's 4x4 pose at a posture, or a stack of them."""
        return self._chain.pose(q) @ self.tool

    def find_way(self, motion: int, ahead: Ahead, settings: Settings, detours_taken: float) -> Sliced[Detour | str]:
        """The least surprising way on from this tick's stall, or else the reason for it."""
        # What is in the way must be read now. The generator first runs in a later tick.
        constraint = reasons.for_constraint(motion, self._chain, self._core, self._world)
        collides = self._core.solver.result.active_constraint == COLLISION
        return self._find_way(motion, ahead, settings.reconfigure, detours_taken < _MOST_DETOURS, collides, constraint)

    def _find_way(
        self, motion: int, ahead: Ahead, may_reconfigure: bool, may_detour: bool, collides: bool, constraint: str
    ) -> Sliced[Detour | str]:
        if motion not in (MOVE_LINE, FOLLOW_PATH, JOG):
            return constraint or reasons.TOLERANCE
        core = self._core
        q = (core.smoothing.position - core.feedback.offset)[: len(self._chain.joint_names)]
        on_path = motion != JOG
        single = motion == MOVE_LINE
        was_deflected = core.motions.line.was_deflected if single else core.planner.was_deflected
        goal = ahead(math.inf if single else 0.05)[0]

        way = None
        if may_detour and not collides:
            stray = (_HOP_STRAY[0] * self._chain.length, _HOP_STRAY[1]) if on_path else _JOG_HOP_STRAY
            way = yield from self._hop(q, ahead, stray, motion == FOLLOW_PATH)
        # Sliding around an obstacle can also lead into a limit or a singularity that the line would have missed.
        if may_detour and way is None and on_path and (collides or was_deflected):
            way = yield from self._side_step(q, ahead, single)
        if may_detour and way is None and single and may_reconfigure:
            way = yield from self._reconfigure(q, goal)
        if way or constraint:
            return way or constraint

        if self._search.is_in_range(goal) and (yield from self._search.solve(q, goal, 25, RESTART_SPREAD)) is not None:
            return reasons.for_singularity(motion)
        return reasons.for_reach(motion, core.solver.ik.lacks_joints)

    def _hop(self, q: Array, ahead: Ahead, allowed: tuple[float, float], has_corners: bool) -> Sliced[Detour | None]:
        """The joint move past a singularity or a limit that keeps the tool nearest its line, if within `allowed`."""
        best = None
        best_score = 1.0
        last_goal = None
        for distance in _HOP_DISTANCES:
            goal, next_pose = ahead(distance)
            is_past_end = last_goal is not None and (goal == last_goal).all()
            if best_score < _GOOD_HOP or is_past_end or not self._search.is_in_range(goal):
                break
            last_goal = goal
            # A hop goes straight, so the corners of a path that it cuts count as stray too.
            cut = (yield from self._cut(ahead, distance, allowed)) if has_corners else 0.0
            if cut >= 1.0:
                break
            found = yield from self._search.solve(q, goal, 5, 0.25)
            while found is not None:
                postures, stray = yield from self._straighten(q, found, allowed)
                stray += cut
                # Of two hops that stray alike, the one that swings the joints less is the smaller surprise.
                score = stray + 0.05 * np.abs(found - q).max() * (1.0 - stray)
                if stray < 1.0 and score < best_score and (yield from self._search.is_clear(q, *postures)):
                    best = Detour(postures, next_pose)
                    best_score = score
                found = None if best_score < _GOOD_HOP else (yield from self._search.next_solution())
        return best

    def _reconfigure(self, q: Array, goal: Array) -> Sliced[Detour | None]:
        """A joint move to any posture that meets the goal."""
        if not self._search.is_in_range(goal):
            return None
        found = yield from self._search.solve(q, goal, 600, RESTART_SPREAD)
        for _ in range(16):
            if found is None:
                break
            if (yield from self._search.is_clear(q, found)):
                return Detour([found], 0)
            found = yield from self._search.next_solution()
        return None

    def _side_step(self, q: Array, ahead: Ahead, single: bool) -> Sliced[Detour | None]:
        """A way out to one side of the line, along it, and back in behind the obstacle."""
        search = self._search
        for distance in (math.inf,) if single else (0.6, 1.2):
            goal, next_pose = ahead(distance)
            end = yield from search.solve(q, goal, 1, 0.3)
            if end is None or not (yield from search.fits(q, end)):
                continue
            for corners in self._corners(self.tool_pose(q), goal):
                postures = [q]
                for pose in (*corners, goal):
                    found = yield from search.solve(postures[-1], pose, 0, 0.0)
                    if found is None or not (yield from search.is_clear(postures[-1], found)):
                        break
                    postures.append(found)
                else:
                    return Detour(postures[1:], next_pose)
        return None

    def _corners(self, pose: Array, goal: Array) -> Iterator[tuple[Array, Array]]:
        """The two corners of each side step: narrow ones first, and first to the side that the tool hangs from."""
        line = goal[:3, 3] - pose[:3, 3]
        forward = line / max(float(np.linalg.norm(line)), 1e-9)
        sides = [axis - (axis @ forward) * forward for axis in (-pose[:3, 2], pose[:3, 0])]
        up = sides[0] if np.linalg.norm(sides[0]) > 0.3 else sides[1]
        up = up / np.linalg.norm(up)
        for share, eighth in itertools.product(_SIDE_STEP_WIDTHS, (0, 1, -1, 2, -2, 3, -3, 4)):
            width = share * self._chain.length
            angle = eighth * math.pi / 4
            aside = width * (math.cos(angle) * up + math.sin(angle) * np.cross(forward, up))
            first = pose.copy()
            first[:3, 3] += aside - 0.3 * width * forward
            second = goal.copy()
            second[:3, 3] += aside
            yield first, second

    def _straighten(self, q: Array, end: Array, allowed: tuple[float, float]) -> Sliced[tuple[list[Array], float]]:
        """One joint move to `end`, or else two by way of a posture nearer the line. Returns their stray too."""
        stray = yield from self._stray([q, end], allowed)
        if not 1.0 <= stray < 5.0:  # Half of the way strays a quarter as much, so splitting cannot save more.
            return [end], stray
        start = self.tool_pose(q)
        goal = self.tool_pose(end)
        halfway = np.eye(4)
        halfway[:3, 3] = 0.5 * (start[:3, 3] + goal[:3, 3])
        halfway[:3, :3] = so3_exp(0.5 * so3_log(goal[:3, :3] @ start[:3, :3].T)) @ start[:3, :3]

        # These steps are heavily damped, so that they stay near the middle where the line cannot be met.
        middle = 0.5 * (q + end)
        units = np.repeat([1.0 / self._chain.length, 1.0], 3) * (self._weights > 0.0)
        for _ in range(3):
            yield 0.5 * SLICE
            tip = self._chain.pose(middle)
            jacobian = self._chain.jacobian(middle)
            jacobian[:3] += np.cross(jacobian[3:].T, tip[:3, :3] @ self.tool[:3, 3]).T
            jacobian *= units[:, None]
            error = units * pose_error(tip @ self.tool, halfway)
            step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + 0.01 * np.eye(6), error)
            middle = np.clip(middle + step, self._chain.lower, self._chain.upper)
        return [middle, end], (yield from self._stray([q, middle, end], allowed))

    def _stray(self, postures: list[Array], allowed: tuple[float, float]) -> Sliced[float]:
        """How far joint moves through these postures take the tool off the straight line, as a share of `allowed`."""
        yield SLICE
        legs = [np.linspace(start, end, _STRAY_SAMPLES + 1) for start, end in itertools.pairwise(postures)]
        return self._off_line(self.tool_pose(np.concatenate(legs)), allowed)

    def _cut(self, ahead: Ahead, distance: float, allowed: tuple[float, float]) -> Sliced[float]:
        """How far this much of the path lies off its chord, as a share of `allowed`."""
        poses = []
        for along in np.linspace(0.0, distance, 2 * _STRAY_SAMPLES + 1).tolist():
            yield 0.1 * SLICE
            poses.append(ahead(along)[0])
        yield SLICE
        return self._off_line(np.array(poses), allowed)

    def _off_line(self, poses: Array, allowed: tuple[float, float]) -> float:
        """How far these poses lie off the straight line from the first to the last, as a share of `allowed`."""
        points = (poses[:, :3, 3] - poses[0, :3, 3]) * (self._weights[:3] > 0.0)
        metres = np.linalg.norm(points - _nearest_on_line(points), axis=1).max()
        # The shortest turn is a line among the rotation vectors from the first pose.
        turns = np.array([so3_log(pose[:3, :3] @ poses[0, :3, :3].T) for pose in poses])
        radians = 0.0
        for pose, turn in zip(poses, _nearest_on_line(turns), strict=True):
            on_turn = pose.copy()
            on_turn[:3, :3] = so3_exp(turn) @ poses[0, :3, :3]
            radians = max(radians, errors_between(self._core.memory, pose, on_turn)[1])
        return float(max(metres / allowed[0], radians / allowed[1])) / _SAMPLED


def _nearest_on_line(points: Array) -> Array:
    """For each of n x 3 points, the nearest on the line from the origin to the last of them."""
    line = points[-1]
    return np.outer(np.clip(points @ line / max(line @ line, 1e-12), 0.0, 1.0), line)
