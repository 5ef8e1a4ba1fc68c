"""Drive random arms with random commands, and check every guarantee on every tick."""

import argparse
import contextlib
import gc
import math
import multiprocessing
import os
import re
import signal
import sys
import time
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a process already

from tqdm import tqdm

from diffik_ros import Chain, Controller, Settings
from soak.checks.record import Failure
from soak.draws.episodes import MOVES_PER_EPISODE
from soak.running import replay, run
from soak.scenario import Scenario
from soak.shrinking import shrink


def main() -> int:
    """Gives 0 if every episode ran and none failed."""
    parser = argparse.ArgumentParser(prog="python -m soak", description=__doc__)
    parser.add_argument("--moves", type=_natural, default=1_000_000, help="how many (default: %(default)s)")
    parser.add_argument("--first", type=_natural, default=0, help="the first episode's number, which is its seed")
    parser.add_argument("--jobs", type=_natural, default=0, help="processes (default: one for each core)")
    parser.add_argument("--save", type=Path, default=Path("build/soak"), help="for scenarios (default: %(default)s)")
    parser.add_argument("--keep", type=_natural, default=3, help="scenarios of each kind (default: %(default)s)")
    parser.add_argument("--replay", type=_scenario, metavar="FILE", help="run this scenario, and show its failures")
    options = parser.parse_args()
    return _replay(options.replay) if options.replay else _soak(options)


def _replay(scenario: Scenario) -> int:
    verdict = replay(scenario)
    for failure in verdict.failures:
        print(verdict.describe(failure), end="\n\n")
    print(f"{len(verdict.episode.rows):,} ticks; failures:", ", ".join(f.kind for f in verdict.failures) or "none")
    return int(bool(verdict.failures))


def _soak(options: argparse.Namespace) -> int:
    for avoiding in (False, True):  # compile once, and not in every process
        Controller(Chain.from_dh([0.3], [0.3], [0.0]), Settings(avoid_collisions=avoiding))
    gc.freeze()  # or each collection goes through all of the compiler
    numbers = range(options.first, options.first + math.ceil(options.moves / MOVES_PER_EPISODE))
    counts = Counter[str]()
    failed = Counter[str]()
    start = time.monotonic()
    with (
        multiprocessing.Pool(options.jobs or None, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool,
        tqdm(total=len(numbers) * MOVES_PER_EPISODE, unit=" moves", unit_scale=True, mininterval=1.0) as bar,
        contextlib.suppress(KeyboardInterrupt),  # what has run is still reported
    ):
        for number, episode_counts, failures in pool.imap_unordered(_run, numbers):
            counts.update(episode_counts, episodes=1)
            for failure in failures:
                failed[failure.kind] += 1
                if failed[failure.kind] <= options.keep:
                    path = save_scenario(number, failure, options.save)
                    bar.write(f"{failure.kind}: {failure.detail}\n  {_python()} -m soak --replay {path}")
            bar.update(MOVES_PER_EPISODE)
    print(
        f"{counts['moves']:,} moves in {counts['episodes']:,} episodes: {counts['ticks']:,} ticks, "
        f"{counts['seconds'] / 3600:.1f} hours of the arms' time, in {(time.monotonic() - start) / 60:.1f} minutes"
    )
    print("came to rest:", ", ".join(f"{counts[end]:,} {end}" for end in ("reached", "blocked", "idle", "fault")))
    print("episodes that failed:", ", ".join(f"{count} {kind}" for kind, count in failed.most_common()) or "none")
    return int(bool(failed) or counts["episodes"] < len(numbers))


def _run(number: int) -> tuple[int, Counter[str], list[Failure]]:
    """What a worker sends back. The episode itself is too large, so `save_scenario` runs it again."""
    verdict = run(number)
    return number, verdict.counts(), verdict.failures


def save_scenario(number: int, failure: Failure, folder: Path) -> Path:
    """Shrink the failure of this episode, and write it to a file that is named after both."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{re.sub('[^a-z]+', '_', failure.kind)}_{number}.json"
    path.write_text(shrink(run(number).episode, failure).to_json())
    return path


def _python() -> str:
    return min(sys.executable, os.path.relpath(sys.executable), key=len)


def _natural(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more; got {text!r}")
    return int(text)


def _scenario(text: str) -> Scenario:
    try:
        return Scenario.load(Path(text))
    except (OSError, ValueError, TypeError) as error:
        raise argparse.ArgumentTypeError(f"expected a scenario file that the soak has saved: {error}") from None


if __name__ == "__main__":
    sys.exit(main())
