"""Finds a tour in the workspace of any arm.

Not every line between two reachable poses can be followed, so each goal is first rehearsed with the controller on an
ideal arm. It is kept if the tool held the line, well clear of joint limits and singularities.
"""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.cli.demo.tour import BRISK, TARGET_RATE, TableSearch, Tour, TourGoal, distance_from_line
from diffik_ros.cli.figure_eight import DURATION, FigureEight
from diffik_ros.collision.shapes import Sphere
from diffik_ros.control.controller import Controller
from diffik_ros.control.settings import Settings
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.gripper import GripperJoint, find_gripper

_POSTURES = 1500  # random postures from which the start is chosen
_STARTS = 8  # the best of those, from which a tour is tried
_CANDIDATES = 30  # random goals that are rehearsed for each line
_LINES = 3
_TABLE_CLEARANCE = 0.02  # of the workspace's radius
_TICK = 0.01  # s
_LONGEST_MOVE = 20.0  # s


def find_tour(urdf: Path, base: str | None, tip: str | None, output: str) -> Tour:
    """Plan a tour: a few lines, a goal behind a ball, a goal out of reach, the way back, and the tasks.

    The ball, the target and the table are left out where there is no room for them, and a note says so.
    If no line is found, there are no goals.
    """
    rehearsal = _Rehearsal(Chain.from_urdf(urdf, base, tip), output)
    found = []
    for start in rehearsal.starts():
        goals = rehearsal.goals_from(start)
        found.append((goals, start))
        if any(goal.ball for goal in goals):
            break
    goals, start = max(found, key=lambda entry: len(entry[0]))
    notes = []
    if "weights" in rehearsal.parameters:
        notes.append(f"With {len(start)} joints the arm cannot hold a whole pose, so only the position is controlled.")
    if goals and not any(goal.ball for goal in goals):
        notes.append("No place was found where this arm can go around a ball, so the tour has none.")
    target = rehearsal.target_at(start) if goals else None
    if goals and target is None:
        notes.append("No room was found for a moving target, so it and the taught path are skipped.")
    search = rehearsal.table_below(start, goals, target) if goals else None
    if goals and search is None:
        notes.append("No room was found for a table below the tour, so the contact is skipped.")
    gripper, why_no_grasp = _gripper_of(rehearsal.chain)
    notes.append(f"The grasp is skipped: {why_no_grasp}.")
    chain = rehearsal.chain
    return Tour(urdf.resolve(), chain, rehearsal.parameters, start, goals, target, search, gripper=gripper, notes=notes)


def _gripper_of(chain: Chain) -> tuple[GripperJoint | None, str]:
    """The arm's gripper if it can be simulated, and why it is given no cube to grasp."""
    try:
        gripper = find_gripper(chain)
    except InputError as error:
        return None, str(error).partition(";")[0]  # the cure that follows names parameters, which the demo lacks
    if not 0.0 < gripper.max_effort < math.inf:
        return None, f"the URDF gives {gripper.name} no effort limit"
    return gripper, "the demo does not know where these fingers hold a cube, so it only closes and opens them"


def require_goals(tour: Tour) -> None:
    """Raise a `DiffikError` if the tour is empty."""
    if not tour.goals:
        raise DiffikError(
            f"found no straight lines that {tour.chain.tip} can follow in {tour.chain.base}; "
            "see what `diffik check` says of the arm, or try --interactive"
        )


class _Rehearsal:
    def __init__(self, chain: Chain, output: str) -> None:
        self.chain = chain
        self._random = np.random.default_rng(0)
        # Each joint is sampled over at most one turn, as near zero as its limits allow.
        self._low = np.maximum(chain.lower, np.minimum(chain.upper, np.pi) - 2 * np.pi)
        self._high = np.minimum(chain.upper, self._low + 2 * np.pi)
        self._postures = self._random.uniform(self._low, self._high, (_POSTURES, len(self._low)))
        tools = np.array([chain.pose(q)[:3, 3] for q in self._postures])
        self._center = tools.mean(axis=0)
        self._size = max(float(np.ptp(tools, axis=0).max()) / 2.0, 0.05)  # about the workspace's radius
        self._rows = 6 if len(self._low) >= 6 else 3
        self.parameters: dict[str, Any] = {
            **BRISK,
            "max_linear_speed": round(0.4 * self._size, 3),
            "avoid_collisions": True,
            "link_radius": round(min(0.04 * self._size, 1.0), 3),
            "collision_margin": round(min(0.02 * self._size, 1.0), 3),
        }
        if self._rows == 3:
            self.parameters["weights"] = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]
        self._controller = Controller(chain, Settings(output=output, **self.parameters))

    def starts(self) -> list[Array]:
        """Return postures far from singularities and limits, preferring those that are upright and face along x."""
        dexterous = sorted(self._postures, key=lambda q: -self._dexterity(q) * min(self._limit_margin(q), 0.15))
        return sorted(dexterous[: _POSTURES // 10], key=self._awkwardness)[:_STARTS]

    def goals_from(self, start: Array) -> list[TourGoal]:
        """Return the tour's goals from this start posture, or none if a part of the tour cannot be found."""
        goals: list[TourGoal] = []
        q = start
        for number in range(1, _LINES + 1):
            line = next(self._lines(q, start), None)
            if line is None:
                return []
            goals.append(TourGoal(f"line {number}", line[0]))
            q = line[1]
        for pose, _ in islice(self._lines(q, start), 8):
            # A little below the line, so that the rehearsal and the real run pass it on the same side.
            center = (self.chain.pose(q)[:3, 3] + pose[:3, 3]) / 2.0 - (0.0, 0.0, 0.015 * self._size)
            around = TourGoal("behind a ball", pose, ball=Sphere(center, 0.045 * self._size))
            path = self._rehearse(q, around)
            if path is not None and self._is_comfortable(path, start):
                goals.append(around)
                q = path[-1]
                break
        ending = self._ending(q, start)
        return [*goals, *ending] if ending else []

    def target_at(self, start: Array) -> FigureEight | None:
        """Return the largest figure eight that the arm can follow, in the plane where the tool moves most easily."""
        along, across = np.linalg.svd(self.chain.jacobian(start)[:3])[0].T[:2]
        fastest = np.minimum(self.chain.max_velocity, BRISK["max_joint_velocity"])
        for size in self._size * np.array([0.1, 0.05, 0.025]):
            target = FigureEight.spanning(self.chain, start, size * along, 0.5 * size * across)
            if (target.top_joint_speeds < 0.7 * fastest).all() and self._can_follow(target):
                return target
        return None

    def table_below(self, start: Array, goals: list[TourGoal], target: FigureEight | None) -> TableSearch | None:
        """Return a search for a table that is below the rest of the tour, since the simulator's table is endless."""
        postures = [start]
        for goal in goals:
            path = self._rehearse(postures[-1], goal)
            if path is None:
                return None
            postures += list(path[::-5][::-1])  # every fifth, ending with the last
        poses = [self.chain.pose(q) for q in postures]
        poses += [target.pose(time) for time in np.linspace(0.0, DURATION, 100)] if target else []
        lowest = min(poses, key=lambda pose: pose[2, 3])
        for pose in (self.chain.pose(start), lowest):
            above = pose.copy()
            above[2, 3] = lowest[2, 3] - _TABLE_CLEARANCE * self._size
            search = TableSearch(above, float(above[2, 3]) - _TABLE_CLEARANCE * self._size)
            approach = self._rehearse(postures[-1], TourGoal("", above))
            if approach is not None and self._rehearse(approach[-1], TourGoal("", search.inside)) is not None:
                return search
        return None

    def _can_follow(self, target: FigureEight) -> bool:
        self._controller.set_obstacles([])
        q = target.start
        states = set()
        for tick in range(round(DURATION / _TICK)):
            if tick % round(1.0 / (TARGET_RATE * _TICK)) == 0:
                self._controller.track(target.pose(tick * _TICK))
            command = self._controller.step(q, _TICK)
            q = command.position
            states.add(command.state)
        self._controller.reset()
        return states.isdisjoint({"blocked", "fault"})

    def _lines(self, q: Array, start: Array) -> Iterator[tuple[Array, Array]]:
        """Goals around `start` that the arm reaches in a line from `q`, each with the posture that it ends in."""
        here = self.chain.pose(q)[:3, 3]
        for _ in range(_CANDIDATES):
            pose = self.chain.pose(start + self._random.uniform(-0.11, 0.11, len(q)) * (self._high - self._low))
            if not 0.35 < np.linalg.norm(pose[:3, 3] - here) / self._size < 0.8:
                continue
            path = self._rehearse(q, TourGoal("", pose))
            if path is not None and self._is_comfortable(path, start):
                tools = np.array([self.chain.pose(posture)[:3, 3] for posture in path[::5]])
                if distance_from_line(tools, here, pose[:3, 3]) < 1e-3:
                    yield pose, path[-1]

    def _ending(self, q: Array, start: Array) -> list[TourGoal]:
        """Return a goal outside the workspace and one back at the start, or none if no such pair works."""
        here = self.chain.pose(q)
        for spread in np.linspace(0.0, 1.0, 10):
            outward = here[:3, 3] - self._center + spread * self._size * self._random.normal(size=3)
            pose = here.copy()
            pose[:3, 3] += 2.5 * self._size * outward / max(np.linalg.norm(outward), 1e-9)
            goals = [
                TourGoal("out of reach", pose, expected="blocked"),
                TourGoal("back to the start", self.chain.pose(start)),
            ]
            out = self._rehearse(q, goals[0])
            if out is not None and self._rehearse(out[-1], goals[1]) is not None:
                return goals
        return []

    def _rehearse(self, q: Array, goal: TourGoal) -> Array | None:
        """Run a move on an ideal arm. Return its postures, or None if it does not end as expected."""
        self._controller.set_obstacles([goal.ball] if goal.ball else [])
        self._controller.move_to(goal.pose)
        path = [q]
        for _ in range(round(_LONGEST_MOVE / _TICK)):
            command = self._controller.step(path[-1], _TICK)
            path.append(command.position)
            if command.state != "moving" and command.at_rest:
                return np.array(path) if command.state == goal.expected else None
        self._controller.stop()
        while not command.at_rest:
            command = self._controller.step(command.position, _TICK)
        return None

    def _is_comfortable(self, path: Array, start: Array) -> bool:
        least = 0.3 * self._dexterity(start)
        return all(self._dexterity(q) > least and self._limit_margin(q) > 0.02 for q in path[::10])

    def _dexterity(self, q: Array) -> float:
        """Return the Jacobian's smallest singular value, leaving out directions in which the arm can never move."""
        jacobian = self.chain.jacobian(q)
        jacobian[:3] /= self.chain.length
        values = np.linalg.svd(jacobian[: self._rows], compute_uv=False)
        return float(values[values > 1e-9].min(initial=1.0))

    def _limit_margin(self, q: Array) -> float:
        """Return the distance to the nearest joint limit, as a fraction of that joint's range."""
        margin = np.minimum(q - self.chain.lower, self.chain.upper - q)
        return float((margin / np.maximum(self._high - self._low, 1e-9)).min())

    def _awkwardness(self, q: Array) -> float:
        """Score a posture by its looks. It is low if the arm stands upright, with its tool in front of it."""
        chain = self.chain
        poses = chain.robot.link_poses(dict(zip(chain.joint_names, q, strict=True)))
        heights = [poses[joint.child][2, 3] / self._size for joint in chain.robot.joints_above(chain.tip)]
        tool = poses[chain.tip][:3, 3] / self._size
        sunken = -min(*heights, 0.0)
        twisted = np.abs(q - np.clip(0.0, chain.lower, chain.upper)).mean()
        return float(np.linalg.norm(tool - (0.55, 0.0, 0.45)) + 5.0 * sunken + 0.5 * (twisted - np.mean(heights)))
