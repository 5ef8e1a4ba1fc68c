"""What the subcommands that command a running node share: finding it, and ending on a signal."""

import argparse
import signal
import sys
from typing import TYPE_CHECKING

from diffik_ros.ros.runtime.signals import EXIT_SIGNALS

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client

EXIT_STATUS = {
    "reached": 0,
    "done": 0,
    "holding": 0,
    "blocked": 1,
    "fault": 3,
    "refused": 4,
    "stopped": 5,
    "superseded": 5,
    "timeout": 6,
}

_LOADING = 60.0  # s


def add_node_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --node and --wait."""
    parser.add_argument("--node", default="diffik", help="the node's name, such as /left/diffik (default: diffik)")
    parser.add_argument("--wait", type=float, default=10.0, help="seconds to wait for the node (default: 10)")


def handle_signals(by_raising: bool = True) -> None:
    """Make the signals that end a program raise `KeyboardInterrupt`, so that the client stops the arm on its way out.

    This includes SIGINT, which a script's background job inherits as ignored.
    Without `by_raising` they end the process outright. That is for a preview: it has nothing to stop, and may be in
    numba's compiler, which swallows the exception.
    """
    for number in EXIT_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
            signal.signal(number, signal.default_int_handler if by_raising else signal.SIG_DFL)


def await_node(client: "Client", wait: float, timeout: float = _LOADING) -> None:
    """Wait for the node. One that is loading gets `timeout` more, because its first start compiles the controller."""
    from diffik_ros.ros.client import NodeUnavailable

    try:
        client.wait_until_ready(wait)
    except NodeUnavailable as error:
        if not client.status.get("reason", "").startswith("loading:"):
            raise
        print(f"{error}; waiting {timeout:g} s more", file=sys.stderr)
        client.wait_until_ready(timeout)
