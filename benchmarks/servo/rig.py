"""A real controller manager with mock hardware, and one contestant. The rig sends the inputs and records the joints."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.controllers.cell import Case
from benchmarks.programs import Programs
from benchmarks.servo.arm import CHAIN, PERIOD, START
from benchmarks.servo.configurations import SERVO_TUNINGS, diffik_parameters, servo_parameters
from benchmarks.servo.contestants import Contestant, DiffikContestant, ServoContestant
from benchmarks.servo.measures import Signal, rate_and_longest_gap
from diffik_ros import Settings
from diffik_ros.checks import Array
from diffik_ros.ros import qos
from diffik_ros.ros.convert import duration, seconds

# For each type of input: its topic under servo_node/, and its name in ServoCommandType.
_INPUTS = {
    PoseStamped: ("pose_target_cmds", "POSE"),
    TwistStamped: ("delta_twist_cmds", "TWIST"),
    JointJog: ("delta_joint_cmds", "JOINT_JOG"),
}
_RECORD = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)
_LONGEST_GAP = 0.1  # s without a joint state, beyond which the figures would be wrong
_SILENCE = 0.3  # s without a command, after which a contestant has let go of the arm
_STOP_PATIENCE = 10.0  # s
_RETURN_TIME = 1.5  # s


class Input(NamedTuple):
    """A message, with the times in seconds from the scenario's start that it is stamped with and sent at."""

    message: Any
    stamp: float
    sent: float


class Recording(NamedTuple):
    """What a scenario did. Times are in seconds from its start."""

    joints: Signal
    tool: Signal
    command_times: Array  # when the contestant published
    status: str  # the contestant's, at the time that was asked for
    cpu_share: float  # of one core, in all of the contestant's threads


class _ServoCase(Case):
    def starts(self) -> dict[str, float]:
        return dict(zip(CHAIN.joint_names, START.tolist(), strict=True))

    def controllers(self) -> dict[str, dict[str, Any]]:
        controllers = super().controllers()
        if self.output == "trajectory":  # Servo's trajectories end in motion, which the controller refuses by default
            controllers[self.controller]["allow_nonzero_velocity_at_trajectory_end"] = True
        return controllers


class Rig:
    """Starts everything and waits until the contestant is ready. Closing `stack` ends it all."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        contestant: str,
        limits: Settings,
        output: str,
        manager_rate: int,
        overrides: list[str],
    ) -> None:
        self.limits = limits
        case = _ServoCase(manager_rate, output=output)
        self._programs = programs = Programs(stack)
        node = Node("rig")  # nothing spins it
        stack.callback(node.destroy_node)
        node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=case.description()))
        programs.start_controllers(case.controllers(), manager_rate)

        self._is_trajectory = output == "trajectory"
        command_type = JointTrajectory if self._is_trajectory else Float64MultiArray
        command_topic = f"/{case.controller}/{'joint_trajectory' if self._is_trajectory else 'commands'}"
        self.contestant: Contestant
        if contestant in SERVO_TUNINGS:
            parameters = servo_parameters(SERVO_TUNINGS[contestant], limits, output, command_topic)
            self.contestant = ServoContestant(programs, node, parameters)
        else:
            self.contestant = DiffikContestant(programs, node, diffik_parameters(limits, output), overrides)
        self._inputs = {
            kind: node.create_publisher(kind, f"servo_node/{topic}", qos.RELIABLE)
            for kind, (topic, _) in _INPUTS.items()
        }
        self._own_commands = node.create_publisher(command_type, command_topic, qos.RELIABLE)
        self._commands = _Recorder(node, command_type, command_topic)
        self._states = _Recorder(node, JointState, "joint_states")
        self._has_moved = False

    def play(
        self, inputs: Sequence[Input], status_time: float = 0.0, prepare: Callable[[], None] | None = None
    ) -> Recording:
        """Bring the arm to the start, call `prepare`, and send `inputs`, which are all of one type.

        Args:
            inputs: In their order of sending.
            status_time: The contestant's status is noted with the first input that is sent at or after this time.
            prepare: Called while the arm is at the start.

        Raises:
            RuntimeError: If a program ends or does not answer, or the record has a gap.
        """
        kind = type(inputs[0].message)
        publisher = self._inputs[kind]
        self._return_to_start()
        if prepare is not None:
            prepare()
        self.contestant.expect(_INPUTS[kind][1])
        self._programs.until(publisher.get_subscription_count, "the contestant's subscription")
        self._wait_at_start()

        status = ""
        cpu_before = self._cpu_time()
        start = time.time()
        for message, stamp, sent in inputs:
            message.header.stamp = Time(seconds=start + stamp).to_msg()
            time.sleep(max(start + sent - time.time(), 0.0))
            publisher.publish(message)
            self._states.collect()
            self._commands.collect()
            if not status and sent >= status_time:
                status = self.contestant.status()
        cpu_share = (self._cpu_time() - cpu_before) / (time.time() - start)
        self._has_moved = True

        joints = self._take_joints(start)
        _, gap = rate_and_longest_gap(joints.times)
        if gap > _LONGEST_GAP:
            raise RuntimeError(f"the joint states paused for {gap:.2f} s. Use a quieter machine, or `chrt -r 10`")
        tool = Signal(joints.times, CHAIN.pose(joints.values)[:, :3, 3])
        return Recording(joints, tool, self._take_command_times() - start, status, cpu_share)

    def _return_to_start(self) -> None:
        """Move the arm back by commanding its controller, so that every scenario begins alike for each contestant."""
        if not self._has_moved:
            return
        self._programs.until(self._is_silent, "the contestant to stop commanding", _STOP_PATIENCE)
        if self._is_trajectory:
            point = JointTrajectoryPoint(positions=START.tolist(), time_from_start=duration(_RETURN_TIME))
            self._own_commands.publish(JointTrajectory(joint_names=CHAIN.joint_names, points=[point]))
            time.sleep(_RETURN_TIME)
            return
        for joints in np.linspace(self._take_joints().values[-1], START, round(_RETURN_TIME / PERIOD)):
            self._own_commands.publish(Float64MultiArray(data=joints.tolist()))
            time.sleep(PERIOD)

    def _wait_at_start(self) -> None:
        """Wait until the arm rests at the start with nothing commanding it. This also empties the records."""

        def rests() -> bool:
            if not self._is_silent():
                return False
            recent = self._take_joints().between(time.time() - _SILENCE)
            return len(recent.times) > 0 and np.allclose(recent.values, START, rtol=0.0, atol=1e-6)

        self._programs.until(rests, "the arm to rest at the start", _STOP_PATIENCE)

    def _is_silent(self) -> bool:
        self._take_command_times()
        time.sleep(_SILENCE)
        return len(self._take_command_times()) == 0

    def _take_joints(self, start: float = 0.0) -> Signal:
        """The joint states since the last call, with times from `start`."""
        times = []
        positions = []
        for serialized, _ in self._states.take():
            message = deserialize_message(serialized, JointState)
            times.append(seconds(message.header.stamp) - start)
            positions.append([message.position[message.name.index(name)] for name in CHAIN.joint_names])
        return Signal(np.array(times), np.array(positions))

    def _take_command_times(self) -> Array:
        return np.array([info["source_timestamp"] * 1e-9 for _, info in self._commands.take()])

    def _cpu_time(self) -> float:
        return time.clock_gettime((~self.contestant.pid << 3) | 2)  # the id that clock_getcpuclockid gives


class _Recorder:
    """Keeps every message of a topic, still serialized, so that little CPU time goes into it during a scenario."""

    def __init__(self, node: Node, kind: Any, topic: str) -> None:
        self._subscription = node.create_subscription(kind, topic, print, _RECORD)
        self._kept: list[tuple[bytes, dict[str, Any]]] = []

    def collect(self) -> None:
        """Empty the middleware's queue. Call it often: Fast DDS holds only 5000 messages, whatever the depth."""
        while (taken := self._subscription.handle.take_message(self._subscription.msg_type, True)) is not None:
            self._kept.append(taken)

    def take(self) -> list[tuple[bytes, dict[str, Any]]]:
        """The messages since the last call, each with the middleware's information on it."""
        self.collect()
        kept = self._kept
        self._kept = []
        return kept
