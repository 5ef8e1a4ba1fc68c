"""Playing an episode and checking it, for a count or to see what led to a failure."""

import traceback
from collections import Counter
from typing import NamedTuple

import numpy as np

from soak.checks import Failure, check
from soak.episode import Episode
from soak.moves import play

_SHOWN = 6  # commands, and ticks, before a failure


class Result(NamedTuple):
    number: int
    counts: Counter[str]
    failures: list[Failure]


def run(number: int) -> Result:
    return _judge(number, Episode(number))


def replay(number: int) -> Result:
    """Also prints the episode, and what came before each failure."""
    episode = Episode(number)
    print(episode.arm.urdf(), episode.settings, f"servo: {episode.servo.flaws}", sep="\n")
    result = _judge(number, episode)
    for failure in result.failures:
        print(f"\n{failure.kind} at tick {failure.tick}: {failure.detail}")
        orders = [f"{order.kind} at {order.tick}" for order in episode.orders if order.tick <= failure.tick]
        print("after", ", ".join(orders[-_SHOWN:]))
        for tick, row in list(enumerate(episode.rows))[max(failure.tick - _SHOWN, 0) : failure.tick + 2]:
            dt, reported, _, position, velocity, state, reason, at_rest = row
            with np.printoptions(precision=6, suppress=True, linewidth=200):
                print(f"{tick}: dt {dt:.5f}, {state}{', at rest' * at_rest} {reason}")
                print(f"  reported {reported}\n  position {position}\n  velocity {velocity}")
    return result


def _judge(number: int, episode: Episode) -> Result:
    counts = Counter[str]()
    try:
        for _ in play(episode):
            counts["moves"] += 1
    except Exception:  # every command is a valid one
        return Result(number, counts, [Failure("exception", len(episode.rows), traceback.format_exc(-3))])
    record = episode.record()
    counts["ticks"], counts["seconds"] = len(record.dt), round(record.dt.sum())
    counts.update(map(str, record.state[1:][record.at_rest[1:] & ~record.at_rest[:-1]]))
    return Result(number, counts, check(episode.rules(), record))
