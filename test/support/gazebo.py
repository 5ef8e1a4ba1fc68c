"""A running gazebo.launch.py, measured by its joint states and in simulated time."""

import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import PoseStamped
from probe import START_UP
from rclpy.time import Time
from rig import Remote
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from diffik_ros import Chain, Controller, Settings
from diffik_ros.cli.demo.tour import distance_from_line
from diffik_ros.ros import qos
from diffik_ros.ros.convert import seconds, stamped_pose

TICK = 0.01  # s


class Move(NamedTuple):
    outcome: str
    duration: float  # simulated s
    off_line: float  # m, at most
    miss: float  # m from the goal, afterwards
    real_time_factor: float


class Gazebo(Remote):
    """`samples` holds the time and the joints of as many joint states as this process keeps up with."""

    def __init__(self, probe):
        super().__init__(probe)
        launch_file = Path(get_package_share_directory("ros_gz_sim"), "launch/gz_sim.launch.py").read_text()
        self.version = int(re.search(r"'gz_version', default_value='(\d+)", launch_file)[1])
        descriptions = probe.record(String, "robot_description", qos.LATCHED)
        self.until_ready()
        self.until(lambda: descriptions)
        self.chain = Chain.from_urdf_string(descriptions[0].data, self.status["base_link"], self.status["tip_link"])
        self.samples = []
        probe.create_subscription(JointState, "joint_states", self._on_joints, qos.NEWEST)
        self.until(lambda: self.samples)
        self.start = self.q

    @property
    def now(self):
        return self.samples[-1][0]

    @property
    def q(self):
        return self.samples[-1][1]

    @property
    def faults(self):
        return [status.values[0].value for status in self.statuses if status.message == "fault"]

    def until(self, condition, timeout=START_UP):
        return super().until(condition, timeout)  # a busy computer slows the simulation without bound

    def wait(self, duration):
        end = self.now + duration
        self.until(lambda: self.now >= end)

    def until_back(self):
        """After a reset, wait for the arm to be at its start again, and for the node to command it."""
        self.until(lambda: np.allclose(self.q, self.start, atol=1e-3))
        self.wait(1.0)
        self.until_ready()

    def request(self, service, kind, content):
        """Call one of the world's services, as its window would."""
        tool, package = ("ign", "ignition") if self.version < 7 else ("gz", "gz")
        types = ["--reqtype", f"{package}.msgs.{kind}", "--reptype", f"{package}.msgs.Boolean"]
        command = [tool, "service", "-s", f"/world/empty/{service}", *types, "--timeout", "30000", "--req", content]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as caller:
            self.until(lambda: caller.poll() is not None)
            assert "data: true" in (answer := caller.stdout.read()), answer

    def clear_goal(self, random):
        """A goal that an ideal arm reaches in a straight line from here, and the time that takes it."""
        while True:
            posture = np.clip(self.start + random.uniform(-0.35, 0.35, len(self.q)), self.chain.lower, self.chain.upper)
            goal, controller, path = self.chain.pose(posture), Controller(self.chain, Settings()), [self.q]
            controller.move_to(goal)
            while (command := controller.step(path[-1], TICK)).state == "moving":
                path.append(command.position)
            if command.state == "reached" and self._off_line(path, goal) < 1e-3:
                return goal, len(path) * TICK

    def move(self, goal, meanwhile=lambda: None):
        first, name = len(self.samples) - 1, self.send(goal)
        self.until(lambda: self.status["goal"] == name or f"ended {name}" in self.status)
        began, real = self.now, time.monotonic()
        meanwhile()
        outcome, duration = self.outcome(name), self.now - began
        factor = duration / (time.monotonic() - real)
        self.wait(0.1)
        miss = np.linalg.norm(self.chain.pose(self.q)[:3, 3] - goal[:3, 3])
        return Move(outcome, duration, self._off_line([q for _, q in self.samples[first:]], goal), miss, factor)

    def follow_circle(self, radius=0.05, period=3.0, rate=30.0):
        """The delay that best explains the tool's way behind a target on a circle, and the error that is left (RMS)."""
        targets = self.probe.connect(PoseStamped, "diffik/target_pose")
        home, began, first = self.chain.pose(self.q), self.now, len(self.samples)

        def offset(times):
            angle = 2.0 * np.pi * (times - began) / period
            return radius * np.array([np.cos(angle) - 1.0, np.sin(angle), 0.0 * angle]).T

        while self.now < began + 1.0 + period:
            target = home.copy()
            now = self.now
            target[:3, 3] += offset(now)
            targets.publish(stamped_pose(target, "", Time(seconds=now).to_msg()))
            self.wait(1.0 / rate)
        times, postures = zip(*(sample for sample in self.samples[first:] if sample[0] > began + 1.0), strict=True)
        tools = np.array([self.chain.pose(q)[:3, 3] for q in postures]) - home[:3, 3]
        self.until(lambda: self.status["state"] != "moving")
        delays = np.arange(-0.05, 0.5, 0.001)
        errors = [np.sqrt(np.square(tools - offset(np.array(times) - delay)).sum(axis=1).mean()) for delay in delays]
        return delays[np.argmin(errors)], min(errors)

    def _off_line(self, path, goal):
        tools = np.array([self.chain.pose(q)[:3, 3] for q in path])
        return distance_from_line(tools, tools[0], goal[:3, 3])

    def _on_joints(self, message):
        positions = dict(zip(message.name, message.position, strict=True))
        self.samples.append((seconds(message.header.stamp), np.array([positions[n] for n in self.chain.joint_names])))
        time.sleep(0.002)  # reading all 500 a second would take the CPU from Gazebo
