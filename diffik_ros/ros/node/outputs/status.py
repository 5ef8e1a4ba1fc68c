"""What the node tells the world: its state on ~/status and /diagnostics, and how each recent goal ended."""

import math
import time
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from diffik_ros.ros import qos
from diffik_ros.ros.convert import Stamp, goal_id
from diffik_ros.ros.names import STREAMS
from diffik_ros.ros.node.outputs.log import ThrottledLog

_ENDINGS = 10  # how many outcomes the status keeps
_HOLD_OFF = 0.02  # s between messages that differ only in their goal, which a stream of goals changes every tick
_DIAGNOSTICS_PERIOD = 1.0  # s
_LEVELS = {"waiting": DiagnosticStatus.WARN, "blocked": DiagnosticStatus.WARN, "fault": DiagnosticStatus.ERROR}


class Status:
    """`details` gives the values that cost something to work out, and is called only for a message."""

    def __init__(
        self, node: Node, log: ThrottledLog, details: Callable[[], dict[str, str]], in_motion: Callable[[], bool]
    ) -> None:
        self._node, self._log, self._details, self._in_motion = node, log, details, in_motion
        self._publisher = node.create_publisher(DiagnosticStatus, "~/status", qos.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._message = DiagnosticStatus(name=node.get_fully_qualified_name())
        self._entries: list[KeyValue] = []  # reused, since making a message costs more than filling one
        self.state, self.reason, self.goal = "waiting", "", ""
        self._told = "", ""  # the state and reason last published
        self._under_way = False
        self._refusal = ""
        self._sample: tuple[Stamp, str] | None = None
        self._endings: dict[str, str] = {}
        self._due = self._sent = self._diagnosed = -math.inf

    def show(self, state: str, reason: str = "") -> None:
        """Set the state. One that is final is also the outcome of the goal under way."""
        # The last goal of a stream may be blocked as the arm slides along a limit, and yet be reached.
        if self._under_way and state != "moving" and not (state == "blocked" and self._in_motion()):
            if state in ("reached", "blocked", "fault"):
                self.end(state, reason)
            else:
                self.end("stopped", "stopped: the controller dropped the goal")
        if state == self.state and reason == self.reason:
            return
        self.state, self.reason = state, reason
        if state == "fault":
            self._log.error(reason)
        elif state == "blocked":
            self._log.warning(reason)

    def begin(self, goal: str) -> None:
        """A command has been accepted."""
        if goal in STREAMS and goal == self.goal and self.state in ("moving", "blocked") and not self._refusal:
            return  # the stream goes on
        self._note_change()
        self.end("superseded", f"superseded: by {goal}")
        self._endings.pop(goal, None)  # a sender may use one stamp again
        self.goal, self._under_way, self._refusal = goal, goal not in STREAMS, ""
        self.show("moving")

    def end(self, outcome: str, reason: str) -> None:
        """Give the goal under way, if there is one, its outcome."""
        if self._under_way:
            self._under_way = False
            self.record(self.goal, outcome, reason)

    def refuse(self, goal: str, reason: str) -> None:
        """A command has been turned down. The state, and any motion, stay as they were."""
        self._refusal = reason
        self._log.warning(f"{reason} ({goal if goal in STREAMS else 'goal'} refused)")
        self.record(goal, "refused", reason)

    def record(self, goal: str, outcome: str, reason: str) -> None:
        """Note the outcome of any goal."""
        if goal not in STREAMS:
            self._endings.pop(goal, None)
            self._endings[goal] = f"{outcome} {reason}".rstrip()
            if len(self._endings) > _ENDINGS:
                del self._endings[next(iter(self._endings))]
            self._note_change()

    def confirm(self, stamp: Stamp, problem: str) -> None:
        """Give an edit of the scene its outcome."""
        self.record(goal_id(stamp), *(("refused", f"scene: {problem}") if problem else ("done", "")))

    def note_sample(self, stamp: Stamp, refusal: str, urgent: bool) -> None:
        """Note the latest message of a stream. Only its first and last are worth a status of their own."""
        self._sample = stamp, refusal
        if urgent:
            self._note_change()

    def publish_changes(self) -> None:
        if (self.state, self.reason) != self._told or time.monotonic() >= self._due:
            self.publish()

    def publish(self) -> None:
        values = {"reason": self.reason, "goal": self.goal, "refusal": self._refusal, **self._details()}
        values["sample"] = f"{goal_id(self._sample[0])} {self._sample[1]}".rstrip() if self._sample else ""
        values.update((f"ended {goal}", ending) for goal, ending in self._endings.items())
        self._entries += [KeyValue() for _ in range(len(values) - len(self._entries))]
        for entry, pair in zip(self._entries, values.items(), strict=False):
            entry.key, entry.value = pair
        message, level_before = self._message, self._message.level
        message.message, message.values = self.state, self._entries[: len(values)]
        message.hardware_id = values["robot"]
        message.level = _LEVELS.get(self.state, DiagnosticStatus.OK)
        if message.level == DiagnosticStatus.OK and (values["listeners"] == "0" or values["obstacle_problem"]):
            message.level = DiagnosticStatus.WARN
        self._publisher.publish(message)
        self._told, self._due, self._sent = (self.state, self.reason), math.inf, time.monotonic()
        if message.level != level_before or self._sent - self._diagnosed >= _DIAGNOSTICS_PERIOD:
            self._diagnosed = self._sent
            report = DiagnosticArray(status=[message])
            report.header.stamp = self._node.get_clock().now().to_msg()
            self._diagnostics.publish(report)

    def _note_change(self) -> None:
        self._due = min(self._due, self._sent + _HOLD_OFF)
