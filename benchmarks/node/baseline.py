"""The least that any rclpy controller can cost: a node with diffik_node's messages and executor, and no computing."""

import sys

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from diffik_ros.ros import qos
from diffik_ros.ros.runtime.spin import run_node


class DoNothing(Node):
    """Every message is made once and published as it is."""

    def __init__(self) -> None:
        super().__init__("diffik")
        rate = self.declare_parameter("rate", 100.0).value
        self._ticks = 0
        self._ticks_per_pose = max(round(rate / 30.0), 1)
        self._commands = self.create_publisher(
            JointTrajectory, "joint_trajectory_controller/joint_trajectory", qos.RELIABLE
        )
        self._poses = self.create_publisher(PoseStamped, "~/tool_pose", qos.RELIABLE)
        statuses = self.create_publisher(DiagnosticStatus, "~/status", qos.LATCHED)
        point = JointTrajectoryPoint(positions=[0.0] * 6, velocities=[0.0] * 6)
        self._command = JointTrajectory(joint_names=[f"joint_number_{n}" for n in range(6)], points=[point, point])
        self._pose = PoseStamped()
        status = DiagnosticStatus(message="idle", values=[KeyValue(key="some_key", value="some value")] * 16)
        self.create_subscription(JointState, "joint_states", lambda message: None, qos.SENSOR)
        self.create_subscription(PoseStamped, "~/target_pose", lambda message: None, qos.NEWEST)
        self.create_timer(1.0 / rate, self._tick)
        self.create_timer(0.1, lambda: statuses.publish(status))

    def _tick(self) -> None:
        self._ticks += 1
        self._commands.publish(self._command)
        if self._ticks % self._ticks_per_pose == 0:
            self._poses.publish(self._pose)


if __name__ == "__main__":
    sys.exit(run_node(DoNothing))
