"""Fuzzes the parsers that we wrote: each input gives a named error or a right result, within caps on time and memory.

    python test/support/fuzzing.py --cases 100000 --seed 1       # all of them, on all cores
    python test/support/fuzzing.py urdf --seed 1 --first 4711 --cases 1

A case is a sound file or message whose content is known, which is then left whole, cut short or damaged.
"""

import argparse
import functools
import multiprocessing
import random
import re
import signal
import sys
import traceback
import tracemalloc
import warnings

from fuzz_targets import TARGETS, Wrong

from diffik_ros.errors import DiffikError

SECONDS = 10.0  # of CPU time for an input of up to 200 kB, with the cost of tracing its memory
BYTES = 200e6

_SWOLLEN = 200_000  # bytes
_NUMBER = re.compile(rb"-?\d+\.?\d*(e-?\d+)?")
_ODD_NUMBERS = b"0 -0 -1 1e308 -1e308 1e-320 1e999 nan inf 1,5 1_0 0x10 4294967295 1e . \xd9\xa3".split() + [
    b"9" * 5000
]
_ODD_WORDS = [
    *rb"""< > " ' & &#0; &a; <!-- --> <![CDATA[ <?xml <!DOCTYPE <a> ${x} $( <xacro:a/>""".split(),
    *b"/ \\ : # [ { *a &a <<: !! ? \0 \xff\xfe \xef\xbb\xbf \xed\xa0\x80 \xff\xff\xff\xff \xff\xff\xff\x7f".split(),
    *(b"\n", b"\t", b" "),
]


def damaged(data, rng):
    """One to four faults, of the kinds that editors, exporters, disks and networks make."""
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(len(data) + 1)
        end = min(start + int(rng.expovariate(0.05)), len(data))
        tags = list(re.finditer(rb"<[^<>]{1,200}>|.*\n", data[:10_000]))
        kind = rng.randrange(8)
        if kind < 2 and (numbers := list(_NUMBER.finditer(data[:10_000]))):
            (start, end), new = rng.choice(numbers).span(), rng.choice(_ODD_NUMBERS)
        elif kind < 4 and tags:  # whole tags or lines, which leaves the syntax sound more often
            (start, end), new = rng.choice(tags).span(), rng.choice((b"", rng.choice(tags)[0]))
        elif kind == 4:
            new = rng.choice(_ODD_WORDS)
            end = start + rng.choice((0, len(new)))
        elif kind == 5:
            end, new = start + 1, rng.randbytes(1)
        elif kind == 6 and rng.random() < 0.1:  # shows whatever is quadratic, or recurses
            piece = rng.choice((data[start:end] or b"<", rng.choice(_ODD_WORDS), rng.choice(tags or ["<"])[0]))
            new = piece * (_SWOLLEN // len(piece)) if isinstance(piece, bytes) and len(data) < _SWOLLEN else b""
        else:
            new = data[start:end] * rng.choice((0, 2))
        data = data[:start] + new + data[end:]
    return data


def run_case(name, seed, number):
    """How the case ended, "read" or "refused". Raises whatever else it came to."""
    rng = random.Random(f"{name} {seed} {number}")
    sample = TARGETS[name](rng)
    treatment = rng.choices(("whole", "cut", "damaged"), (1, 1, 8))[0]
    data = sample.data[: rng.randrange(len(sample.data))] if treatment == "cut" else sample.data
    data = damaged(data, rng) if treatment == "damaged" else data
    before = signal.signal(signal.SIGPROF, _out_of_time)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    tracemalloc.start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # an overflow is a wrong result on its way
            result = sample.read(data)
    except DiffikError as error:
        if treatment == "whole" or len(str(error)) < 15:
            raise Wrong(f"refused with: {error}") from None
        return "refused"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0.0)
        signal.signal(signal.SIGPROF, before)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if peak > BYTES:
            raise Wrong(f"took {peak / 1e6:.0f} MB")
    sample.judge(result, data, intact=treatment == "whole" or (treatment == "cut" and sample.shows_its_end))
    return "read"


class _OutOfTime(BaseException):
    """Passes through a parser's own handlers."""


def _out_of_time(*_):
    raise _OutOfTime(f"took over {SECONDS:g} s")


def outcome(name, seed, number):
    """The same as `run_case`, with a failure as its text, which ends in the command that replays it."""
    try:
        return run_case(name, seed, number)
    except (Exception, _OutOfTime):
        replay = f"python test/support/fuzzing.py {name} --seed {seed} --first {number} --cases 1"
        return f"{traceback.format_exc(-2)[-1500:]}Replay: {replay}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="PARSER", help=f"some of {', '.join(TARGETS)} (default: all)")
    parser.add_argument("--cases", type=int, default=10_000, help="for each parser (default: 10000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--jobs", type=int, help="processes (default: one a core)")
    args = parser.parse_args()
    if unknown := set(args.names) - set(TARGETS):
        parser.error(f"no parser is named {unknown.pop()}; choose from {', '.join(TARGETS)}")
    failed = False
    with multiprocessing.Pool(args.jobs) as pool:
        for name in args.names or TARGETS:
            counts = {"read": 0, "refused": 0, "failed": 0}
            numbers = range(args.first, args.first + args.cases)
            for ending in pool.imap(functools.partial(outcome, name, args.seed), numbers, 50):
                counts[ending if ending in counts else "failed"] += 1
                if ending not in counts:
                    print(f"\n{ending}\n", flush=True)
                if sys.stderr.isatty():
                    print(f"{name}: {sum(counts.values())} of {args.cases}", end="\r", file=sys.stderr)
            print(f"{name}: {', '.join(f'{count} {ending}' for ending, count in counts.items())}", flush=True)
            failed |= bool(counts["failed"])
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
