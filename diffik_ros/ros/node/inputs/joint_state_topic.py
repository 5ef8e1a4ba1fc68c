"""The topic joint_states."""

from rclpy.node import Node
from sensor_msgs.msg import JointState

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.joint_states import JointReport
from diffik_ros.ros.node.inputs.clock import NodeClock
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import read_joint_state


class JointStateInput:
    """Turns the topic's messages into the core's reports."""

    def __init__(self, node: Node, clock: NodeClock) -> None:
        self._age = clock.age
        self._inbox = Inbox(node, JointState, "joint_states", qos.SENSOR, raw=True)
        self.name = self._inbox.topic

    def count_publishers(self) -> int:
        """How many publish on the topic now."""
        return self._inbox.count_publishers()

    def take(self) -> list[JointReport]:
        """The reports that have arrived since the last call, oldest first. A damaged message counts as lost."""
        reports = []
        for message, received, _ in self._inbox.take_arrivals():
            try:
                reports.append(JointReport(*read_joint_state(message), self._age(received)))
            except InputError:
                continue
        return reports
