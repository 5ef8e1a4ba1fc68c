"""Drive random arms with random commands, and check every tick against the limits."""

import argparse
import contextlib
import gc
import math
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a process already

from tqdm import tqdm

from diffik_ros import Chain, Controller, Settings
from soak.moves import MOVES
from soak.running import replay, run

_TOLD = 5  # failures of each kind that are printed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m soak", description=__doc__)
    parser.add_argument("--moves", type=_natural, default=1_000_000, help="how many (default: %(default)s)")
    parser.add_argument("--first", type=_natural, default=0, help="the first episode's number, which is its seed")
    parser.add_argument("--jobs", type=_natural, default=0, help="processes (default: one for each core)")
    parser.add_argument("--replay", type=_natural, metavar="EPISODE", help="run this one, and show its failures")
    options = parser.parse_args()
    if options.replay is not None:
        failures = replay(options.replay).failures
        print(f"\nepisode {options.replay}: {len(failures)} kinds of failure")
        return bool(failures)

    for avoiding in (False, True):  # compile once, and not in every process
        Controller(Chain.from_dh([0.3], [0.3], [0.0]), Settings(avoid_collisions=avoiding))
    gc.freeze()  # or each collection goes through all of the compiler
    numbers = range(options.first, options.first + math.ceil(options.moves / MOVES))
    counts, failed, start = Counter[str](), Counter[str](), time.monotonic()
    with (
        multiprocessing.Pool(options.jobs or None, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool,
        tqdm(total=len(numbers) * MOVES, unit=" moves", unit_scale=True, mininterval=1.0) as bar,
        contextlib.suppress(KeyboardInterrupt),  # what has run is still told
    ):
        for result in pool.imap_unordered(run, numbers):
            counts.update(result.counts, episodes=1)
            for kind, tick, detail in result.failures:
                failed[kind] += 1
                if failed[kind] <= _TOLD:
                    bar.write(f"{kind} at tick {tick}: {detail}\n  {_python()} -m soak --replay {result.number}")
            bar.update(MOVES)
    print(
        f"{counts['moves']:,} moves in {counts['episodes']:,} episodes: {counts['ticks']:,} ticks, "
        f"{counts['seconds'] / 3600:.1f} hours of the arms' time, in {(time.monotonic() - start) / 60:.1f} minutes"
    )
    print("came to rest:", ", ".join(f"{counts[end]:,} {end}" for end in ("reached", "blocked", "idle", "fault")))
    print("episodes that failed:", ", ".join(f"{count} {kind}" for kind, count in failed.most_common()) or "none")
    return bool(failed) or counts["episodes"] < len(numbers)


def _python() -> str:
    return min(sys.executable, os.path.relpath(sys.executable), key=len)


def _natural(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more; got {text!r}")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
