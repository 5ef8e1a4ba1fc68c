"""Runs a node in a process of its own against an ideal arm, and measures it from outside. Linux only."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from diffik_ros import Chain
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.convert import stamped_pose

DIFFIK = ["-c", "import sys; from diffik_ros.ros.node.main import main; sys.exit(main())"]
BASELINE = [str(Path(__file__).with_name("baseline.py").resolve())]

URDF = share_path("urdf/diffik_arm.urdf")
CHAIN = Chain.from_urdf(URDF, "base_link", "tool0")
START = np.array([0.0, -1.4, 1.5, -1.7, -1.4, 0.1])
_SWAY = np.array([0.2, 0.1, -0.1, 0.1, 0.1, 0.2])  # rad
_TARGET_RATE = 90.0  # Hz
# Four seconds of a hand that never rests.
HAND = [stamped_pose(CHAIN.pose(START + _SWAY * np.sin(turn))) for turn in np.arange(360) * np.pi / 180]
_STILL = 1e-5  # rad/s
_numbers = itertools.count()


class Harness:
    """Starts the node, and publishes joint states at its rate. It polls and sleeps, to leave the node the CPU."""

    def __init__(self, program: list[str], rate: float, env: dict[str, str] | None = None, **parameters: Any) -> None:
        namespace = f"/harness_{next(_numbers)}"
        self._period = 1.0 / rate
        self._follows = program == DIFFIK
        self._node = node = Node("harness", namespace=namespace, start_parameter_services=False, enable_rosout=False)
        self._states = node.create_publisher(JointState, "joint_states", qos.SENSOR)
        self.goals = node.create_publisher(PoseStamped, "diffik/goal_pose", qos.RELIABLE)
        self.targets = node.create_publisher(PoseStamped, "diffik/target_pose", qos.NEWEST)
        node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=URDF.read_text()))
        topic = "joint_trajectory_controller/joint_trajectory"
        self._commands = node.create_subscription(JointTrajectory, topic, print, qos.EDITS).handle
        self._statuses = node.create_subscription(DiagnosticStatus, "diffik/status", print, qos.LATCHED).handle
        node.create_subscription(PoseStamped, "diffik/tool_pose", print, qos.RELIABLE)
        self._state = JointState(name=list(CHAIN.joint_names), position=START.tolist())
        self.state = ""
        self.faults = 0
        self.sent: list[float] = []  # when the node published each command, by the middleware's stamp
        self.answers: list[float] = []  # when each command came in that moves the arm
        self.hand: Iterator[PoseStamped] | None = None  # its poses are published as targets
        self._target_due = 0.0

        parameters = {"rate": float(rate), "base_link": CHAIN.base, "tip_link": CHAIN.tip, **parameters}
        words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        self._folder = tempfile.TemporaryDirectory()  # not the checkout, which Python would import from
        self._log = Path(self._folder.name, "log")
        self.started = self._due = time.monotonic()
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, *program, "--ros-args", "-r", f"__ns:={namespace}", *words],
                env={**os.environ, "ROS_LOG_DIR": self._folder.name, **(env or {})},
                cwd=self._folder.name,
                stdout=log,
                stderr=log,
            )

    def __enter__(self) -> "Harness":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait()
        self._node.destroy_node()
        self._folder.cleanup()

    def until(self, condition: Callable[[], Any], patience: float = 300.0) -> None:
        end = time.monotonic() + patience
        while not condition():
            if time.monotonic() > end or self._process.poll() is not None:
                raise RuntimeError(f"the node is stuck in {self.state!r}:\n{self._log.read_text()}")
            self._step()

    def ready(self) -> None:
        self.until(lambda: self.state == "idle" and self.targets.get_subscription_count())

    def wait(self, duration: float) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end:
            self._step()

    def cpu_seconds(self) -> float:
        """The CPU time of all the node's threads, including the middleware's."""
        return time.clock_gettime((~self._process.pid << 3) | 2)  # the id that clock_getcpuclockid gives

    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def _step(self) -> None:
        self._due = max(self._due + self._period, time.monotonic())
        time.sleep(max(self._due - time.monotonic(), 0.0))
        if self.hand is not None and self._due >= self._target_due:
            self._target_due = max(self._target_due + 1.0 / _TARGET_RATE, self._due)
            self.targets.publish(next(self.hand))
        while (taken := self._commands.take_message(JointTrajectory, False)) is not None:
            point = taken[0].points[0]
            self.sent.append(taken[1]["source_timestamp"] * 1e-9)
            if max(map(abs, point.velocities)) > _STILL:
                self.answers.append(taken[1]["received_timestamp"] * 1e-9)
            if self._follows:
                self._state.position = point.positions
        self._states.publish(self._state)
        if (taken := self._statuses.take_message(DiagnosticStatus, False)) is not None:
            self.faults += taken[0].message == "fault" != self.state
            self.state = taken[0].message
