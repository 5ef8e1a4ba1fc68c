"""A program for gazebo.launch.py: it prints `RUNS_AGAIN` each time that the world runs again after a reset."""

import os
import sys
import time

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from diffik_ros.ros import qos
from diffik_ros.ros.convert import seconds
from diffik_ros.ros.runtime.spin import run_node

RUNS_AGAIN = b"putting the arm back\n"

_REST = 0.1  # s between readings of the clock: reading all 1,000 a second would take CPU time from Gazebo


class Resets(Node):
    """Watches /clock for a jump back, and then for its first step forward."""

    def __init__(self) -> None:
        super().__init__("diffik_resets")
        self._time = 0.0
        self._rewound = False
        self.create_subscription(Clock, "/clock", self.on_clock, qos.NEWEST)

    def on_clock(self, message: Clock) -> None:
        before = self._time
        self._time = seconds(message.clock)
        if self._time < 0.5 * before:  # a small step back is only a second bridge's copy of the clock
            self._rewound = True
            self.get_logger().info("the world was reset; the arm comes back when it runs again")
        # Not sooner: Gazebo rewinds its clock before it reloads its systems, and controllers start only while it runs.
        elif self._rewound and self._time > before:
            self._rewound = False
            os.write(sys.stdout.fileno(), RUNS_AGAIN)  # in one write, or launch might see it in two parts


def _rest(_: Resets) -> float:
    time.sleep(_REST)
    return _REST


if __name__ == "__main__":
    sys.exit(run_node(Resets, _rest))
