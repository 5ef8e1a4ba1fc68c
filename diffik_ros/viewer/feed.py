"""The view's ROS node. It only listens, and keeps the latest of what it hears."""

import math
import time

from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from diffik_ros.checks import Array
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.status_values import numbers_in
from diffik_ros.ros.watcher import SILENCE, Watcher


class ViewNode(Watcher):
    """Listens to the `diffik_node` called `name`, and to the topics of the joint states and the description."""

    def __init__(self, name: str, joint_states: str, description: str) -> None:
        super().__init__("diffik_view", name)
        self.description = ""
        self.positions: dict[str, float] = {}
        self.obstacles = MarkerArray()
        self.cube: Marker | None = None  # the simulator's
        self._joints_heard = -math.inf
        self.create_subscription(MarkerArray, f"{self.name}/active_obstacles", self._on_obstacles, qos.LATCHED)
        self.create_subscription(Marker, "diffik_sim/cube", self._on_cube, qos.NEWEST)
        self._joints = self.create_subscription(JointState, joint_states, self._on_joints, qos.SENSOR)
        self._descriptions = self.create_subscription(String, description, self._on_description, qos.LATCHED)

    def tool_offset(self) -> Array:
        """Return the 4x4 pose of the tool point in the tip link."""
        values = numbers_in(self._status, "tool_offset") or [0.0] * 6
        return pose_from_rpy(values[:3], values[3:])

    def stale(self) -> bool:
        """Whether joint states have stopped, or never came."""
        return time.monotonic() - self._joints_heard > SILENCE

    def missing(self) -> str:
        """Say which topic the picture is waiting for. Empty if it is live."""
        if not self.description:
            return f"Nothing on {self._descriptions.topic_name}, so there is no arm to draw."
        return f"Nothing on {self._joints.topic_name}, so the picture is not live." if self.stale() else ""

    def _on_joints(self, message: JointState) -> None:
        for name, position in zip(message.name, message.position, strict=False):
            if math.isfinite(position):
                self.positions[name] = position
                self._joints_heard = time.monotonic()

    def _on_description(self, message: String) -> None:
        self.description = message.data

    def _on_cube(self, message: Marker) -> None:
        self.cube = message

    def _on_obstacles(self, message: MarkerArray) -> None:
        self.obstacles = message
