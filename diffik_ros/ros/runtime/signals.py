"""Keep Ctrl-C from interrupting a call into rclpy.

rclpy's C++ code calls back into Python to build each message. A `KeyboardInterrupt` that is raised there comes out as
a `RuntimeError`, or is lost. So signals are held back during such calls, and delivered as soon as they return.
`run_node` needs none of this, because its handlers raise nothing. This module imports no ROS.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

EXIT_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.contextmanager
def deferred_signals() -> Iterator[None]:
    """Run the Python handlers of SIGINT, SIGTERM and SIGHUP only when the block ends.

    Keep the block short, since Ctrl-C has to wait for it. Outside the main thread, where Python runs no handlers,
    this does nothing.

    Raises:
        KeyboardInterrupt: At the end of the block, if a signal came and its handler raises that.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {number: signal.getsignal(number) for number in EXIT_SIGNALS}
    python_handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    try:
        for number in python_handlers:
            signal.signal(number, lambda number, _: received.append(number))
        yield
    finally:
        for number, handler in python_handlers.items():
            signal.signal(number, handler)
        for held_back in received:
            signal.raise_signal(held_back)


def spin_once(executor: Any, timeout: float) -> None:
    """Let an executor run one callback, in a way that Ctrl-C cannot corrupt.

    Args:
        executor: An rclpy executor.
        timeout: The longest wait for a callback, in seconds. A signal may have to wait as long.

    Raises:
        KeyboardInterrupt: If a signal came meanwhile, and its handler raises that.
    """
    with deferred_signals():
        executor.spin_once(timeout)
