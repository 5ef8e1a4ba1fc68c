"""The ROS node of `diffik teleop`: what it hears of the controller, and what it can send there."""

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from diffik_ros.checks import Array
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_from_message, stamped_pose
from diffik_ros.ros.names import RELEASE_FRAME, TOOL_FRAME
from diffik_ros.ros.watcher import SILENCE, Watcher


class TeleopNode(Watcher):
    def __init__(self, name: str) -> None:
        super().__init__("diffik_teleop", name)
        self._tool, self._tool_heard = PoseStamped(), -math.inf
        # Only the newest counts: a command that was held up must not be delivered late.
        self._twists = self.create_publisher(TwistStamped, f"{self.name}/twist", qos.NEWEST)
        self._joint_jogs = self.create_publisher(JointState, f"{self.name}/joint_jog", qos.NEWEST)
        self._targets = self.create_publisher(PoseStamped, f"{self.name}/target_pose", qos.NEWEST)
        self._stop = self.create_client(Trigger, f"{self.name}/stop")
        self.listen(PoseStamped, f"{self.name}/tool_pose", self._on_tool, qos.NEWEST)

    @property
    def tool(self) -> Array | None:
        """The measured tool in the base, if it is known."""
        return pose_from_message(self._tool.pose) if time.monotonic() - self._tool_heard < SILENCE else None

    @property
    def joints(self) -> list[str]:
        """From base to tip. Empty until the node has named them."""
        return self.listed("joints")

    def listen(self, kind: type, topic: str, read: Callable[[Any, float], None], profile: QoSProfile) -> str:
        """Have `read` called with each message and the time of its arrival. Returns the topic's full name."""
        return self.create_subscription(
            kind, topic, lambda message: read(message, time.monotonic()), profile
        ).topic_name

    def jog(self, twist: Array, tool_axes: bool) -> None:
        message = TwistStamped()
        message.header.frame_id = TOOL_FRAME if tool_axes else ""
        v, w = message.twist.linear, message.twist.angular
        v.x, v.y, v.z, w.x, w.y, w.z = twist.tolist()
        self._twists.publish(message)

    def jog_joint(self, name: str, velocity: float) -> None:
        self._joint_jogs.publish(JointState(name=[name], velocity=[velocity]))

    def track(self, pose: Array) -> None:
        self._targets.publish(stamped_pose(pose))

    def end_tracking(self) -> None:
        message = PoseStamped()
        message.header.frame_id = RELEASE_FRAME
        self._targets.publish(message)

    def stop(self) -> None:
        if self._stop.service_is_ready():
            self._stop.call_async(Trigger.Request())

    def _on_tool(self, message: PoseStamped, now: float) -> None:
        self._tool, self._tool_heard = message, now
