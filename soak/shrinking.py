"""Shrinking a failed episode to a short scenario that fails in the same way."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterator

from soak.checks.record import Failure
from soak.episode import Episode
from soak.running import replay
from soak.scenario import Scenario, Step

_BUDGET = 100_000  # ticks that shrinking one failure may replay
_SMALLEST_STRETCH = 4  # steps
_DECIMALS = (4, 6, 9)
_LASTING_STEPS = ("change_settings", "set_obstacles")  # the latest of each still holds after earlier moves are dropped


def shrink(episode: Episode, failure: Failure, budget: int = _BUDGET) -> Scenario:
    """The shortest, plainest scenario that is found to have the same kind of failure, at least half as bad.

    Trying ends after `budget` ticks have been replayed.
    """

    def fails(candidate: Scenario) -> bool:
        nonlocal budget
        if budget <= 0:
            return False
        verdict = replay(candidate)
        budget -= len(verdict.episode.rows)
        return any(each.kind == failure.kind and each.excess >= failure.excess / 2 for each in verdict.failures)

    count = max(bisect.bisect_right(episode.move_ticks, failure.tick), 1)
    whole = dataclasses.replace(episode.scenario, moves=episode.scenario.moves[:count])
    best = next(filter(fails, _later_starts(episode, whole)), whole)
    for index in reversed(range(len(best.moves) - 1)):
        candidate = dataclasses.replace(best, moves=best.moves[:index] + best.moves[index + 1 :])
        best = candidate if fails(candidate) else best
    # A stream has many steps. Drop ever smaller stretches of them, as delta debugging does.
    size = len(best.moves[-1]) // 2
    while size >= _SMALLEST_STRETCH:
        for index in reversed(range(0, len(best.moves[-1]), size)):
            last = best.moves[-1]
            candidate = dataclasses.replace(best, moves=[*best.moves[:-1], last[:index] + last[index + size :]])
            best = candidate if fails(candidate) else best
        size //= 2
    if len(best.ticks) > 1 and fails(candidate := dataclasses.replace(best, ticks=[sum(best.ticks) / len(best.ticks)])):
        best = candidate
    for part in ("servo", "settings"):
        for name in getattr(best, part):
            others = {key: value for key, value in getattr(best, part).items() if key != name}
            if name != "avoid_collisions" and fails(candidate := dataclasses.replace(best, **{part: others})):
                best = candidate

    budget = max(budget, 0) + 2 * len(episode.rows)  # rounding makes the file much shorter, so it is always tried
    rounded = (Scenario.from_json(best.to_json(decimals)) for decimals in _DECIMALS)
    best = next(filter(fails, rounded), best)
    return dataclasses.replace(best, about=f"{failure.kind}: {failure.detail}")


def _later_starts(episode: Episode, whole: Scenario) -> Iterator[Scenario]:
    """The last 1, 2, 3, 4, 6, ... moves alone, begun at rest where the arm then was."""
    actual = episode.record().actual
    kept = 1
    while kept < len(whole.moves):
        first = len(whole.moves) - kept
        tick = episode.move_ticks[first]
        lasting: dict[str, Step] = {}
        for step in itertools.chain(*whole.moves[:first]):
            if step["do"] in _LASTING_STEPS:
                lasting[step["do"]] = lasting.get(step["do"], {}) | step
        phase = (tick - 1) % len(whole.ticks)  # an episode begins with one tick
        yield dataclasses.replace(
            whole,
            settings={"rest_posture": whole.start, **whole.settings},
            ticks=whole.ticks[phase:] + whole.ticks[:phase],
            start=actual[tick].tolist(),
            moves=[list(lasting.values())] * bool(lasting) + whole.moves[first:],
        )
        kept += max(kept // 2, 1)
