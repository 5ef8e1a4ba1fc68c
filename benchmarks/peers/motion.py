"""Motion quality: the same goals and joint limits for all, judged from the joint positions alone."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.peers.arms import BenchmarkArm
from benchmarks.peers.ramp import ramp
from benchmarks.peers.report import US, print_table, print_wins
from benchmarks.peers.trackers import GaveUp, Mink, Ours, Pink, Placo, Tracker
from diffik_ros import Chain, Settings
from diffik_ros.checks import Array

DT = 0.004
SETTINGS = Settings(max_joint_velocity=1.5, max_joint_acceleration=8.0, max_linear_speed=0.5, max_angular_speed=1.5)
_MAX_TICKS = round(15.0 / DT)
_QUIET_TICKS = round(0.5 / DT)  # without motion, to end a move
_QUIET_SPEED = 1e-3  # rad/s
_COLUMNS = [
    "near: % reached",
    "off line, median mm",
    "median s",
    "far: % reached",
    "peak rad/s^2, median",
    "worst",
    "out of reach: % at rest",
    "% solver failed",
]


class Result(NamedTuple):
    reached: bool  # ended within 1 mm and 0.01 rad
    seconds: float  # until it stayed there
    off_line: float
    acceleration: float
    at_rest: bool
    gave_up: bool


def run(arm: BenchmarkArm, quick: bool, seed: int) -> None:
    chain = arm.chain
    rng = np.random.default_rng(seed)
    count, few = (4, 1) if quick else (20, 5)
    starts = arm.random_postures(rng, 2 * count + few)
    goals = [chain.pose(arm.near(q, rng, 0.5)) for q in starts[:count]]
    goals += [chain.pose(q) for q in arm.random_postures(rng, count + few)]
    for goal in goals[-few:]:
        goal[:3, 3] *= 1.1 * chain.reach / np.linalg.norm(goal[:3, 3])
    trackers: dict[str, Tracker] = {
        US: Ours(arm, SETTINGS, DT),
        f"{US} with reconfigure": Ours(arm, replace(SETTINGS, reconfigure=True), DT),
        "pink": Pink(arm, SETTINGS, DT),
        "pink with AccelerationLimit": Pink(arm, SETTINGS, DT, limit_acceleration=True),
        "mink": Mink(arm, SETTINGS, DT),
        "placo": Placo(arm, SETTINGS, DT),
        "placo regularised": Placo(arm, SETTINGS, DT, regularization=0.1),  # a tenth of this does not let it rest
    }
    moves = list(zip(starts, goals, strict=True))
    feeds = {
        "step": [goal[None] for goal in goals],
        "ramp": [ramp(chain.pose(q), goal, SETTINGS, DT) for q, goal in moves],
    }
    figures = {}
    for name, tracker in trackers.items():
        for feed, streams in feeds.items():
            results = [_move(chain, tracker, start, stream) for start, stream in zip(starts, streams, strict=True)]
            figures[f"{name}, {feed}"] = _figures(results[:count], results[count:-few], results[-few:])
    title = f"Motion, {arm.name}: {count} goals within 0.5 rad a joint, {count} anywhere, {few} out of reach; 15 s each"
    rows = [
        [name, *(f"{value:.2f}" if value < 10 else f"{value:.0f}" for value in row)] for name, row in figures.items()
    ]
    print_table(title, ["", *_COLUMNS], rows)
    signs = [-1.0 if column.endswith(("reached", "at rest")) else 1.0 for column in _COLUMNS]
    scores = {name: list(np.multiply(row, signs)) for name, row in figures.items() if "reconfigure" not in name}
    print_wins(_COLUMNS, scores)
    print("That is with reconfigure off. On a step the peers keep no tool speed limit, and most no acceleration limit.")


def near(arm: BenchmarkArm, quick: bool, seed: int) -> None:
    """Measure only diffik_ros, on many more near goals."""
    chain = arm.chain
    rng = np.random.default_rng(seed)
    count = 50 if quick else 300
    rows = []
    tracker = Ours(arm, SETTINGS, DT)
    for name, starts in (
        ("anywhere", arm.random_postures(rng, count)),
        ("all zeros", np.zeros((count, len(arm.home)))),
    ):
        results = []
        ends = Counter[str]()
        for q in starts:
            results.append(_move(chain, tracker, q, chain.pose(arm.near(q, rng, 0.5))[None]))
            ends[tracker.command.reason.partition(":")[0] or str(tracker.command.state)] += 1
        figures = (f"{figure:.2f}" for figure in _figures(results, results, results)[:3])
        rows.append([name, *figures, ", ".join(f"{number} {end}" for end, number in ends.most_common())])
    print_table(f"{count} goals within 0.5 rad a joint, {arm.name}", ["from", *_COLUMNS[:3], "ends"], rows)


def _figures(near: list[Result], far: list[Result], beyond: list[Result]) -> list[float]:
    accelerations = [result.acceleration for result in near + far + beyond]
    figures = [
        100.0 * np.mean([result.reached for result in near]),
        1e3 * np.median([result.off_line for result in near]),
        np.median([result.seconds for result in near]),
        100.0 * np.mean([result.reached for result in far]),
        np.median(accelerations),
        max(accelerations),
        100.0 * np.mean([result.at_rest for result in beyond]),
        100.0 * np.mean([result.gave_up for result in near + far + beyond]),
    ]
    return [round(float(figure), 2) for figure in figures]


def _move(chain: Chain, tracker: Tracker, start: Array, goals: Array) -> Result:
    tracker.start(start)
    path = [start, start, start]
    quiet = 0
    for tick in range(_MAX_TICKS):
        if tick < len(goals):
            tracker.aim(goals[tick])
        try:
            tracker.tick()
        except GaveUp:
            return _judged(chain, np.array(path), goals[-1], at_rest=False, gave_up=True)
        path.append(tracker.joints())
        still = tick >= len(goals) and np.abs(path[-1] - path[-2]).max() < _QUIET_SPEED * DT
        busy = isinstance(tracker, Ours) and tracker.command.state == "moving"  # it may be searching for a posture
        quiet = quiet + 1 if still and not busy else 0
        if quiet == _QUIET_TICKS:
            break
    return _judged(chain, np.array(path), goals[-1], at_rest=quiet == _QUIET_TICKS, gave_up=False)


def _judged(chain: Chain, path: Array, goal: Array, at_rest: bool, gave_up: bool) -> Result:
    poses = chain.robot.link_poses(dict(zip(chain.joint_names, path.T, strict=True)))[chain.tip]
    points, line = poses[:, :3, 3] - poses[0, :3, 3], goal[:3, 3] - poses[0, :3, 3]
    shares = np.clip(points @ line / (line @ line), 0.0, 1.0)
    cosines = (np.einsum("kij,ij->k", poses[:, :3, :3], goal[:3, :3]) - 1.0) / 2.0
    there = (np.linalg.norm(points - line, axis=1) <= 1e-3) & (cosines >= np.cos(0.01))
    return Result(
        reached=bool(there[-1]),
        seconds=DT * np.flatnonzero(~there)[-1] if there[-1] else np.inf,
        off_line=float(np.linalg.norm(points - shares[:, None] * line, axis=1).max()),
        acceleration=float(np.abs(np.diff(path, 2, axis=0)).max()) / DT**2,
        at_rest=at_rest,
        gave_up=gave_up,
    )
