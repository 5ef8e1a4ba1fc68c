"""The node, a real controller manager and mock hardware, with a record of what the controller told the servos.

A lagging servo is made of stock parts too: a proportional pid_controller, chained behind the trajectory controller,
commands the velocity of mock hardware that integrates it. A gain of 1 / lag is a first-order lag.
"""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from controller_manager_msgs.srv import SwitchController
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from benchmarks.programs import PATIENCE, Programs
from diffik_ros import Chain
from diffik_ros.checks import Array
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.controllers import PolledClient
from diffik_ros.ros.convert import seconds, stamped_pose
from diffik_ros.sim.options import OWN_ARM, OWN_START

CHAIN = Chain.from_urdf(share_path(OWN_ARM))
START = np.array(OWN_START)
WRIST, WRIST_START = CHAIN.joint_names[-1], 3.0  # the joint that is reported wrapped, just short of half a turn
GRIPPER, GRIPPER_START = "jaw", 0.4

# The stamps of the joint states that the node hears. All but the first come through a relay at 100 Hz.
STAMPS: dict[str, Callable[[], float] | None] = {
    "own": None,
    "relayed": time.time,
    "zero": lambda: 0.0,
    "foreign": lambda: time.time() + 5000.0,
}

_RECORD = QoSProfile(depth=20_000, reliability=ReliabilityPolicy.BEST_EFFORT)  # read only after a move
_NODE = "from diffik_ros.ros.node.main import main; sys.exit(main())"
_NO_CONTROL_MSGS = "sys.modules['control_msgs'] = None; "
_FORWARD = "forward_command_controller/ForwardCommandController"
_BROADCASTER = "force_torque_sensor_broadcaster/ForceTorqueSensorBroadcaster"
_SENSOR = '<sensor name="sensor">{}</sensor>'.format(
    "".join(
        f'<state_interface name="{kind}.{axis}"><param name="initial_value">0</param></state_interface>'
        for kind in ("force", "torque")
        for axis in "xyz"
    )
)
_JAW = (
    f'<link name="finger"/><joint name="{GRIPPER}" type="revolute"><parent link="tool0"/><child link="finger"/>'
    '<limit lower="0" upper="1" velocity="1" effort="1"/></joint>'
)


class Record(NamedTuple):
    """The manager's cycles, with the chain's joints."""

    times: Array
    setpoints: Array
    positions: Array


@dataclass(frozen=True)
class Case:
    rate: int  # Hz, of the controller manager
    lag: float = 0.0  # s, behind a trajectory controller
    output: str = "trajectory"
    form: str = "auto"
    stamps: str = "own"
    bare: bool = False  # the node has no control_msgs, and so cannot read the controller's state
    wrapped: bool = False  # see `starts`; it needs a lag and a relay
    gripper: bool = False  # the controller lists a gripper, and then the arm from tip to base
    sensor: bool = False  # a force sensor reports along z what `Cell.push` sets
    plugin: str = "joint_trajectory_controller/JointTrajectoryController"

    @property
    def controller(self) -> str:
        return "joint_trajectory_controller" if self.output == "trajectory" else f"forward_{self.output}_controller"

    def starts(self) -> dict[str, float]:
        """The controller's joints, in its order, and where each begins.

        Mock hardware cannot wrap. So a wrapped wrist begins a whole turn from what the relay reports, and its servo
        goes the short way: the controller then measures it a turn from its commands, as after a wrap.
        """
        starts = dict(zip(CHAIN.joint_names, OWN_START, strict=True))
        if self.wrapped:
            starts[WRIST] = WRIST_START - math.tau
        return {GRIPPER: GRIPPER_START, **dict(reversed(starts.items()))} if self.gripper else starts

    def description(self) -> str:
        interface = "velocity" if self.lag or self.output == "velocity" else "position"
        joints = "".join(
            f'<joint name="{name}"><command_interface name="{interface}"/><state_interface name="velocity"/>'
            f'<state_interface name="position"><param name="initial_value">{start}</param></state_interface></joint>'
            for name, start in self.starts().items()
        )
        hardware = '<plugin>mock_components/GenericSystem</plugin><param name="calculate_dynamics">true</param>'
        if self.sensor:
            hardware += '<param name="mock_sensor_commands">true</param>'
            joints += _SENSOR
        block = f'<ros2_control name="arm" type="system"><hardware>{hardware}</hardware>{joints}</ros2_control>'
        urdf = share_path(OWN_ARM).read_text()
        if self.wrapped:
            urdf = urdf.replace(f'"{WRIST}" type="revolute"', f'"{WRIST}" type="continuous"')
        return urdf.replace("</robot>", f"{_JAW if self.gripper else ''}{block}</robot>")

    def controllers(self) -> dict[str, dict[str, Any]]:
        """The type and parameters of each, in the order in which they are activated."""
        joints = list(self.starts())
        chosen: dict[str, dict[str, Any]] = {"states": {"type": "joint_state_broadcaster/JointStateBroadcaster"}}
        if self.sensor:
            chosen["force"] = {"type": _BROADCASTER, "sensor_name": "sensor", "frame_id": "tool0"}
            chosen["push"] = {"type": _FORWARD, "joints": ["sensor"], "interface_name": "force.z"}
        if self.output != "trajectory":
            return {**chosen, self.controller: {"type": _FORWARD, "joints": joints, "interface_name": self.output}}
        stock = {"type": self.plugin, "joints": joints, "command_interfaces": ["position"]}
        stock |= {"state_interfaces": ["position", "velocity"], "state_publish_rate": 1e6}  # Humble's is 50 Hz
        if self.lag:
            stock["command_joints"] = [f"servo/{name}" for name in joints]
            chosen["servo"] = {
                "type": "pid_controller/PidController",
                "dof_names": joints,
                "command_interface": "velocity",
                "reference_and_state_interfaces": ["position"],
                "gains": {name: {"p": 1.0 / self.lag, "angle_wraparound": self.wrapped} for name in joints},
            }
        return {**chosen, self.controller: stock}


class Cell:
    """Entering it starts everything, and waits until the node can move the arm."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> "Cell":
        case = self.case
        with self._stack as stack:
            self._programs = Programs(stack)
            self.log = self._programs.log
            self.until = self._programs.until
            self._node = node = Node("recorder")  # nothing spins it
            stack.callback(node.destroy_node)
            node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=case.description()))
            self._programs.start_controllers(case.controllers(), case.rate)
            if (clock := STAMPS[case.stamps]) is not None:
                self._start_relay(clock)
            self._start_node()
            self.client = stack.enter_context(Client())
            self.client.wait_until_ready(PATIENCE)
            if case.output == "trajectory":
                self._record = self._subscribe(JointTrajectoryControllerState, f"{case.controller}/controller_state")
            else:  # mock hardware is where it was told to be
                self._record = self._subscribe(JointState, "joint_states")
            self.until(lambda: len(self.record().times), "the controller's state")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def record(self, joints: tuple[str, ...] = CHAIN.joint_names) -> Record:
        """The cycles since the last call."""
        kind = self._record.msg_type
        times = []
        setpoints = []
        positions = []
        while (taken := self._record.handle.take_message(kind, True)) is not None:
            message = deserialize_message(taken[0], kind)
            if kind is JointState:
                names, told, measured = message.name, message.position, message.position
            else:
                names = message.joint_names
                told = message.output.positions
                measured = message.feedback.positions
            times.append(seconds(message.header.stamp))
            setpoints.append([told[names.index(name)] for name in joints])
            positions.append([measured[names.index(name)] for name in joints])
        return Record(np.array(times), np.array(setpoints), np.array(positions))

    def send(self, goal: Array) -> None:
        """Unlike the client, this does not wait for the outcome."""
        goals = self._node.create_publisher(PoseStamped, "diffik/goal_pose", qos.RELIABLE)
        self.until(goals.get_subscription_count, "the node")
        goals.publish(stamped_pose(goal))

    def push(self, force: float) -> None:
        """Make the sensor report this force along the tool's z, in N, and wait until the node reads it."""
        commands = self._node.create_publisher(Float64MultiArray, "push/commands", qos.RELIABLE)

        def is_read() -> bool:
            # A new publisher's first messages are lost until the subscriber has found it too.
            commands.publish(Float64MultiArray(data=[force]))
            reading = self.client.status["sensor_wrench"].split(",")
            return len(reading) == 6 and abs(float(reading[2]) - force) < 0.01

        self.until(is_read, "the sensor's reading")
        self._node.destroy_publisher(commands)

    def switch(self, active: bool) -> None:
        """Activate or deactivate the controller."""
        question = PolledClient(self._node, SwitchController, "controller_manager/switch_controller")
        change = {"activate_controllers" if active else "deactivate_controllers": [self.case.controller]}
        self.until(lambda: question.ask(**change, strictness=1) or question.take(), "the switch")
        question.close()

    def controller_errors(self) -> list[str]:
        return [line for line in self.log.read_text().splitlines() if "[ERROR]" in line and "_controller]" in line]

    def _subscribe(self, kind: type, topic: str, profile: QoSProfile = _RECORD) -> Any:
        return self._node.create_subscription(kind, topic, print, profile)

    def _start_node(self) -> None:
        case = self.case
        arguments = ["-p", f"output:={case.output}", "-p", f"trajectory_form:={case.form}", "-p", "tip_link:=tool0"]
        arguments += [] if case.stamps == "own" else ["-r", "joint_states:=relayed"]
        arguments += ["-p", "wrench_topic:=force/wrench"] if case.sensor else []
        code = f"import sys; {_NO_CONTROL_MSGS if case.bare else ''}{_NODE}"
        self.diffik = self._programs.start([sys.executable, "-c", code, "--ros-args", *arguments])

    def _start_relay(self, clock: Callable[[], float]) -> None:
        source = self._subscribe(JointState, "joint_states", qos.NEWEST)
        done = threading.Event()
        copies = self._node.create_publisher(JointState, "relayed", qos.SENSOR)

        def relay() -> None:
            while not done.wait(0.01):
                if (taken := source.handle.take_message(JointState, False)) is not None:
                    wrapped = [math.remainder(position, math.tau) for position in taken[0].position]
                    copy = JointState(name=taken[0].name, position=wrapped)
                    copy.header.stamp = Time(seconds=clock()).to_msg()
                    copies.publish(copy)

        thread = threading.Thread(target=relay)
        thread.start()
        self._stack.callback(thread.join)
        self._stack.callback(done.set)
