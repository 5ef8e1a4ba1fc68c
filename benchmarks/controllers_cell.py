"""The node, a real controller manager and mock hardware, with a record of what the controller told the servos.

A lagging servo is made of stock parts too: a proportional pid_controller, chained behind the trajectory controller,
commands the velocity of mock hardware that integrates it. A gain of 1 / lag is a first-order lag.
"""

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ament_index_python import get_package_prefix
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from diffik_ros import Chain
from diffik_ros.checks import Array
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import seconds
from diffik_ros.sim.options import OWN_ARM, OWN_START

CHAIN, START = Chain.from_urdf(share_path(OWN_ARM)), np.array(OWN_START)

_JOINTS = list(CHAIN.joint_names)
_RECORD = QoSProfile(depth=20_000, reliability=ReliabilityPolicy.BEST_EFFORT)  # read only after the move
_NODE = "from diffik_ros.ros.node.main import main; sys.exit(main())"
_NO_CONTROL_MSGS = "sys.modules['control_msgs'] = None; "


@dataclass(frozen=True)
class Case:
    rate: int  # Hz, of the controller manager
    lag: float = 0.0  # s
    output: str = "trajectory"
    form: str = "auto"
    relayed: bool = False  # the node hears a copy of the joint states, without stamps
    clock_unknown: bool = False  # nor can it read the controller's state
    plugin: str = "joint_trajectory_controller/JointTrajectoryController"

    @property
    def controller(self) -> str:
        return "joint_trajectory_controller" if self.output == "trajectory" else f"forward_{self.output}_controller"

    def description(self) -> str:
        interface = "velocity" if self.lag or self.output == "velocity" else "position"
        joints = "".join(
            f'<joint name="{name}"><command_interface name="{interface}"/><state_interface name="velocity"/>'
            f'<state_interface name="position"><param name="initial_value">{start}</param></state_interface></joint>'
            for name, start in zip(_JOINTS, START, strict=True)
        )
        hardware = '<plugin>mock_components/GenericSystem</plugin><param name="calculate_dynamics">true</param>'
        block = f'<ros2_control name="arm" type="system"><hardware>{hardware}</hardware>{joints}</ros2_control>'
        return share_path(OWN_ARM).read_text().replace("</robot>", f"{block}</robot>")

    def controllers(self) -> dict[str, dict[str, Any]]:
        """The type and parameters of each, in the order in which they are activated."""
        chosen: dict[str, dict[str, Any]] = {"states": {"type": "joint_state_broadcaster/JointStateBroadcaster"}}
        if self.output != "trajectory":
            kind = "forward_command_controller/ForwardCommandController"
            return {**chosen, self.controller: {"type": kind, "joints": _JOINTS, "interface_name": self.output}}
        stock = {"type": self.plugin, "joints": _JOINTS, "command_interfaces": ["position"]}
        stock |= {"state_interfaces": ["position", "velocity"], "state_publish_rate": 1e6}  # Humble's is 50 Hz
        if self.lag:
            stock["command_joints"] = [f"servo/{name}" for name in _JOINTS]
            chosen["servo"] = {
                "type": "pid_controller/PidController",
                "dof_names": _JOINTS,
                "command_interface": "velocity",
                "reference_and_state_interfaces": ["position"],
                "gains": {name: {"p": 1.0 / self.lag} for name in _JOINTS},
            }
        return {**chosen, self.controller: stock}


class Cell:
    """Entering it starts everything, and waits until the node can move the arm."""

    def __init__(self, case: Case) -> None:
        self._case, self._stack = case, contextlib.ExitStack()

    def __enter__(self) -> "Cell":
        case = self._case
        with self._stack as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self.log = self._folder / "log"
            self._node = node = Node("recorder")
            stack.callback(node.destroy_node)
            node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=case.description()))
            remapping = ["-r", "joint_states:=relayed"] if case.relayed else []
            parameters = ["-p", f"output:={case.output}", "-p", f"trajectory_form:={case.form}"]
            code = f"import sys; {_NO_CONTROL_MSGS if case.clock_unknown else ''}{_NODE}"
            self.diffik = self._start([sys.executable, "-c", code, "--ros-args", *parameters, *remapping])
            self._start_controllers()
            if case.relayed:
                self._start_relay()
            self.client = stack.enter_context(Client())
            self.client.wait_until_ready(300.0)
            if case.output == "trajectory":
                self._record = self._subscribe(JointTrajectoryControllerState, f"{case.controller}/controller_state")
            else:  # mock hardware is where it was told to be
                self._record = self._subscribe(JointState, "joint_states")
            time.sleep(1.0)  # for discovery
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def setpoints(self) -> tuple[Array, Array]:
        """The time and the joints of each of the manager's cycles so far."""
        kind = self._record.msg_type
        taken = list(iter(lambda: self._record.handle.take_message(kind, True), None))
        messages = [deserialize_message(data, kind) for data, _ in taken]
        if kind is JointState:
            joints = [[message.position[message.name.index(name)] for name in _JOINTS] for message in messages]
        else:
            joints = [message.output.positions for message in messages]
        return np.array([seconds(message.header.stamp) for message in messages]), np.array(joints)

    def controller_errors(self) -> int:
        return sum("[ERROR]" in line and "_controller]" in line for line in self.log.read_text().splitlines())

    def _subscribe(self, kind: type, topic: str, profile: QoSProfile = _RECORD) -> Any:
        return self._node.create_subscription(kind, topic, print, profile)  # nothing spins this node

    def _start(self, command: list[str]) -> subprocess.Popen:
        with self.log.open("a") as log:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._stack.callback(process.wait)
        self._stack.callback(process.send_signal, signal.SIGINT)
        return process

    def _start_controllers(self) -> None:
        controllers, file = self._case.controllers(), self._folder / "controllers.yaml"
        types = {name: {"type": parameters.pop("type")} for name, parameters in controllers.items()}
        nodes = {"controller_manager": {"update_rate": self._case.rate, **types}, **controllers}
        file.write_text(json.dumps({name: {"ros__parameters": values} for name, values in nodes.items() if values}))
        programs = Path(get_package_prefix("controller_manager"), "lib", "controller_manager")
        remapping = ["-r", "~/robot_description:=robot_description"]  # where Humble's listens
        self._start([str(programs / "ros2_control_node"), "--ros-args", "--params-file", str(file), *remapping])
        if self._start([str(programs / "spawner"), *controllers]).wait(120):
            raise RuntimeError(f"the controllers did not start:\n{self.log.read_text()}")

    def _start_relay(self) -> None:
        source, done = self._subscribe(JointState, "joint_states", qos.NEWEST), threading.Event()
        copies = self._node.create_publisher(JointState, "relayed", qos.SENSOR)

        def relay() -> None:
            while not done.wait(0.01):
                if (taken := source.handle.take_message(JointState, False)) is not None:
                    copies.publish(JointState(name=taken[0].name, position=taken[0].position))

        thread = threading.Thread(target=relay)
        thread.start()
        self._stack.callback(thread.join)
        self._stack.callback(done.set)
