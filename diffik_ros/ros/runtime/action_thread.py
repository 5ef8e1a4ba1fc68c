"""Action servers in a thread of their own.

rclpy can take an action's goal only as Python objects, and building those of a long path takes many ticks. In another
thread that work is interleaved with the ticks, and idle servers cost the tick's executor nothing.

Python's garbage collector would still hold up the tick, since it stops every thread while it looks through those
objects. So it is off while a request is read, and whoever gets a goal should then empty its long lists with `discard`.
"""

import gc
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

_SWITCH_INTERVAL = 0.0002  # s that the tick waits for the interpreter while this thread is busy; Python's own is 0.005
_RESULT_LIFETIME = 60  # s; rclpy keeps the goal's message for as long
_SERVING_AT_EXIT = 0.1  # s, in which the last results go out
_LONGEST_EXIT = 2.0  # s
_FREED_AT_ONCE = 100  # items of a list, which take about 0.1 ms


def discard(items: list[Any]) -> None:
    """Empty a list in small steps, since no other thread can run while Python frees objects."""
    while items:
        del items[-_FREED_AT_ONCE:]


class _TimedServer(ActionServer):
    """Notes when it began to read a request, since rclpy does not tell when a goal was sent."""

    noticed = 0  # ns on the system clock

    def take_data(self) -> Any:
        self.noticed = time.time_ns()
        gc.disable()  # `ActionThread._spin` enables it again, once the request has been handled
        return super().take_data()


class ActionThread:
    """Serves actions for `owner`, on a hidden node, because rclpy gives a whole node to one executor."""

    def __init__(self, owner: Node) -> None:
        self._logger = owner.get_logger()
        self._node = Node(
            f"_{owner.get_name()}_actions",
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self.executor = SingleThreadedExecutor(context=owner.context)
        self._calls: deque[Callable[[], None]] = deque()
        self._wake = self._node.create_guard_condition(self._run_calls)
        self._ends_at: float | None = None
        self._thread = threading.Thread(target=self._spin, name="actions", daemon=True)

    def serve(
        self,
        kind: Any,
        name: str,
        on_goal: Callable[[Any, int], None],
        on_cancel: Callable[[Any], None],
        execute: Callable[[Any], Any],
    ) -> None:
        """Offer an action that accepts every goal and every cancellation. Call this before `start`.

        Args:
            kind: The action's type.
            name: Its full name.
            on_goal: Gets a new goal's handle, and when it was noticed, in nanoseconds on the system clock.
            on_cancel: Gets the handle of a goal that is to be cancelled.
            execute: A coroutine function that gets the handle after `on_goal`, and returns the result.
        """

        def accepted(handle: Any) -> None:
            on_goal(handle, server.noticed)
            handle.execute()

        def cancel(handle: Any) -> CancelResponse:
            on_cancel(handle)
            return CancelResponse.ACCEPT

        server = _TimedServer(
            self._node,
            kind,
            name,
            execute_callback=execute,
            callback_group=ReentrantCallbackGroup(),
            handle_accepted_callback=accepted,
            cancel_callback=cancel,
            result_timeout=_RESULT_LIFETIME,
        )

    def start(self) -> None:
        """Begin to serve."""
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self.executor.add_node(self._node)
        self._thread.start()

    def call(self, function: Callable[[], None]) -> None:
        """Have the thread run a function soon. Any thread may call this."""
        self._calls.append(function)
        self._wake.trigger()

    def close(self) -> None:
        """Run the calls that wait, serve a moment longer, and end the thread."""
        self._ends_at = time.monotonic() + _SERVING_AT_EXIT
        self._wake.trigger()
        self._thread.join(_LONGEST_EXIT)
        if not self._thread.is_alive():
            self.executor.shutdown()
            self._node.destroy_node()

    def _run_calls(self) -> None:
        while self._calls:
            self._calls.popleft()()

    def _spin(self) -> None:
        while self._ends_at is None or self._calls or time.monotonic() < self._ends_at:
            try:
                self.executor.spin_once(None if self._ends_at is None else 0.1 * _SERVING_AT_EXIT)
            except Exception:  # one bad request must not silence the actions for good
                if not self._node.context.ok():
                    return
                self._logger.error(f"exception in an action: {traceback.format_exc()}")
            finally:
                gc.enable()
