"""An ideal arm on real topics, which a test can make misbehave in ways that the simulator cannot."""

import threading
import time

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time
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

# When the test does not run, the arm stands still, or it would run on with a velocity that has long been replaced.
_LONGEST_STEP = 0.05  # s


def whole(joints):
    """One message, sorted by name and with a gripper mixed in, as a real broadcaster sends."""
    return [dict(sorted({**joints, "finger_joint": 0.4}.items()))]


def tail_peaks(message):
    """The largest acceleration and jerk of each joint, on the cubic spline through a trajectory's points."""
    spans = np.diff([seconds(point.time_from_start) for point in message.points])[:, None]
    slopes = np.diff([point.positions for point in message.points], axis=0) / spans
    velocities = np.array([point.velocities for point in message.points])
    first, last = velocities[:-1], velocities[1:]
    begins, ends = (6 * slopes - 4 * first - 2 * last) / spans, (4 * last + 2 * first - 6 * slopes) / spans
    return np.abs([*begins, *ends]).max(axis=0), np.abs((ends - begins) / spans).max(axis=0)


class ScriptedArm:
    """It runs in a thread of its own. `names` is also the order in which it takes arrays."""

    def __init__(self, namespace, names, start, output):
        self.names, self.output = list(names), output
        self.commands = []
        self.reports = 0  # how many times it has reported
        self.place(start)
        self.behave()
        self._node = Node("arm", namespace=namespace, start_parameter_services=False, enable_rosout=False)
        self._states = self._node.create_publisher(JointState, "joint_states", qos.SENSOR)
        self._listener = self._controller = None
        self._executor = SingleThreadedExecutor()
        self._stepped = self._reported = time.monotonic()
        self._node.create_timer(0.01, self._step)
        self._running = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def behave(self):
        """Undo all misbehaviour."""
        self.report = whole  # from {joint: position} to the list of such dicts that is published
        self.report_period = 0.0
        self.clock = lambda: 0.0  # stamps the joint states
        self.obeys = self.listens = True
        self.from_array = np.array  # picks the arm's joints from a position command

    def place(self, q):
        """Move the arm by hand."""
        self._placed = np.array(q, dtype=float)
        self.q, self.velocity, self._plan = self._placed, np.zeros(len(q)), None

    def describe_controller(self, **parameters):
        """Have a node with the controller's name and these parameters, as ros2_control does."""
        if self._controller is None:
            name = TOPICS[self.output][1].partition("/")[0]
            self._controller = Node(
                name,
                namespace=self._node.get_namespace(),
                enable_rosout=False,
                allow_undeclared_parameters=True,
                parameter_overrides=[Parameter(name, value=value) for name, value in parameters.items()],
                automatically_declare_parameters_from_overrides=True,
            )
            self._executor.add_node(self._controller)
        self._controller.set_parameters_atomically([Parameter(name, value=value) for name, value in parameters.items()])

    def close(self):
        self._running = False
        self._thread.join()
        self._node.destroy_node()
        if self._controller is not None:
            self._controller.destroy_node()

    def _spin(self):
        executor = self._executor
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
            self.q = self.q + self.velocity * min(now - self._stepped, _LONGEST_STEP)
        self._stepped = now

    def _step(self):
        self._advance()
        if self._stepped - self._reported >= self.report_period:
            self._reported = self._stepped
            for joints in self.report(dict(zip(self.names, self.q.tolist(), strict=True))):
                message = JointState(name=list(joints), position=list(joints.values()))
                message.header.stamp = Time(seconds=self.clock()).to_msg()
                self._states.publish(message)
            self.reports += 1

    def _on_command(self, message):
        self._advance()
        if self.output == "velocity":
            self.velocity = np.array(message.data)
        elif self.output == "position":
            self.q = self.from_array(message.data) if self.obeys else self.q
        else:
            order = [message.joint_names.index(name) for name in self.names]
            stamp = seconds(message.header.stamp)
            begins = stamp - time.time() if stamp else 0.0
            times = [begins + seconds(point.time_from_start) for point in message.points]
            points = [np.array(point.positions)[order] for point in message.points]
            if times[0] > 0.0:
                times, points = [0.0, *times], [self.q, *points]
            self._plan = self._stepped + np.array(times), np.array(points)
        self.commands.append(message)
