"""A trajectory controller's clock. A wrong stamp would make the arm crawl or jump, so two sources must agree."""

import math

from rclpy.node import Node

from diffik_ros.ros import qos
from diffik_ros.ros.controller_info import ControllerInfo
from diffik_ros.ros.node.core.receiver import CLOCK_AGREEMENT
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import read_stamp

try:
    from control_msgs.msg import JointTrajectoryControllerState
except ImportError:
    JointTrajectoryControllerState = None  # type: ignore[assignment,misc,unused-ignore]

_DRIFT = 1e-4  # s/s; the most by which two computers' clocks part


class RemoteClock:
    """Another computer's clock, from the times at which its answers went out.

    An answer leaves after its request and before it is read, which bounds the offset on both sides. The upper bound is
    the tight one, since it lacks our own wait for the next tick.
    """

    def __init__(self) -> None:
        self.offset = math.inf  # its time less our steady clock's
        self._lower_bound = -math.inf
        self._updated = 0.0

    @property
    def uncertainty(self) -> float:
        """By how many seconds `offset` may be too large."""
        return self.offset - self._lower_bound

    def update(self, asked: float, answered: float, read: float) -> None:
        """Narrow the bounds by one exchange, as NTP does.

        Args:
            asked: When the request went out, on our steady clock.
            answered: When the answer went out, on the other clock.
            read: When the answer was read, on our steady clock.
        """
        drift = _DRIFT * (read - self._updated)
        self._updated = read
        self._lower_bound = max(self._lower_bound - drift, answered - read)
        self.offset = min(self.offset + drift, answered - asked)
        if self._lower_bound > self.offset:  # the clock was set, so only this exchange counts
            self._lower_bound = answered - read
            self.offset = answered - asked


class ControllerClock:
    """/clock or its computer's, as its parameters say. Its own state or the joint states must confirm that."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        self._states: Inbox | None = None
        self.forget()

    def forget(self) -> None:
        """Start afresh, since another controller may come."""
        self.computer = RemoteClock()
        self.confirmed = False

    @property
    def uncertainty(self) -> float:
        """By how many seconds `offset` may be too large."""
        return 0.0 if self._simulated else self.computer.uncertainty

    def confirm(self, info: ControllerInfo, now: float) -> None:
        """Listen to the controller's state until one bears the clock out. They are too many to go on listening."""
        expected = self.offset(info)
        if self.confirmed or JointTrajectoryControllerState is None or not math.isfinite(expected):
            return
        if self._states is None:
            topic = f"{info.name}/controller_state"
            self._states = Inbox(self._node, JointTrajectoryControllerState, topic, qos.NEWEST, raw=True)
        if any(abs(read_stamp(state) - now - expected) <= CLOCK_AGREEMENT for state in self._states.take()):
            self._node.destroy_subscription(self._states.subscription)
            self._states = None
            self.confirmed = True

    def offset(self, info: ControllerInfo) -> float:
        """Its time less the node's, in seconds. NaN for a controller that would misread a stamp."""
        if info.output != "trajectory" or info.own_clock or info.sim_time != self._simulated:
            return math.nan
        return 0.0 if self._simulated else self.computer.offset
