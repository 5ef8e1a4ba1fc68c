"""The speed table: each job's CPU time as a ratio to a peer's, or to our plain tick, on published arms.

In each round every job takes one turn, so a change in the machine's speed affects both sides of a ratio alike. A figure
is the median of the rounds' ratios. Every time includes the Python calls that a user would make.
"""

import itertools
import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from benchmarks.peers.arms import BenchmarkArm
from benchmarks.peers.ramp import ramp, random_path
from benchmarks.peers.report import US, print_table
from benchmarks.peers.solving import TOLERANCE, matched_solvers, race
from benchmarks.peers.timing import DT, hot, moves, streamed
from benchmarks.peers.trackers import Ours, Placo
from diffik_ros import Box, Settings
from diffik_ros.checks import Array
from diffik_ros.kinematics.poses import pose_from_rpy

# Each row's title, the job that is timed, the job that it is divided by, and the ratio that is aimed at.
_ROWS = (
    ("a tick in mid-move, to placo's in the same move", "plain", "placo's", 0.7),
    ("the same, to placo's quicker kind of tick", "plain", "placo's quicker", 0.7),
    ("a tick with a new target each time, to placo's", "new target", "placo's new target", 0.9),
    ("a tick on a planned path, to our plain tick", "path", "plain", 1.5),
    ("a compliant tick, to our plain tick", "compliant", "plain", 1.5),
    ("`solve`, to `ik_LM`'s", "solve", "ik_LM", 0.2),
    ("a mesh sliding on a table, to our plain tick", "sliding", "plain", 20.0),
)

_PATH_SWING = (0.08, 0.1)  # m and rad, as in wiping a surface
_STIFFNESS = (500.0, 500.0, 500.0, 20.0, 20.0, 20.0)  # N/m and Nm/rad
_PUSH = np.array([3.0, -2.0, 4.0, 0.2, -0.1, 0.1])  # N and Nm on the compliant tool
_SENSOR_NOISE = 0.02  # N and Nm
_READINGS = 1000  # that the sensor repeats in a cycle

_TABLE_SIZE = (0.5, 1.0, 0.1)  # m
_TABLE_CENTER = (0.1, 0.0, -0.1)  # m from the tool at home
_PRESS = 0.12  # m below the tool at home, which is inside the table
_SLIDE = 0.3  # m to the goal, along the table
_LEAST_SLIDE = 0.02  # m that the tool must travel in a turn
_MOST_LIFT = 0.002  # m by which it may rise or sink meanwhile


def run(arms: Sequence[BenchmarkArm], quick: bool, seed: int) -> None:
    times = [_tick_times(arm, quick, seed) | _solve_times(arm, quick, seed) for arm in arms]
    rows = []
    for title, job, yardstick, aim in _ROWS:
        cells = [_cell(of_arm[job], of_arm[yardstick]) for of_arm in times]
        rows.append([title, *cells, f"{aim:g}"])
    print_table("Speed: the ratio (and both times in us)", ["job", *(arm.name for arm in arms), "aim"], rows)


def _cell(ours: list[float], yardstick: list[float]) -> str:
    return f"{np.median(np.divide(ours, yardstick)):.2f} ({np.median(ours):.1f} / {np.median(yardstick):.1f})"


def _tick_times(arm: BenchmarkArm, quick: bool, seed: int) -> dict[str, list[float]]:
    """The microseconds per tick of each job, in each round."""
    rng = np.random.default_rng(seed)
    settings = Settings()
    plain = Ours(arm, settings, DT)
    tracking = Ours(arm, settings, DT, "track")
    placo = Placo(arm, settings, DT)
    compliant = _Compliant(arm, rng)
    sliding = _Sliding(arm)
    times = defaultdict(list)
    for _, move in zip(range(15 if quick else 200), moves(arm, seed), strict=False):
        start = arm.chain.pose(move[0])
        goals = ramp(start, move[1], settings, DT)
        times["path"].append(_on_path(plain, move[0], random_path(start, *_PATH_SWING, rng)))
        times["compliant"].append(hot(compliant, move))
        times["plain"].append(hot(plain, move))
        times["placo's"].append(hot(placo, move))
        times["placo's new target"].append(streamed(placo, move[0], goals))
        times["new target"].append(streamed(tracking, move[0], goals))
        times["sliding"].append(sliding.timed_slide(rng))
    # placo's solver has less to do on a ramp, where no limit is active, so its better figure gets a row too.
    times["placo's quicker"] = min(times["placo's"], times["placo's new target"], key=np.median)
    return times


def _solve_times(arm: BenchmarkArm, quick: bool, seed: int) -> dict[str, list[float]]:
    """The mean microseconds of `solve`, and of ik_LM at its best damping."""
    means, errors = race(arm, matched_solvers(arm.chain), quick, np.random.default_rng(seed))
    if np.mean(np.array(errors[US]) <= TOLERANCE) < 0.999:
        raise RuntimeError(f"solve missed goals of the {arm.name}, so its time means nothing")
    return {"solve": [means.pop(US)], "ik_LM": [min(means.values())]}


def _on_path(tracker: Ours, start: Array, poses: Array) -> float:
    """The mean microseconds per tick over a whole path. Planning takes place in the ticks, so all of it counts."""
    tracker.start(start)
    tracker.controller.follow(poses)
    ticks = len(tracker.controller.preview_path(poses).positions)
    tick = tracker.tick
    began = time.thread_time()
    for _ in range(ticks):
        tick()
    seconds = time.thread_time() - began
    if tracker.command.state != "reached":
        raise RuntimeError(f"a timed path ended {tracker.command.state}: {tracker.command.reason}")
    return 1e6 * seconds / ticks


class _Compliant(Ours):
    """A tool that is a spring on all six axes, and is pushed. The force sensor gives a new reading in every tick."""

    def __init__(self, arm: BenchmarkArm, rng: np.random.Generator) -> None:
        super().__init__(arm, Settings(), DT)
        self._readings = itertools.cycle(list(_PUSH + rng.normal(0.0, _SENSOR_NOISE, (_READINGS, 6))))

    def aim(self, goal: Array) -> None:
        self.tick()
        self.controller.comply(_STIFFNESS)
        super().aim(goal)

    def tick(self) -> None:
        self.controller.sense(next(self._readings))
        self.command = self.controller.step(self.q, self.dt)
        self.q = self.command.position


class _Sliding(Ours):
    """An arm that avoids collisions, and whose goals lie inside a table, so that its tool slides along the top.

    The UR5 touches it with the flat mesh of its flange. The Panda touches it with its fingers, which are boxes.
    """

    def __init__(self, arm: BenchmarkArm) -> None:
        super().__init__(arm, Settings(avoid_collisions=True), DT)
        self._inside = arm.chain.pose(arm.home)
        table = pose_from_rpy(self._inside[:3, 3] + _TABLE_CENTER, (0.0, 0.0, 0.0))
        self.controller.set_obstacles([Box(table, _TABLE_SIZE)])
        self._inside[2, 3] -= _PRESS
        self._on_table = self.controller.preview(self._inside).positions[-1]

    def timed_slide(self, rng: np.random.Generator) -> float:
        """Microseconds per tick. Raises unless the tool did slide."""
        goal = self._inside.copy()
        goal[1, 3] += rng.choice([-_SLIDE, _SLIDE])
        microseconds = hot(self, (self._on_table, goal))
        travel = (self.controller.tool_pose(self.q) - self.controller.tool_pose(self._on_table))[:3, 3]
        if abs(travel[1]) < _LEAST_SLIDE or abs(travel[2]) > _MOST_LIFT:
            raise RuntimeError(f"the tool did not slide along the table; it moved by {travel} m")
        return microseconds
