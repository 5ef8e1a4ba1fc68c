"""Subscriptions that the tick reads, instead of the executor calling them back.

An executor runs a callback for every message, so a flood delays the timer without bound. Here the middleware drops
what overflows the queue, each tick takes a bounded number, and no message costs a wake-up of its own.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.client import Client
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from diffik_ros.ros.controllers import POLLED

_TAKE = "take_message"  # what rclpy's executors call, from Humble to Kilted; it is no part of rclpy's public API


class Inbox:
    """The queue of one topic. With `raw`, its messages are serialized bytes."""

    def __init__(self, node: Node, kind: type, topic: str, profile: QoSProfile, raw: bool = False) -> None:
        self.subscription = node.create_subscription(kind, topic, _never_called, profile, raw=raw)
        self.topic: str = self.subscription.topic_name
        self._take_message = getattr(self.subscription.handle, _TAKE, None) or self._queue_by_callback(profile.depth)
        self._kind, self._raw, self._depth = kind, raw, profile.depth

    def take(self, most: int | None = None) -> list[Any]:
        """The waiting messages, oldest first: at most a full queue."""
        messages: list[Any] = []
        while (taken := self._take_message(self._kind, self._raw)) is not None:
            messages.append(taken[0])
            if len(messages) >= (most or self._depth):
                break
        return messages

    def _queue_by_callback(self, depth: int) -> Callable[..., Any]:
        """The costlier way: give the subscription back to the executor, and keep what it delivers."""
        queue: deque[Any] = deque(maxlen=depth)
        self.subscription.callback = lambda message: queue.append(message)
        return lambda *_: (queue.popleft(), None) if queue else None


class PollingNode(Node):
    """A node that keeps its inboxes, and the clients that it polls, from the executor."""

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        return (entry for entry in super().subscriptions if entry.callback is not _never_called)

    @property
    def clients(self) -> Iterator[Client]:
        return (entry for entry in super().clients if entry.callback_group is not POLLED)


def _never_called(_: Any) -> None:
    raise AssertionError("an Inbox needs a PollingNode")
