"""A trajectory controller's clock. A wrong stamp would make the arm crawl or jump, so two sources must agree."""

import math

from rclpy.node import Node

from diffik_ros.ros import qos
from diffik_ros.ros.controllers import ControllerInfo
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import read_stamp

try:
    from control_msgs.msg import JointTrajectoryControllerState
except ImportError:
    JointTrajectoryControllerState = None  # type: ignore[assignment,misc,unused-ignore]

_DRIFT = 1e-4  # s/s; the most by which two computers' clocks part
_AGREEMENT = 0.5  # s by which a message's stamp may differ from the clock, and still bear it out


class RemoteClock:
    """Another computer's clock, from the times at which its answers went out.

    An answer leaves after its request and before it is read, which bounds the offset on both sides. The upper bound is
    the tight one, since it lacks our own wait for the next tick.
    """

    def __init__(self) -> None:
        self.offset = math.inf  # its time less our steady clock's
        self._least, self._updated = -math.inf, 0.0

    @property
    def doubt(self) -> float:
        """By how much `offset` may be too large."""
        return self.offset - self._least

    def update(self, asked: float, answered: float, read: float) -> None:
        """`answered` is on the other clock."""
        drift, self._updated = _DRIFT * (read - self._updated), read
        least, most = answered - read, answered - asked
        lower, upper = max(self._least - drift, least), min(self.offset + drift, most)
        self._least, self.offset = (lower, upper) if lower <= upper else (least, most)  # else the clock was set


class ControllerClock:
    """/clock or its computer's, as its parameters say. Its own state or the joint states must confirm that."""

    def __init__(self, node: Node) -> None:
        self._node, self._simulated = node, bool(node.get_parameter("use_sim_time").value)
        self._states: Inbox | None = None
        self.forget()

    def forget(self) -> None:
        """Another controller may come."""
        self.computer, self._confirmed = RemoteClock(), False

    def offset(self, info: ControllerInfo, of_joint_states: float) -> float | None:
        """Its time less the node's, if that is known for sure."""
        expected = self._expected(info)
        sure = math.isfinite(expected) and (self._confirmed or abs(expected - of_joint_states) <= _AGREEMENT)
        return expected if sure else None

    @property
    def doubt(self) -> float:
        """By how much `offset` may be too large."""
        return 0.0 if self._simulated else self.computer.doubt

    def confirm(self, info: ControllerInfo, now: float) -> None:
        """Listen to the controller's state until one bears the clock out. They are too many to go on listening."""
        expected = self._expected(info)
        if self._confirmed or JointTrajectoryControllerState is None or not math.isfinite(expected):
            return
        if self._states is None:
            topic = f"{info.name}/controller_state"
            self._states = Inbox(self._node, JointTrajectoryControllerState, topic, qos.NEWEST, raw=True)
        if any(abs(read_stamp(state) - now - expected) <= _AGREEMENT for state in self._states.take()):
            self._node.destroy_subscription(self._states.subscription)
            self._states, self._confirmed = None, True

    def _expected(self, info: ControllerInfo) -> float:
        if info.output != "trajectory" or info.own_clock or info.blends or info.sim_time != self._simulated:
            return math.nan
        return 0.0 if self._simulated else self.computer.offset
