"""The ROS node of `diffik teleop`: what it hears of the controller, and what it can send there."""

import math
import time
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from diffik_ros.checks import Array
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_from_message, stamped_pose, stamped_twist
from diffik_ros.ros.names import RELEASE_FRAME, TOOL_FRAME
from diffik_ros.ros.status_values import wanted_opening
from diffik_ros.ros.watcher import SILENCE, RemoteControl, Watcher


class TeleopNode(Watcher):
    """Sends a device's commands to the `diffik_node` called `name`."""

    def __init__(self, name: str) -> None:
        super().__init__("diffik_teleop", name)
        self._tool = PoseStamped()
        self._tool_heard = -math.inf
        # Only the newest counts: a command that was held up must not be delivered late.
        self._twists = self.create_publisher(TwistStamped, f"{self.name}/twist", qos.NEWEST)
        self._joint_jogs = self.create_publisher(JointState, f"{self.name}/joint_jog", qos.NEWEST)
        self._targets = self.create_publisher(PoseStamped, f"{self.name}/target_pose", qos.NEWEST)
        self.remote = RemoteControl(self, self.name)
        self.listen(PoseStamped, f"{self.name}/tool_pose", self._on_tool, qos.NEWEST)

    @property
    def tool(self) -> Array | None:
        """The tool's measured 4x4 pose in the base frame, or None if there is no recent one."""
        return pose_from_message(self._tool.pose) if time.monotonic() - self._tool_heard < SILENCE else None

    @property
    def joints(self) -> list[str]:
        """The joints' names, from base to tip. Empty until the node has named them."""
        return self.listed("joints")

    @property
    def opening(self) -> float:
        """The gripper's opening, from 0 to 1, as last asked for or else as measured. NaN if it is not known."""
        return wanted_opening(self.status())

    def listen(self, kind: type, topic: str, read: Callable[[Any, float], None], profile: QoSProfile) -> str:
        """Have `read` called with each message and the time of its arrival. Returns the topic's full name."""
        subscription = self.create_subscription(kind, topic, lambda message: read(message, time.monotonic()), profile)
        return subscription.topic_name

    def jog(self, twist: Array, tool_axes: bool) -> None:
        """Send a twist in m/s and rad/s, along the base's axes or the tool's."""
        self._twists.publish(stamped_twist(twist, TOOL_FRAME if tool_axes else ""))

    def jog_joint(self, name: str, velocity: float) -> None:
        """Send one joint's velocity, in rad/s or m/s."""
        self._joint_jogs.publish(JointState(name=[name], velocity=[velocity]))

    def track(self, pose: Array, stamp: Time) -> None:
        """Send one sample of a moving target: a 4x4 pose in the base frame, and the tracker's stamp for it."""
        self._targets.publish(stamped_pose(pose, stamp=stamp))

    def end_tracking(self) -> None:
        """Tell the node that no more samples will come, so that it brakes at once."""
        message = PoseStamped()
        message.header.frame_id = RELEASE_FRAME
        self._targets.publish(message)

    def move_gripper(self, opening: float) -> None:
        """Send an opening from 0 to 1, unless the node is silent: one that hangs would carry it out when it wakes."""
        if self.status()["state"] != "no node":
            self.remote.move_gripper(opening)

    def _on_tool(self, message: PoseStamped, now: float) -> None:
        self._tool = message
        self._tool_heard = now
