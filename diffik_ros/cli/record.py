"""Write the tool's poses to a file, while you move the arm in any way.

  diffik record glue.txt                  # until Ctrl-C; the TUM text format
  diffik record glue.csv --duration 20    # CSV, for a spreadsheet

`diffik send --path glue.txt` repeats the motion.
"""

import argparse
import contextlib
import math
import sys
from pathlib import Path

from diffik_ros.checks import as_positive
from diffik_ros.cli.node import add_node_arguments, await_node, handle_signals
from diffik_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV if its name ends in .csv, and otherwise TUM text")
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="end after this long (default: at Ctrl-C)")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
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
        with client.record(args.file, args.overwrite, wait) as recorder, contextlib.suppress(KeyboardInterrupt):
            print(f"Recording to {args.file}. Press Ctrl-C to finish.", file=sys.stderr, flush=True)
            while recorder.duration < duration and not recorder.problem:
                client.pose(wait)  # raises if the poses have stopped, so that nobody goes on teaching in vain
    print(f"recorded {recorder.count} poses in {recorder.duration:.2f} s")
    return 0
