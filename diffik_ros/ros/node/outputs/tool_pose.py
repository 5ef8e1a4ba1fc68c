"""The topic ~/tool_pose."""

import math

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_to_numbers
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.inputs.clock import NodeClock
from diffik_ros.ros.runtime.writers import write_stamped_pose


class ToolPosePublisher:
    """Publishes the measured tool point of `core`, stamped with the arrival of the joint report that it comes from."""

    def __init__(self, node: Node, core: NodeCore, clock: NodeClock) -> None:
        self._core = core
        self._clock = clock
        self._publisher = node.create_publisher(PoseStamped, "~/tool_pose", qos.RELIABLE)
        self._arrival = math.nan  # of the last report that was published, on the node's clock
        self._stamp = 0.0  # the same on ROS's

    def publish(self, base: str) -> None:
        """Publish the pose in the frame `base`, if it is known and anybody listens."""
        loop = self._core.loop
        if loop is None or not self._publisher.get_subscription_count() or (pose := self._core.tool_pose()) is None:
            return
        if loop.joints.believed_arrival != self._arrival:  # a report that is published again keeps its very stamp
            self._arrival = loop.joints.believed_arrival
            self._stamp = self._clock.to_stamp(self._arrival)
        self._publisher.publish(write_stamped_pose(self._stamp, base, pose_to_numbers(pose)))
