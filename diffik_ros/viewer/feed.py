"""The view's ROS node. It only listens, and keeps the latest of what it hears."""

import math
import os
import time

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from diffik_ros.errors import InputError
from diffik_ros.ros import qos

_SILENCE = 2.0  # s after which a stream counts as stopped


class Feed(Node):
    """Listens to the controller called `name`. Relative topics are in that controller's namespace."""

    def __init__(self, name: str, joint_states: str, description: str) -> None:
        self.name = f"/{name.lstrip('/')}"
        self.description = ""
        self.positions: dict[str, float] = {}
        self.obstacles = MarkerArray()
        self._status: dict[str, str] = {}
        self._status_heard = self._joints_heard = -math.inf
        try:
            namespace = self.name.rpartition("/")[0] or "/"
            super().__init__(f"diffik_view_{os.getpid()}", namespace=namespace, start_parameter_services=False)
            self.create_subscription(DiagnosticStatus, f"{self.name}/status", self._on_status, qos.LATCHED)
            self.create_subscription(MarkerArray, f"{self.name}/active_obstacles", self._on_obstacles, qos.LATCHED)
            self._joints = self.create_subscription(JointState, joint_states, self._on_joints, qos.SENSOR)
            self._descriptions = self.create_subscription(String, description, self._on_description, qos.LATCHED)
        except NameValidationException as error:
            cause, given = (line.strip() for line in str(error).splitlines()[:2])
            raise InputError(f"expected ROS names such as /left/diffik. {cause} {given}") from None

    def status(self) -> dict[str, str]:
        """The values of ~/status with its message under "state", which is "no node" while it is silent."""
        if time.monotonic() - self._status_heard < _SILENCE:
            return self._status
        return {"state": "no node", "reason": f"Nothing on {self.name}/status. Check --node and ROS_DOMAIN_ID."}

    def stale(self) -> bool:
        """Whether joint states have stopped, or never came."""
        return time.monotonic() - self._joints_heard > _SILENCE

    def missing(self) -> str:
        """What keeps the picture from being live, if anything."""
        if not self.description:
            return f"Nothing on {self._descriptions.topic_name}, so there is no arm to draw."
        return f"Nothing on {self._joints.topic_name}, so the picture is not live." if self.stale() else ""

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._status = {**{entry.key: entry.value for entry in message.values}, "state": message.message}
        self._status_heard = time.monotonic()

    def _on_joints(self, message: JointState) -> None:
        for name, position in zip(message.name, message.position, strict=False):
            if math.isfinite(position):
                self.positions[name], self._joints_heard = position, time.monotonic()

    def _on_description(self, message: String) -> None:
        self.description = message.data

    def _on_obstacles(self, message: MarkerArray) -> None:
        self.obstacles = message
