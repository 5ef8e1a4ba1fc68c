"""Time per tick in mid-move. The libraries take turns of a few hundred ticks, so that noise affects all alike."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from benchmarks.peers.arms import BenchmarkArm
from benchmarks.peers.ramp import ramp
from benchmarks.peers.report import US, print_table, print_wins
from benchmarks.peers.trackers import Mink, Ours, Pink, Placo, Tracker
from diffik_ros import Settings
from diffik_ros.checks import Array
from diffik_ros.kinematics.poses import pose_distance

DT = 0.002
TICKS = 300
_LEAD_IN = 50  # ticks before the clock starts
_PACED_TICKS = 100
_PEERS = {"placo": Placo, "pink": Pink, "mink": Mink}

Move = tuple[Array, Array]  # start posture, goal pose


def moves(arm: BenchmarkArm, seed: int) -> Iterator[Move]:
    """Moves that, at the default speeds, last longer than one timed turn."""
    rng = np.random.default_rng(seed)
    while True:
        start = arm.near(arm.home, rng, 0.2)
        goal = arm.chain.pose(arm.near(start, rng, 0.6))
        if pose_distance(arm.chain.pose(start), goal)[0] > 0.3:
            yield start, goal


def hot(tracker: Tracker, move: Move, ticks: int = TICKS) -> float:
    """Microseconds of CPU per tick, toward a goal that was set once."""
    tick = _under_way(tracker, move)
    began = time.thread_time()
    for _ in range(ticks):
        tick()
    return _checked(tracker, (time.thread_time() - began) / ticks)


def streamed(tracker: Tracker, start: Array, goals: Array) -> float:
    """The same with a new goal in every tick, whose cost counts."""
    tracker.start(start)
    aim = tracker.aim
    tick = tracker.tick
    timed = list(goals[_LEAD_IN : _LEAD_IN + TICKS])
    for goal in goals[:_LEAD_IN]:
        aim(goal)
        tick()
    began = time.thread_time()
    for goal in timed:
        aim(goal)
        tick()
    return _checked(tracker, (time.thread_time() - began) / len(timed))


def paced(tracker: Tracker, move: Move) -> float:
    """The median wall time of a tick when the process sleeps between ticks, and caches go cold."""
    tick = _under_way(tracker, move)
    times = []
    for _ in range(_PACED_TICKS):
        began = time.perf_counter()
        tick()
        times.append(time.perf_counter() - began)
        time.sleep(max(DT - times[-1], 0.0))
    return _checked(tracker, float(np.median(times)))


def interleaved(turns: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """Run the measurements in turns, and return the median of each."""
    times = defaultdict(list)
    for _ in range(rounds):
        for name, turn in turns.items():
            times[name].append(turn())
    return {name: float(np.median(values)) for name, values in times.items()}


def run(arm: BenchmarkArm, quick: bool, seed: int) -> None:
    settings = Settings()
    trackers: dict[str, Tracker] = {US: Ours(arm, settings, DT)}
    trackers |= {name: peer(arm, settings, DT) for name, peer in _PEERS.items()}
    following = {**trackers, US: Ours(arm, settings, DT, "track")}
    times: dict[str, tuple[list[float], ...]] = {name: ([], [], []) for name in trackers}
    for index, move in zip(range(9 if quick else 30), moves(arm, seed), strict=False):
        goals = ramp(arm.chain.pose(move[0]), move[1], settings, DT)
        for name, tracker in trackers.items():
            times[name][0].append(hot(tracker, move))
            times[name][1].append(streamed(following[name], move[0], goals))
            if index % 3 == 0:
                times[name][2].append(paced(tracker, move))
    medians = {name: [float(np.median(values)) for values in kinds] for name, kinds in times.items()}
    columns = ["hot", "hot, a new target each tick", f"paced at {1 / DT:.0f} Hz"]
    rows = [
        [name, *(f"{value:.1f} ({value / ours:.1f}x)" for value, ours in zip(row, medians[US], strict=True))]
        for name, row in medians.items()
    ]
    print_table(f"Time per tick in mid-move, {arm.name}: median us (and against ours)", ["", *columns], rows)
    print_wins(columns, medians)


def _under_way(tracker: Tracker, move: Move) -> Callable[[], None]:
    tracker.start(move[0])
    tracker.aim(move[1])
    for _ in range(_LEAD_IN):
        tracker.tick()
    return tracker.tick


def _checked(tracker: Tracker, seconds: float) -> float:
    """The time in microseconds. Raises if our move had ended, since a tick at rest is cheaper and would flatter us."""
    if isinstance(tracker, Ours) and not (tracker.command.state == "moving" and tracker.command.velocity.any()):
        raise RuntimeError(f"a timed move ended early: {tracker.command.state} {tracker.command.reason}")
    return 1e6 * seconds
