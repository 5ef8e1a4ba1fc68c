"""The topic ~/tool_pose."""

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_to_message
from diffik_ros.ros.node.core.node_core import NodeCore


class ToolPosePublisher:
    """Publishes the measured tool point of `core`."""

    def __init__(self, node: Node, core: NodeCore) -> None:
        self._core = core
        self._clock = node.get_clock()
        self._publisher = node.create_publisher(PoseStamped, "~/tool_pose", qos.RELIABLE)
        self._message = PoseStamped()

    def publish(self, base: str) -> None:
        """Publish the pose in the frame `base`, if it is known and anybody listens."""
        if self._publisher.get_subscription_count() and (pose := self._core.tool_pose()) is not None:
            self._message.header.frame_id = base
            self._message.header.stamp = self._clock.now().to_msg()
            pose_to_message(pose, self._message.pose)
            self._publisher.publish(self._message)
