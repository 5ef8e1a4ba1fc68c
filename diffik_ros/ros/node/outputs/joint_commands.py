"""The publisher of joint commands."""

import time
from array import array
from collections.abc import Iterable

from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.outputs import ArrayCommand, OutputItem, TrajectoryCommand
from diffik_ros.ros.runtime.writers import TrajectoryWriter

_TYPES_AND_TOPICS = {
    "trajectory": (JointTrajectory, "joint_trajectory_controller/joint_trajectory"),
    "position": (Float64MultiArray, "forward_position_controller/commands"),
    "velocity": (Float64MultiArray, "forward_velocity_controller/commands"),
}
_LAST_DELIVERY = Duration(nanoseconds=200_000_000)


class JointCommandPublisher:
    """Publishes what the core puts out.

    Args:
        node: The node that publishes.
        output: trajectory, position or velocity.
        topic: The topic, or empty for the usual one of that output.

    Raises:
        InputError: If the topic's name is not valid.
    """

    def __init__(self, node: Node, output: str, topic: str) -> None:
        kind, usual_topic = _TYPES_AND_TOPICS[output]
        try:
            self.publisher = node.create_publisher(kind, topic or usual_topic, qos.RELIABLE)
        except NameValidationException as error:
            raise InputError(f"command_topic: {' '.join(str(error).split()).rstrip(' ^')}") from None
        self._array = Float64MultiArray()  # reused, since making a message costs more than filling one
        self._writers: dict[tuple[str, ...], TrajectoryWriter] = {}

    def send(self, items: Iterable[OutputItem]) -> None:
        """Publish commands in order. This blocks for the delays among them."""
        for item in items:
            if isinstance(item, TrajectoryCommand):
                if item.joints not in self._writers:
                    self._writers = {item.joints: TrajectoryWriter(item.joints)}
                self.publisher.publish(self._writers[item.joints].write(item.stamp, item.knots, item.origin))
            elif isinstance(item, ArrayCommand):
                self._array.data = array("d", item.values)
                self.publisher.publish(self._array)
            else:
                time.sleep(item.seconds)

    def flush(self) -> None:
        """Give the last command a moment to be delivered, before the process ends."""
        self.publisher.wait_for_all_acked(_LAST_DELIVERY)
