"""Who takes the joint commands: whether anybody does, what that controller says of itself, and what its clock reads."""

import math
import time

from rclpy.node import Node
from rclpy.publisher import Publisher

from diffik_ros.ros.controllers import CAN_LIST, ControllerInfo, ControllerQuery, ManagerQuery
from diffik_ros.ros.node.outputs.controller_clock import ControllerClock

_LOOK_PERIOD = 0.1  # s between looks at the graph
_ASK_PERIOD = 0.5  # s between questions to a controller that is in order
# A node's services may be discovered later than its subscription: by seconds, if DDS has to repeat an announcement.
_DISCOVERY = 0.5  # s to wait for them where no subscriber has the controller's name, as in a simulator,
_CONTROLLER_DISCOVERY = 10.0  # and where one has, or may have
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # the graph's word for a node that it has yet to hear of
_ANSWERS = 3  # before a controller counts as known, so that one slow answer does not set its clock


class Listener:
    """A controller subscribes within its own name, so the topic says whom to ask. Call `poll` every tick."""

    def __init__(self, node: Node, publisher: Publisher) -> None:
        self._node, self._publisher = node, publisher
        self.name, _, leaf = str(publisher.topic_name).rpartition("/")
        named = self.name and leaf in ("joint_trajectory", "commands")
        self._query = ControllerQuery(node, self.name) if named else None
        manager = f"{self.name.rpartition('/')[0]}/controller_manager"
        self._manager = ManagerQuery(node, manager) if named and CAN_LIST else None
        self.clock = ControllerClock(node)
        self._next_look = self._next_question = -math.inf
        self._counted = 0
        self._forget()

    @property
    def count(self) -> int:
        return int(self._publisher.get_subscription_count())

    def poll(self, node_time: float) -> None:
        now = time.monotonic()
        if self._expecting:
            self._read_answers()
        if now < self._next_look:
            return
        self._next_look = now + _LOOK_PERIOD
        before, self._counted = self._counted, self.count
        if not self._counted:
            self._forget()
            return
        if self.known and self.info is not None:
            self.clock.confirm(self.info, node_time)
        in_order = self.known and self._counted == before and self.state in ("", "active")
        if now >= self._next_question or not in_order:
            self._next_question = now + _ASK_PERIOD
            self._ask(now)

    def _forget(self) -> None:
        self.info: ControllerInfo | None = None  # stays None for a subscriber that is no controller
        self.state = ""  # as its manager lists it, if one does
        self.known = False  # all has been heard that will be
        self.clock.forget()
        self._answers, self._listed, self._expecting = 0, False, False
        self._subscribed = self._named = (
            math.inf
        )  # when the first subscriber was seen, and one of the controller's name
        if self._query is not None:
            self._query.forget()

    def _ask(self, now: float) -> None:
        if self._query is None or not self._query.values.offered:
            self.known = self.info is not None or self._query is None or self._is_mute(now)
            return
        self._query.ask()
        if self._manager is not None:
            self._manager.ask()
        self._expecting = True
        self._judge()

    def _is_mute(self, now: float) -> bool:
        """Taking a controller for a plain subscriber would send it the wrong form, or the wrong order of joints."""
        subscribers = self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)
        self._subscribed = min(self._subscribed, now)
        if any(f"{one.node_namespace.rstrip('/')}/{one.node_name}" == self.name for one in subscribers):
            self._named = min(self._named, now)
            return now - self._named >= _CONTROLLER_DISCOVERY
        unnamed = any(one.node_name == _UNNAMED for one in subscribers)
        return self.known or now - self._subscribed >= (_CONTROLLER_DISCOVERY if unnamed else _DISCOVERY)

    def _read_answers(self) -> None:
        query, manager = self._query, self._manager
        assert query is not None
        if manager is not None and (listed := manager.take()) is not None:
            own = self.name.rpartition("/")[2]
            self.state, self._listed = next((entry.state for entry in listed if entry.name == own), ""), True
        if (info := query.take()) is not None:
            self.info, self._answers = info, self._answers + 1
            self.clock.computer.update(query.values.asked, query.values.answered, time.monotonic())
            if self._answers < _ANSWERS:
                query.ask()
        self._expecting = query.pending or (manager is not None and manager.listing.pending)
        if not self.known:
            self._judge()

    def _judge(self) -> None:
        listed = self._listed or self._manager is None or not self._manager.listing.offered
        self.known = self._answers >= _ANSWERS and (listed or self.known)
