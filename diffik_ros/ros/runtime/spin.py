"""Run a node as a program: the cheapest executor there is, and a clean exit on SIGINT and SIGTERM."""

import math
import re
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor, SingleThreadedExecutor, TimeoutObject
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from diffik_ros.errors import DiffikError
from diffik_ros.ros.runtime.signals import EXIT_SIGNALS

AnyNode = TypeVar("AnyNode", bound=Node)

_HELP = """usage: {program} [--ros-args [-p NAME:=VALUE] [--params-file FILE] [-r FROM:=TO] ...]

{about}

While it runs, `ros2 param list` and `ros2 param describe` show its parameters."""


class FixedRate:
    """A fixed rate. It keeps its phase and skips what was missed, and starts afresh if the clock goes back."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.due = math.inf

    def is_due(self, now: float) -> bool:
        """True once in each period."""
        if now >= self.due:
            self.due += self._period * (math.floor((now - self.due) / self._period) + 1)
        elif now < self.due - 1.5 * self._period:
            self.due = now + self._period
        else:
            return False
        return True


def run_node(
    make_node: Callable[[], AnyNode],
    work: Callable[[AnyNode], float] = lambda _: 0.1,
    finish: Callable[[AnyNode], bool] = lambda _: True,
    about: str = "",
) -> int:
    """Spin a node until SIGINT, SIGTERM or SIGHUP comes.

    Args:
        make_node: Creates the node, once rclpy is initialized.
        work: Called between any two callbacks. It returns the seconds after which it wants to be called again.
        finish: After the signal the node spins on, and can still publish, until this returns True.
        about: The text for `--help`, which is answered without starting ROS.

    Returns:
        The exit status: 0, or 1 after a `DiffikError`, which is printed in one line.
    """
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(_HELP.format(program=Path(sys.argv[0]).name, about=about))
        return 0
    signals: list[int] = []
    for number in EXIT_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
            signal.signal(number, lambda received, _: signals.append(received))
    try:
        # rclpy's own handlers shut the context down at once, which would leave no way to brake.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = re.sub(r", at \S+:\d+", "", str(error))  # places in rcl's source
        hint = (
            "; it must be YAML in UTF-8, indented with spaces, each list of one type" if "params file" in cause else ""
        )
        return _failed(f"{cause}{hint}")
    try:
        node = make_node()
        executor = _make_executor()
        try:
            executor.add_node(node)
            while not (signals and finish(node)):
                executor.spin_once(work(node))  # the EventsExecutor's spin() runs no callbacks on some Kilted builds
        finally:
            executor.shutdown()
            node.destroy_node()
    except (DiffikError, ParameterException) as error:
        return _failed(str(error))
    finally:
        rclpy.try_shutdown()
        for number in EXIT_SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not spoil the exit status
    return 0


class _FairExecutor(SingleThreadedExecutor):
    """Serves all that is ready in turn, though each call has another timeout.

    rclpy starts again from its first subscription whenever the timeout differs from the last. A busy topic, such as
    /clock, would then keep every service from its turn. Given one timeout object, rclpy keeps its place.
    """

    def __init__(self) -> None:
        super().__init__()
        self._one_timeout: Any = TimeoutObject(0.0)

    def spin_once(self, timeout_sec: Any = None) -> None:
        self._one_timeout.timeout = timeout_sec
        super().spin_once(self._one_timeout)


def _make_executor() -> Executor:
    try:
        from rclpy.experimental import EventsExecutor  # half the CPU; Humble lacks it
    except ImportError:
        return _FairExecutor()
    return EventsExecutor()


def _failed(message: str) -> int:
    print(f"{Path(sys.argv[0]).name}: {message}", file=sys.stderr)
    return 1
