"""Controller discovery: who takes the joint commands, what it expects of them, and who else sends it any."""

import math
import time
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher

from diffik_ros.ros.controllers import CAN_LIST, ControllerQuery, ManagerQuery
from diffik_ros.ros.node.core.receiver import Receiver
from diffik_ros.ros.node.outputs.controller_clock import ControllerClock

_LOOK_PERIOD = 0.1  # s between looks at the graph
_ASK_PERIOD = 0.5  # s between questions to a controller that is in order
# A node's services may be discovered later than its subscription: by seconds, if DDS has to repeat an announcement.
_DISCOVERY = 0.5  # s to wait for them where no subscriber has the controller's name, as in a simulator
_CONTROLLER_DISCOVERY = 10.0  # s to wait for them where one has that name, or may have
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # the graph's word for a node that it has yet to hear of
_ANSWERS = 3  # before a controller counts as known, so that one slow answer does not set its clock
_OWN_TOPIC = "active_obstacles"  # every diffik node publishes this within its name, which tells it from other nodes


class ControllerDiscovery:
    """Keeps `receiver` up to date. A controller subscribes within its own name, so the topic says whom to ask."""

    def __init__(self, node: Node, publisher: Publisher) -> None:
        self._node = node
        self._publisher = publisher
        name, _, leaf = str(publisher.topic_name).rpartition("/")
        self.receiver = Receiver(publisher.topic_name, name)
        can_ask = name and leaf in ("joint_trajectory", "commands")
        self._query = ControllerQuery(node, name) if can_ask else None
        manager = f"{name.rpartition('/')[0]}/controller_manager"
        self._manager = ManagerQuery(node, manager) if can_ask and CAN_LIST else None
        self._clock = ControllerClock(node)
        self._next_look = self._next_question = -math.inf
        self._forget()

    def poll(self, node_time: float) -> None:
        """Read answers, and ask again when that is due. Call this in every tick, with the time on the node's clock."""
        now = time.monotonic()
        if self._expects_answers:
            self._read_answers()
        if now < self._next_look:
            return
        self._next_look = now + _LOOK_PERIOD
        receiver = self.receiver
        subscribers_before = receiver.subscribers
        receiver.subscribers = int(self._publisher.get_subscription_count())
        if not receiver.subscribers:
            self._forget()
            return
        receiver.other_nodes = self._find_other_nodes()
        if receiver.known and receiver.info is not None:
            self._clock.confirm(receiver.info, node_time)
            receiver.clock_confirmed = self._clock.confirmed
        in_order = receiver.known and receiver.subscribers == subscribers_before and receiver.state in ("", "active")
        if now >= self._next_question or not in_order:
            self._next_question = now + _ASK_PERIOD
            self._ask(now)

    def _forget(self) -> None:
        receiver = self.receiver
        receiver.info = None
        receiver.state = ""
        receiver.known = receiver.clock_confirmed = False
        receiver.clock_offset = math.nan
        self._clock.forget()
        self._answers = 0
        self._manager_has_answered = False
        self._expects_answers = False
        self._first_subscriber_seen = math.inf
        self._named_subscriber_seen = math.inf  # one with the controller's name
        if self._query is not None:
            self._query.forget()

    def _find_other_nodes(self) -> tuple[str, ...]:
        node = self._node
        if node.count_publishers(self.receiver.topic) < 2:
            return ()
        names = [_node_name(entry) for entry in node.get_publishers_info_by_topic(self.receiver.topic)]
        if node.get_fully_qualified_name() in names:
            names.remove(node.get_fully_qualified_name())  # only once, since another node may have the same name
        return tuple(name for name in sorted(names) if _UNNAMED not in name and self._is_diffik_node(name))

    def _is_diffik_node(self, name: str) -> bool:
        return bool(self._node.count_publishers(f"{name}/{_OWN_TOPIC}"))

    def _ask(self, now: float) -> None:
        if self._query is None or not self._query.values.offered:
            self.receiver.known = self.receiver.info is not None or self._query is None or self._is_plain(now)
            return
        self._query.ask()
        if self._manager is not None:
            self._manager.ask()
        self._expects_answers = True
        self._update_known()

    def _is_plain(self, now: float) -> bool:
        """Whether the subscriber is no controller. Mistaking one would send it the wrong form or order of joints."""
        subscribers = self._node.get_subscriptions_info_by_topic(self.receiver.topic)
        self._first_subscriber_seen = min(self._first_subscriber_seen, now)
        if any(_node_name(entry) == self.receiver.name for entry in subscribers):
            self._named_subscriber_seen = min(self._named_subscriber_seen, now)
            return now - self._named_subscriber_seen >= _CONTROLLER_DISCOVERY
        has_unnamed = any(entry.node_name == _UNNAMED for entry in subscribers)
        patience = _CONTROLLER_DISCOVERY if has_unnamed else _DISCOVERY
        return self.receiver.known or now - self._first_subscriber_seen >= patience

    def _read_answers(self) -> None:
        query = self._query
        manager = self._manager
        receiver = self.receiver
        assert query is not None
        if manager is not None and (listed := manager.take()) is not None:
            short_name = receiver.name.rpartition("/")[2]
            receiver.state = next((entry.state for entry in listed if entry.name == short_name), "")
            self._manager_has_answered = True
        if (info := query.take()) is not None:
            self._clock.computer.update(query.values.asked, query.values.answered, time.monotonic())
            receiver.info = info
            receiver.clock_offset = self._clock.offset(info)
            receiver.clock_uncertainty = self._clock.uncertainty
            self._answers += 1
            if self._answers < _ANSWERS:
                query.ask()
        self._expects_answers = query.pending or (manager is not None and manager.listing.pending)
        if not receiver.known:
            self._update_known()

    def _update_known(self) -> None:
        is_listed = self._manager_has_answered or self._manager is None or not self._manager.listing.offered
        self.receiver.known = self._answers >= _ANSWERS and (is_listed or self.receiver.known)


def _node_name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
