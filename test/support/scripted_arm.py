"""An ideal arm on real topics, which a test can make misbehave in ways that the simulator cannot."""

import threading
import time

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from diffik_ros.ros import qos
from diffik_ros.ros.convert import seconds

TOPICS = {
    "trajectory": (JointTrajectory, "joint_trajectory_controller/joint_trajectory"),
    "position": (Float64MultiArray, "forward_position_controller/commands"),
    "velocity": (Float64MultiArray, "forward_velocity_controller/commands"),
}


def whole(joints):
    """One message, sorted by name and with a gripper mixed in, as a real broadcaster sends."""
    return [dict(sorted({**joints, "finger_joint": 0.4}.items()))]


class ScriptedArm:
    """It runs in a thread of its own. `names` is also the order in which it takes arrays."""

    def __init__(self, namespace, names, start, output):
        self.names, self.output = list(names), output
        self.commands = []
        self.place(start)
        self.behave()
        self._node = Node("arm", namespace=namespace, start_parameter_services=False, enable_rosout=False)
        self._states = self._node.create_publisher(JointState, "joint_states", qos.SENSOR)
        self._listener = None
        self._stepped = self._reported = time.monotonic()
        self._node.create_timer(0.01, self._step)
        self._running = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def behave(self):
        """Undo all misbehaviour."""
        self.report = whole  # from {joint: position} to the list of such dicts that is published
        self.report_period = 0.0
        self.obeys = self.listens = True

    def place(self, q):
        """Move the arm by hand."""
        self._placed = np.array(q, dtype=float)
        self.q, self.velocity, self._plan = self._placed, np.zeros(len(q)), None

    def close(self):
        self._running = False
        self._thread.join()
        self._node.destroy_node()

    def _spin(self):
        executor = SingleThreadedExecutor()
        executor.add_node(self._node)
        while self._running:
            executor.spin_once(0.1)
            if self.listens and self._listener is None:
                self._listener = self._node.create_subscription(*TOPICS[self.output], self._on_command, qos.EDITS)
            elif not self.listens and self._listener is not None:
                self._node.destroy_subscription(self._listener)
                self._listener = None
        executor.shutdown()

    def _advance(self):
        now = time.monotonic()
        if self._placed is not None:  # wins over a step that was under way in this thread
            self.q, self._placed = self._placed, None
        elif self.obeys and (plan := self._plan) is not None:
            self.q = np.array([np.interp(now, plan[0], joint) for joint in plan[1].T])
        elif self.obeys:
            self.q = self.q + self.velocity * (now - self._stepped)
        self._stepped = now

    def _step(self):
        self._advance()
        if self._stepped - self._reported >= self.report_period:
            self._reported = self._stepped
            for joints in self.report(dict(zip(self.names, self.q.tolist(), strict=True))):
                self._states.publish(JointState(name=list(joints), position=list(joints.values())))

    def _on_command(self, message):
        self._advance()
        if self.output == "velocity":
            self.velocity = np.array(message.data)
        elif self.output == "position":
            self.q = np.array(message.data) if self.obeys else self.q
        else:
            order = [message.joint_names.index(name) for name in self.names]
            times = [0.0, *(seconds(point.time_from_start) for point in message.points)]
            points = [self.q, *(np.array(point.positions)[order] for point in message.points)]
            self._plan = self._stepped + np.array(times), np.array(points)
        self.commands.append(message)
