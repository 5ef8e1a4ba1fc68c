"""A node in a process of its own and an ideal arm, which measures the node from outside. Linux only."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from diffik_ros import Chain
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.convert import stamped_pose

DIFFIK = ["-c", "import sys; from diffik_ros.ros.node.main import main; sys.exit(main())"]
FLOOR = [str(Path(__file__).with_name("node_floor.py").resolve())]

URDF = share_path("urdf/diffik_arm.urdf")
CHAIN = Chain.from_urdf(URDF, "base_link", "tool0")
START = np.array([0.0, -1.4, 1.5, -1.7, -1.4, 0.1])
# Too far to reach within _LEG, so that a node that is sent each in turn never rests.
ENDS = [stamped_pose(CHAIN.pose(START + [pan, 0.1, -0.2, 0.1, 0.1, 0.2])) for pan in (0.9, -0.9)]

_LEG = 1.0  # s
_numbers = itertools.count()


class Stand:
    """Publishes joint states at the node's rate. It polls, and takes bytes where it can, to leave the node the CPU."""

    def __init__(self, program: list[str], rate: float, env: dict[str, str] | None = None, **parameters: Any) -> None:
        namespace, self._period, self._follows = f"/stand_{next(_numbers)}", 1.0 / rate, program == DIFFIK
        self._node = node = Node("stand", namespace=namespace, start_parameter_services=False, enable_rosout=False)
        self._states = node.create_publisher(JointState, "joint_states", qos.SENSOR)
        self.goals = node.create_publisher(PoseStamped, "diffik/goal_pose", qos.RELIABLE)
        node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=URDF.read_text()))
        topic = "joint_trajectory_controller/joint_trajectory"
        self._commands = node.create_subscription(JointTrajectory, topic, print, qos.EDITS).handle
        self._statuses = node.create_subscription(DiagnosticStatus, "diffik/status", print, qos.LATCHED).handle
        node.create_subscription(PoseStamped, "diffik/tool_pose", print, qos.RELIABLE)
        self._state = JointState(name=list(CHAIN.joint_names), position=START.tolist())
        self.state = ""
        self.faults = 0
        self.sent: list[float] = []  # when the node published each command, by the middleware's stamp
        self._legs, self._next_leg = itertools.cycle(ENDS), 0.0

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

    def __enter__(self) -> "Stand":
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

    def wait(self, duration: float, moving: bool = False) -> None:
        end = time.monotonic() + duration
        while (now := time.monotonic()) < end:
            if moving and self._follows and now >= self._next_leg:
                self._next_leg = now + _LEG
                self.goals.publish(next(self._legs))
            self._step()

    def cpu_seconds(self) -> float:
        """Of all the node's threads, the middleware's included."""
        return time.clock_gettime((~self._process.pid << 3) | 2)  # the id that clock_getcpuclockid gives

    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def _step(self) -> None:
        self._due = max(self._due + self._period, time.monotonic())
        time.sleep(max(self._due - time.monotonic(), 0.0))
        newest = None
        while (taken := self._commands.take_message(JointTrajectory, True)) is not None:
            newest = taken[0]
            self.sent.append(taken[1]["source_timestamp"] * 1e-9)
        if newest is not None:
            command = deserialize_message(newest, JointTrajectory)  # for either node, so that both meet the same load
            if self._follows:
                self._state.position = command.points[0].positions
        self._states.publish(self._state)
        if (taken := self._statuses.take_message(DiagnosticStatus, False)) is not None:
            self.faults += taken[0].message == "fault" != self.state
            self.state = taken[0].message
