"""Following a hand: the same uneven, noisy samples for all, judged from the joint positions alone."""

from typing import NamedTuple

import numpy as np

from benchmarks.peers.arms import BenchmarkArm
from benchmarks.peers.report import US, print_table, print_wins
from benchmarks.peers.trackers import BehindRuckig, Mink, Ours, Pink, Placo, Tracker
from diffik_ros import Chain, Settings
from diffik_ros.checks import Array

DT = 0.004
# The peers have no speed limit for the tool, so ours is beyond the hand's.
SETTINGS = Settings(max_joint_velocity=1.5, max_joint_acceleration=8.0, max_linear_speed=2.0, max_angular_speed=5.0)
RATES = (10, 30, 90)  # Hz
_TIMES = DT * np.arange(round(6.0 / DT))
_WAVES = 0.15, 0.8  # Hz, the band in which a hand moves
_SWING = 0.08  # rad, of each of a joint's three waves
_NOISE = 2e-4  # m, on each axis
_UNEVEN = 0.15  # of the interval between samples
_LONGEST_LAG = round(0.5 / DT)


class Hand(NamedTuple):
    start: Array  # the posture that has the tool on it
    poses: Array  # at each tick's start


def run(arm: BenchmarkArm, quick: bool, seed: int) -> None:
    rng = np.random.default_rng(seed)
    hands = [_hand(arm, rng) for _ in range(2 if quick else 5)]
    streams = {rate: [_sampled(hand, rate, rng) for hand in hands] for rate in RATES}
    peers = {"pink": Pink(arm, SETTINGS, DT), "mink": Mink(arm, SETTINGS, DT), "placo": Placo(arm, SETTINGS, DT)}
    trackers: dict[str, Tracker] = {
        **{f"{US}, {call}": Ours(arm, SETTINGS, DT, call) for call in ("track", "move_to")},
        **peers,
        **{f"{name} + Ruckig": BehindRuckig(peer, arm, SETTINGS, DT) for name, peer in peers.items()},
    }
    scores = {}
    rows = []
    for name, tracker in trackers.items():
        results = [
            [_follow(arm.chain, tracker, *each) for each in zip(hands, streams[rate], strict=True)] for rate in RATES
        ]
        lag, error, shake = np.mean(results, axis=1).T[:3]
        peaks = np.max(results, axis=(0, 1))[3:]
        scores[name] = [*lag, *error, *shake]
        cells = (
            " / ".join(f"{value:.{digits}f}" for value in row) for row, digits in ((lag, 0), (error, 1), (shake, 1))
        )
        rows.append([name, *cells, *(f"{peak:.0f}" for peak in peaks)])
    speed = 1e3 * np.mean([_rms(np.diff(hand.poses[:, :3, 3], axis=0)) for hand in hands]) / DT
    title = (
        f"Following a hand at {' / '.join(map(str, RATES))} Hz, {arm.name}: {len(hands)} hands of {speed:.0f} mm/s rms"
    )
    print_table(title, ["", "lag, ms", "error, mm rms", "shake, to the hand's", "peak rad/s^2", "peak rad/s^3"], rows)
    columns = [f"{figure} at {rate} Hz" for figure in ("lag", "error", "shake") for rate in RATES]
    print_wins(columns, {name: row for name, row in scores.items() if name not in peers})
    print("That is among those that keep the acceleration and jerk limits.")


def _hand(arm: BenchmarkArm, rng: np.random.Generator) -> Hand:
    """A made-up hand that starts and ends at rest. It is the tool's pose as the joints sway, so it stays in reach."""
    start = arm.near(arm.home, rng, 0.2)
    shape = (3, 1, len(arm.home))
    waves = np.sin(2.0 * np.pi * (rng.uniform(*_WAVES, shape) * _TIMES[:, None] + rng.random(shape))).sum(axis=0)
    fade = np.sin(np.pi / 2.0 * np.minimum(np.minimum(_TIMES, _TIMES[::-1]) / 1.5, 1.0)) ** 2
    return Hand(start, arm.chain.pose(start + _SWING * fade[:, None] * waves))


def _sampled(hand: Hand, rate: float, rng: np.random.Generator) -> dict[int, Array]:
    """The poses that arrive, by tick."""
    ticks = np.cumsum(rng.uniform(1.0 - _UNEVEN, 1.0 + _UNEVEN, len(_TIMES)) / rate / DT).astype(int)
    ticks = ticks[ticks < len(_TIMES)]
    poses = hand.poses[ticks]
    poses[:, :3, 3] += rng.normal(0.0, _NOISE, (len(ticks), 3))
    return {0: hand.poses[0], **dict(zip(ticks.tolist(), poses, strict=True))}


def _follow(chain: Chain, tracker: Tracker, hand: Hand, samples: dict[int, Array]) -> list[float]:
    """Lag, error, shake, and the joints' peak acceleration and jerk."""
    tracker.start(hand.start)
    path = [hand.start]
    for tick in range(len(_TIMES) - 1):
        if tick in samples:
            tracker.aim(samples[tick])
        tracker.tick()
        path.append(tracker.joints())
    tool = chain.pose(np.array(path))[:, :3, 3]
    wanted = hand.poses[:, :3, 3]
    misses = [_rms(tool[lag:] - wanted[: len(wanted) - lag]) for lag in range(_LONGEST_LAG)]
    shake = _rms(np.diff(tool, 2, axis=0)) / _rms(np.diff(wanted, 2, axis=0))
    peaks = (np.abs(np.diff(path, order, axis=0)).max() / DT**order for order in (2, 3))
    return [1e3 * DT * np.argmin(misses), 1e3 * misses[0], shake, *peaks]


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.square(vectors).sum(axis=1).mean()))
