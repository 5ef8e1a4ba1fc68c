"""Subscriptions and services that the tick reads, instead of the executor calling them back.

An executor runs a callback for every message, so a flood delays the timer without bound. Here the middleware drops
what overflows the queue, each tick takes a bounded number, and no message costs a wake-up of its own. Polling also
tells when each message was sent and when it arrived, which puts the messages of several topics in order.
"""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.client import Client
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.service import Service
from rclpy.subscription import Subscription

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble, which does not tell of a new publisher
    SubscriptionEventCallbacks = None  # type: ignore[assignment,misc,unused-ignore]

POLLED = ReentrantCallbackGroup()  # marks the clients and services that a PollingNode keeps from its executor

# What rclpy's executors call, from Humble to Kilted. They are no part of rclpy's public API.
_TAKE = "take_message"
_TAKE_REQUEST = "service_take_request"
_REQUESTS_PER_TICK = 10

# A message, when it arrived, and when it was sent: in nanoseconds on each computer's system clock, or 0 if unknown.
Arrival = tuple[Any, int, int]


class ArrivalSource(Protocol):
    """Anything that the tick polls for messages."""

    def take_arrivals(self) -> list[Arrival]:
        """The waiting messages, oldest first."""


class Inbox:
    """The queue of one topic.

    Args:
        node: A `PollingNode`.
        kind: The type of the messages.
        topic: The topic's name.
        profile: Its quality of service.
        raw: Whether to give the messages as serialized bytes.
        on_publisher: For the executor to call when a publisher comes or goes.

    Attributes:
        announces_publishers: Whether `on_publisher` will be called. Not every rclpy and middleware can do that.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        profile: QoSProfile,
        raw: bool = False,
        on_publisher: Callable[[], None] | None = None,
    ) -> None:
        # Messages are always taken as bytes, because rclpy would build an object even to find the queue empty.
        subscribe = partial(node.create_subscription, kind, topic, _never_called, profile, raw=True)
        self.announces_publishers = False
        if on_publisher is not None and SubscriptionEventCallbacks is not None:
            with contextlib.suppress(UnsupportedEventTypeError):
                self.subscription = subscribe(
                    event_callbacks=SubscriptionEventCallbacks(matched=lambda _: on_publisher())
                )
                self.announces_publishers = True
        if not self.announces_publishers:
            self.subscription = subscribe()
        self.topic: str = self.subscription.topic_name
        self._take_message = getattr(self.subscription.handle, _TAKE, None) or self._queue_by_callback(profile.depth)
        # Asking the subscription is far cheaper than asking the graph, but not every rclpy offers it.
        ask_graph = partial(node.count_publishers, self.topic)
        self._count_publishers = getattr(self.subscription, "get_publisher_count", ask_graph)
        self._kind = kind
        self._raw = raw
        self._depth = profile.depth

    def count_publishers(self) -> int:
        """How many publish on the topic now."""
        return int(self._count_publishers())

    def take(self, most: int | None = None) -> list[Any]:
        """The waiting messages, oldest first: at most `most`, or else a full queue."""
        return [message for message, _, _ in self.take_arrivals(most)]

    def take_arrivals(self, most: int | None = None) -> list[Arrival]:
        """The same, each with its times."""
        arrivals: list[Arrival] = []
        while (taken := self._take_message(self._kind, True)) is not None:
            data, info = taken
            message = data if self._raw else deserialize_message(data, self._kind)
            arrivals.append((message, info["received_timestamp"], info["source_timestamp"]))
            if len(arrivals) >= (most or self._depth):
                break
        return arrivals

    def _queue_by_callback(self, depth: int) -> Callable[..., Any]:
        """The costlier way: give the subscription back to the executor, and keep what it delivers."""
        queue: deque[Any] = deque(maxlen=depth)

        def keep(message: Any) -> None:
            queue.append((message, {"received_timestamp": time.time_ns(), "source_timestamp": 0}))

        self.subscription.callback = keep
        return lambda *_: queue.popleft() if queue else None


class ServiceInbox:
    """The requests of one service.

    Args:
        node: A `PollingNode`.
        kind: The type of the service.
        name: Its name.
        answer: Gives the response to a request.
    """

    def __init__(self, node: Node, kind: Any, name: str, answer: Callable[[Any], Any]) -> None:
        self._request_type = kind.Request
        self._answer = answer
        self._unanswered: list[tuple[Any, Any]] = []  # request and header
        self._called_back: list[Arrival] = []
        self._service = node.create_service(kind, name, self._on_request, callback_group=POLLED)
        self._take_request = getattr(self._service.handle, _TAKE_REQUEST, None)
        if self._take_request is None:  # the executor then brings the requests, undated
            node.destroy_service(self._service)
            self._service = node.create_service(kind, name, self._on_request)

    def take_arrivals(self) -> list[Arrival]:
        """The waiting requests, oldest first. Call `respond` once they have been acted on."""
        arrivals = self._called_back
        self._called_back = []
        while self._take_request is not None and len(arrivals) < _REQUESTS_PER_TICK:
            request, header = self._take_request(self._request_type)
            if header is None:
                break
            self._unanswered.append((request, header))
            arrivals.append((request, header.received_timestamp, header.source_timestamp))
        return arrivals

    def respond(self) -> None:
        """Answer the requests that have been taken."""
        while self._unanswered:
            request, header = self._unanswered.pop(0)
            self._service.send_response(self._answer(request), header)

    def _on_request(self, request: Any, _: Any) -> Any:
        self._called_back.append((request, time.time_ns(), 0))
        return self._answer(request)


class PollingNode(Node):
    """A node that keeps its inboxes, and the clients that it polls, from the executor."""

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        return (entry for entry in super().subscriptions if entry.callback is not _never_called)

    @property
    def clients(self) -> Iterator[Client]:
        return (entry for entry in super().clients if entry.callback_group is not POLLED)

    @property
    def services(self) -> Iterator[Service]:
        return (entry for entry in super().services if entry.callback_group is not POLLED)


def _never_called(_: Any) -> None:
    raise AssertionError("an Inbox needs a PollingNode")
