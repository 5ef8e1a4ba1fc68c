"""The clock that the core runs on, and how ROS's stamps and the middleware's times relate to it."""

import time
from collections.abc import Callable

from rclpy.node import Node


class NodeClock:
    """The steady clock, or /clock with use_sim_time. Times are in seconds.

    Attributes:
        simulated: Whether it is /clock.
        now: Gives the present time.
    """

    def __init__(self, node: Node) -> None:
        self._ros_clock = node.get_clock()
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self.now: Callable[[], float] = self._ros_time if self.simulated else time.monotonic

    def age(self, received: int) -> float:
        """The seconds since a message arrived, at `received` nanoseconds on the system clock.

        It is zero if the middleware does not note arrivals, and on a simulated clock, which runs at its own pace.
        """
        return max((time.time_ns() - received) * 1e-9, 0.0) if received and not self.simulated else 0.0

    def from_stamp(self, stamp: float) -> float:
        """The time that a ROS stamp stands for."""
        return stamp - self._ros_offset()

    def to_stamp(self, moment: float) -> float:
        """The ROS stamp for a time."""
        return moment + self._ros_offset()

    def _ros_offset(self) -> float:
        return 0.0 if self.simulated else time.time() - time.monotonic()

    def _ros_time(self) -> float:
        return float(self._ros_clock.now().nanoseconds) * 1e-9
