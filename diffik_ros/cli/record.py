"""Write the tool's poses to a file, while you move the arm in any way.

  diffik record glue.txt                  # until Ctrl-C; the TUM text format
  diffik record glue.csv --duration 20    # CSV, for a spreadsheet
  diffik record glue.txt --guide          # with a force sensor: lead the tool by hand

`diffik send --path glue.txt` repeats the motion.
"""

import argparse
import contextlib
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from diffik_ros.checks import as_positive
from diffik_ros.cli.node import add_node_arguments, await_node, handle_signals
from diffik_ros.errors import InputError

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client

_FREE = (0.0,) * 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV if its name ends in .csv, and otherwise TUM text")
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="end after this long (default: at Ctrl-C)")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--guide", action="store_true", help="tare the force sensor, and let the tool be led by hand")
    add_node_arguments(parser)


def run(args: argparse.Namespace) -> int:
    duration = math.inf if args.duration is None else as_positive(args.duration, "--duration")
    wait = as_positive(args.wait, "--wait")
    if Path(args.file).exists() and not args.overwrite:
        raise InputError(f"{args.file} exists; choose another name, or add --overwrite")

    from diffik_ros.ros.client import Client

    handle_signals()
    with Client(name=args.node) as client:
        await_node(client, wait)
        with (
            _guiding(client, wait) if args.guide else contextlib.nullcontext(),
            client.record(args.file, args.overwrite, wait) as recorder,
            contextlib.suppress(KeyboardInterrupt),
        ):
            print(f"Recording to {args.file}. Press Ctrl-C to finish.", file=sys.stderr, flush=True)
            while recorder.duration < duration and not recorder.problem:
                client.pose(wait)  # raises if the poses have stopped, so that nobody goes on teaching in vain
    print(f"recorded {recorder.count} poses in {recorder.duration:.2f} s")
    return 0


@contextlib.contextmanager
def _guiding(client: "Client", wait: float) -> Iterator[None]:
    client.wrench(wait)  # raises if there is no sensor
    try:
        outcome = client.tare(wait) and client.comply(_FREE, timeout=wait)
        if not outcome:
            raise InputError(f"--guide was refused: {outcome.reason}")
        yield
    finally:
        client.stop(wait)
