"""The topic ~/wrench."""

from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node

from diffik_ros.ros import qos
from diffik_ros.ros.names import WRENCH_OUTPUT
from diffik_ros.ros.node.core.node_core import NodeCore


class WrenchPublisher:
    """Publishes the compensated wrench of `core`. It is in the tip link, since RViz can draw only in a frame of tf."""

    def __init__(self, node: Node, core: NodeCore) -> None:
        self._core = core
        self._clock = node.get_clock()
        self._publisher = node.create_publisher(WrenchStamped, WRENCH_OUTPUT, qos.RELIABLE)
        self._message = WrenchStamped()

    def publish(self, tip: str) -> None:
        """Publish the wrench in the link `tip`, if the sensor works and anybody listens."""
        if not self._publisher.get_subscription_count() or (wrench := self._core.wrench_at_tip()) is None:
            return
        message = self._message
        message.header.frame_id = tip
        message.header.stamp = self._clock.now().to_msg()
        force = message.wrench.force
        torque = message.wrench.torque
        force.x, force.y, force.z, torque.x, torque.y, torque.z = wrench.tolist()
        self._publisher.publish(message)
