"""diffik_node in a process of its own, with what a test needs to command it and to judge it."""

import contextlib
import itertools
import time

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from own_arm import ACCELERATION, CHAIN, FAR, NEAR, PERIOD, START, URDF
from probe import PATIENCE, START_UP, Probe
from processes import Processes
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from scripted_arm import ScriptedArm
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.ros import qos
from diffik_ros.ros.convert import goal_id, pose_from_message, stamped_pose

__all__ = [
    "ACCELERATION",
    "CHAIN",
    "FAR",
    "NEAR",
    "PARAMETERS",
    "PERIOD",
    "START",
    "URDF",
    "Remote",
    "Rig",
    "values_of",
]

# Long timeouts, because on a loaded machine the test itself, and with it the arm, may not run for a while.
PARAMETERS = {
    "base_link": "base_link",
    "tip_link": "tool0",
    "max_joint_velocity": 1,
    "max_joint_acceleration": ACCELERATION,
    "max_linear_speed": 0.3,
    "joint_state_timeout": 5.0,
    "stall_timeout": 10.0,
    "jump_confirmation": 0.0,  # tests put the arm wherever they need it
}

_numbers = itertools.count(1)


class Remote:
    """The node's topics and services, as seen from a probe."""

    def __init__(self, probe, name="diffik"):
        self.probe, self.name = probe, name
        self.statuses = probe.record(DiagnosticStatus, f"{name}/status", qos.LATCHED_ALL)
        self.tool_poses = probe.record(PoseStamped, f"{name}/tool_pose", qos.RELIABLE)
        self._publishers = {}

    @property
    def status(self):
        return values_of(self.statuses[-1]) if self.statuses else {"state": None, "reason": ""}

    def until(self, condition, timeout=PATIENCE):
        return self.probe.until(condition, lambda: f"a condition, with the status at {self.status}", timeout)

    def until_state(self, state, reason="", timeout=PATIENCE):
        self.until(lambda: self.status["state"] == state and reason in self.status["reason"], timeout)

    def until_ready(self):
        self.until(lambda: self.status["state"] not in (None, "waiting") and self.status["listeners"] != "0", START_UP)

    def publisher(self, topic, kind):
        """A topic without a slash is one of the node's own."""
        if topic not in self._publishers:
            profile = qos.EDITS if topic == "obstacles" else qos.RELIABLE
            name = topic if "/" in topic else f"{self.name}/{topic}"
            self._publishers[topic] = self.probe.connect(kind, name, profile)
        return self._publishers[topic]

    def publish(self, topic, message):
        self.publisher(topic, type(message)).publish(message)

    def send(self, goal, frame=""):
        """Send a 4x4 pose, a PoseStamped, a Path or a JointState, and return the name that the status gives it."""
        message = goal if isinstance(goal, PoseStamped | Path | JointState) else stamped_pose(goal, frame)
        message.header.stamp = Time(sec=next(_numbers))
        self.publish({Path: "path", JointState: "joint_goal"}.get(type(message), "goal_pose"), message)
        return goal_id(message.header.stamp)

    def outcome(self, goal):
        """The outcome and then its reason, once the goal has ended."""
        return self.until(lambda: self.status.get(f"ended {goal}"))

    def go(self, goal, frame=""):
        return self.outcome(self.send(goal, frame))

    def jog(self, twist, until, frame="", stamp=None):
        """Stream a twist until a condition holds."""
        message = TwistStamped()
        message.header.frame_id, message.header.stamp = frame, stamp or Time()
        v, w = message.twist.linear, message.twist.angular
        v.x, v.y, v.z, w.x, w.y, w.z = map(float, twist)
        self.stream("twist", message, until)

    def stream(self, topic, message, until):
        """Repeat a message at 50 Hz until a condition holds."""
        self.publish(topic, message)
        timer = self.probe.create_timer(0.02, lambda: self.publish(topic, message))
        try:
            self.until(until)
        finally:
            self.probe.destroy_timer(timer)

    def edit(self, *markers):
        self.publish("obstacles", MarkerArray(markers=list(markers)))

    def stop(self):
        assert self.probe.call(Trigger, f"{self.name}/stop").success

    def enable(self, enabled):
        assert self.probe.call(SetBool, f"{self.name}/enable", data=enabled).success

    def set(self, **values):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        service = f"{self.name}/set_parameters_atomically"
        return self.probe.call(SetParametersAtomically, service, parameters=parameters).result


class Rig(Remote):
    """The node and a scripted arm, in a namespace of their own. Starting takes seconds, so tests share and `reset`."""

    def __init__(self, output="trajectory", urdf=None, ready=True, prelude="", env=None, **parameters):
        self.namespace = f"/rig_{next(_numbers)}"
        self._stack = contextlib.ExitStack()
        self.processes = self._stack.enter_context(Processes(self.namespace))
        parameters = {**PARAMETERS, "output": output, **parameters}
        self.process = self.processes.node("diffik_node", prelude=prelude, env=env, **parameters)
        super().__init__(self._stack.enter_context(Probe(self.namespace)))
        self.arm = ScriptedArm(self.namespace, CHAIN.joint_names, START, output)
        self._stack.callback(self.arm.close)
        self._descriptions = self.probe.create_publisher(String, "robot_description", qos.LATCHED)
        self._urdf, self._ready = urdf, ready

    def __enter__(self):
        with self._stack as stack:
            if self._ready:
                self.describe(self._urdf or URDF.read_text())
                self.until_ready()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def describe(self, text):
        self._descriptions.publish(String(data=text))

    def reset(self):
        """Idle and enabled, with a well-behaved arm at START."""
        self.arm.behave()
        self.enable(True)
        self.publish("twist", TwistStamped())
        self.stop()
        self.until_silent()
        if 0.0 < np.abs(self.arm.q - START).max() < 0.1:
            # The controller takes a small displacement for noise, and would start the next move from its last command.
            self.arm.place(START + 0.2)
            self.until_seen()
        self.arm.place(START)
        self.until_seen()
        self.until(lambda: self.stop() or (self.status["state"] == "idle" and self.status["listeners"] != "0"))
        self.arm.commands.clear()
        self.statuses[:-1] = []
        return self

    def until_seen(self):
        """Until the node's tool pose is the arm's."""
        self.tool_poses.clear()
        self.until(lambda: self.tool_poses and self.is_at(pose_from_message(self.tool_poses[-1].pose), 1e-6, 1e-6))

    def until_silent(self):
        """Until two statuses in a row have come with no command between them, so the node ran and sent nothing."""
        deadline = time.monotonic() + PATIENCE
        while True:
            commands, statuses, began = len(self.arm.commands), len(self.statuses), time.monotonic()
            self.until(lambda n=statuses, t=began: len(self.statuses) >= n + 2 and time.monotonic() > t + 0.1)
            if len(self.arm.commands) == commands:
                return
            assert time.monotonic() < deadline, f"the node never fell silent: {self.status}"

    def under_way(self):
        """Send a long move, and return its name once the arm is at speed."""
        goal = self.send(FAR)
        self.until(lambda: np.abs(self.arm.q - START).max() > 0.12)
        return goal

    def is_at(self, pose, metres=1e-3, radians=1e-2):
        distance, angle = pose_distance(CHAIN.pose(self.arm.q), pose)
        return distance <= metres and angle <= radians

    def assert_braked(self):
        """In velocity output: it ended on repeated zeros, within the limit."""
        velocities = np.array([message.data for message in self.arm.commands])
        assert np.abs(velocities).max() > 0.1
        assert not velocities[-3:].any()
        assert np.abs(np.diff(velocities, axis=0)).max() <= ACCELERATION * PERIOD * 1.001

    def assert_stays(self, duration=0.3):
        commands = len(self.arm.commands)
        self.probe.watch(duration)
        assert len(self.arm.commands) == commands and not self.arm.velocity.any()


def values_of(status):
    return {"state": status.message, **{entry.key: entry.value for entry in status.values}}
