"""Who takes the joint commands: whether anybody does, what that controller says of itself, and what its clock reads."""

import math
import time

from rclpy.node import Node
from rclpy.publisher import Publisher

from diffik_ros.ros.controllers import CAN_LIST, ControllerInfo, ControllerQuery, ManagerQuery
from diffik_ros.ros.node.controller_clock import ControllerClock

_LOOK_PERIOD = 0.1  # s between looks at the graph
_ASK_PERIOD = 0.5  # s between questions to a controller that is in order
_DISCOVERY = 0.5  # s by which a controller's services may be discovered later than its subscription
_ANSWERS = 3  # before a controller counts as known, so that one slow answer does not set its clock


class Listener:
    """A controller subscribes within its own name, so the topic says whom to ask. Call `poll` every tick."""

    def __init__(self, node: Node, publisher: Publisher) -> None:
        self._publisher = publisher
        self.name, _, leaf = str(publisher.topic_name).rpartition("/")
        named = self.name and leaf in ("joint_trajectory", "commands")
        self._query = ControllerQuery(node, self.name) if named else None
        manager = f"{self.name.rpartition('/')[0]}/controller_manager"
        self._manager = ManagerQuery(node, manager) if named and CAN_LIST else None
        self.clock = ControllerClock(node)
        self._next_look = self._next_question = -math.inf
        self._forget(time.monotonic())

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
        if not self.count:
            self._forget(now)
            return
        if self.known and self.info is not None:
            self.clock.confirm(self.info, node_time)
        if now >= self._next_question or not self.known or self.state not in ("", "active"):
            self._next_question = now + _ASK_PERIOD
            self._ask(now)

    def _forget(self, now: float) -> None:
        self.info: ControllerInfo | None = None  # stays None for a subscriber that is no controller
        self.state = ""  # as its manager lists it, if one does
        self.known = False  # all has been heard that will be
        self.clock.forget()
        self._alone, self._answers, self._listed, self._expecting = now, 0, False, False
        if self._query is not None:
            self._query.forget()

    def _ask(self, now: float) -> None:
        if self._query is None or not self._query.values.offered:
            self.known = self.info is not None or self._query is None or now - self._alone >= _DISCOVERY
            return
        self._query.ask()
        if self._manager is not None:
            self._manager.ask()
        self._expecting = True
        self._judge()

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
