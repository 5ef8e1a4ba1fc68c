"""Running an episode, drawn or replayed, and checking it."""

import contextlib
import traceback
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from soak.checks import check
from soak.checks.record import Failure, Record, onsets
from soak.draws.episodes import MOVES_PER_EPISODE, draw_moves
from soak.draws.setups import draw_setup
from soak.episode import Episode, NeverEnded
from soak.scenario import Scenario

_SHOWN = 6  # commands, and ticks, before a failure


class Verdict(NamedTuple):
    """An episode that has been run, and one failure of each kind in it."""

    episode: Episode
    record: Record
    failures: list[Failure]

    def counts(self) -> Counter[str]:
        """Its moves, ticks and seconds, and how often it came to rest in each state."""
        episode = self.episode
        counts = Counter(moves=len(episode.scenario.moves), ticks=len(episode.rows), seconds=round(episode.time))
        counts.update(map(str, self.record.state[onsets(self.record.at_rest)[1:]]))
        return counts

    def describe(self, failure: Failure) -> str:
        """The failure, with the commands and the ticks that led to it."""
        record = self.record
        orders = [f"{order.kind} at {order.tick}" for order in record.orders if order.tick <= failure.tick]
        lines = [f"{failure.kind} at tick {failure.tick}: {failure.detail}", "after " + ", ".join(orders[-_SHOWN:])]
        with np.printoptions(precision=6, suppress=True, linewidth=200):
            for tick in range(max(failure.tick - _SHOWN, 0), min(failure.tick + 2, len(record.dt))):
                rest = ", at rest" if record.at_rest[tick] else ""
                lines.append(f"{tick}: dt {record.dt[tick]:.5f}, {record.state[tick]}{rest} {record.reason[tick]}")
                lines += [f"  {name} {getattr(record, name)[tick]}" for name in ("reported", "position", "velocity")]
        return "\n".join(lines)


def run(number: int, moves: int = MOVES_PER_EPISODE) -> Verdict:
    """Draw the episode that has this number as its seed."""
    rng = np.random.default_rng(number)
    episode = Episode(draw_setup(rng))
    return _judge(episode, lambda: draw_moves(rng, episode, moves))


def replay(scenario: Scenario) -> Verdict:
    """Do a scenario's moves."""
    episode = Episode(scenario)

    def play() -> None:
        for move in scenario.moves:
            episode.begin_move()
            for step in move:
                episode.do(step)

    return _judge(episode, play)


def _judge(episode: Episode, play: Callable[[], None]) -> Verdict:
    failures = []
    try:
        with contextlib.suppress(NeverEnded):  # the checks find that in the record
            play()
    except Exception:  # every command is a valid one
        failures.append(Failure("exception", len(episode.rows), traceback.format_exc(-3)))
    record = episode.record()
    try:
        failures = check(episode.rules(), record) + failures
    except Exception:  # a bug in a check must be reported, but must not end a long run
        failures.append(Failure("exception in a check", len(episode.rows), traceback.format_exc(-3)))
    return Verdict(episode, record, failures)
