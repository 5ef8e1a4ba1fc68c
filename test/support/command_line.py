"""The `diffik` command, run in the test's own process."""

import signal

from diffik_ros.cli.main import main
from diffik_ros.ros.runtime.signals import EXIT_SIGNALS


def run_diffik(*words):
    """Return the exit status of a subcommand that waits for a node, and put back the signal handlers that it sets."""
    handlers = {number: signal.getsignal(number) for number in EXIT_SIGNALS}
    try:
        return main([*map(str, words), "--wait", "60"])
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
