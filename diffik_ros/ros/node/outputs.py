"""The joint commands that ros2_control's controllers take. A new kind of output is a class here, listed in OUTPUTS."""

import math
import time
from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.ros import qos

# The controllers may subscribe best-effort, so the last command goes out several times before the silence.
_REPEATS = 5
_HORIZON = 0.03  # s to a trajectory's first point; nearer, and the trajectory controller's speed ripples
_SHORTEST_TAIL = 0.001  # s; the times of a trajectory must increase


class Output(ABC):
    """Publishes commands while there is motion, and nothing at rest."""

    kind: type
    default_topic: str
    horizon = 0.0  # s for which a command says where the arm is to go

    def __init__(self, node: Node, topic: str, period: float, deceleration: float) -> None:
        try:
            self._publisher = node.create_publisher(self.kind, topic or self.default_topic, qos.RELIABLE)
        except NameValidationException as error:
            raise InputError(f"command_topic: {' '.join(str(error).split()).rstrip(' ^')}") from None
        self.topic: str = self._publisher.topic_name
        self.deceleration = deceleration  # the joint acceleration limit
        self.moving = False  # the last command was not one of rest
        self._period = period
        self._message: Any = self.kind()
        self._order: list[int] = []
        self._position: list[float] = []
        self._velocity: list[float] = []
        self._sent = -math.inf
        self._repeats = 0

    @property
    def listeners(self) -> int:
        return int(self._publisher.get_subscription_count())

    @property
    def silent(self) -> bool:
        return not self.moving and not self._repeats

    def set_joints(self, chain_order: Sequence[str], message_order: Sequence[str]) -> None:
        self._order = [chain_order.index(name) for name in message_order]

    def send(self, position: Array, velocity: Array, at_rest: bool) -> None:
        """Call this every tick, with the joints in the chain's order."""
        if not at_rest or self.moving:
            self._publish(position.tolist(), velocity.tolist())
            self.moving, self._repeats = not at_rest, _REPEATS
        elif self._repeats:
            self._repeats -= 1
            self._publisher.publish(self._message)

    def brake(self) -> None:
        """Bring the arm to rest from the last command, with neither the controller nor ROS time. Blocks until then."""
        if self.moving:
            self._brake()
        self.let_go()

    def let_go(self) -> None:
        """Fall silent at once, because the arm is no longer where the commands left it."""
        self.moving, self._repeats = False, 0

    def flush(self) -> None:
        """Give the last command a moment to be delivered, before the process ends."""
        self._publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def _publish(self, position: list[float], velocity: list[float]) -> None:
        if not math.isfinite(sum(position) + sum(velocity)):
            raise FloatingPointError("the joint command is not finite")
        self._fill([position[joint] for joint in self._order], [velocity[joint] for joint in self._order])
        self._publisher.publish(self._message)
        self._position, self._velocity, self._sent = position, velocity, time.monotonic()

    def _braking_time(self, velocity: list[float]) -> float:
        return max(map(abs, velocity)) / self.deceleration

    def _brake(self) -> None:
        """Slow all joints together, which keeps the tool near its path."""
        position, start = self._position, self._velocity
        steps = max(math.ceil(self._braking_time(start) / self._period), 1)
        for step in range(1, steps + _REPEATS + 1):
            velocity = [speed * max(1.0 - step / steps, 0.0) for speed in start]
            position = [place + speed * self._period for place, speed in zip(position, velocity, strict=True)]
            self._publish(position, velocity)
            time.sleep(self._period)

    @abstractmethod
    def _fill(self, position: list[float], velocity: list[float]) -> None:
        """Write a command, in the message's order, into the reused message."""


class TrajectoryOutput(Output):
    """Each message holds the command and then a stop, so the arm brakes by itself if no other message follows."""

    kind = JointTrajectory
    default_topic = "joint_trajectory_controller/joint_trajectory"

    def __init__(self, node: Node, topic: str, period: float, deceleration: float) -> None:
        super().__init__(node, topic, period, deceleration)
        self.horizon = max(_HORIZON, 1.5 * period)
        # The stamp stays zero, which means "now" on any clock.
        self._first, self._last = self._message.points = [JointTrajectoryPoint(), JointTrajectoryPoint()]
        self._first.time_from_start.nanosec = round(self.horizon * 1e9)

    def set_joints(self, chain_order: Sequence[str], message_order: Sequence[str]) -> None:
        super().set_joints(chain_order, message_order)
        self._message.joint_names = list(message_order)
        self._last.velocities = [0.0] * len(message_order)

    def _fill(self, position: list[float], velocity: list[float]) -> None:
        # The spline through these two points is exactly a constant deceleration.
        tail = max(self._braking_time(velocity), _SHORTEST_TAIL)
        rest = [place + 0.5 * tail * speed for place, speed in zip(position, velocity, strict=True)]
        self._first.positions, self._first.velocities = array("d", position), array("d", velocity)
        self._last.positions = array("d", rest)
        end = self._last.time_from_start
        end.sec, end.nanosec = divmod(math.ceil((self.horizon + tail) * 1e9), 10**9)

    def _brake(self) -> None:
        time.sleep(max(self._sent + self.horizon + self._braking_time(self._velocity) - time.monotonic(), 0.0))


class PositionOutput(Output):
    """Joint positions, without names."""

    kind = Float64MultiArray
    default_topic = "forward_position_controller/commands"

    def _fill(self, position: list[float], velocity: list[float]) -> None:
        self._message.data = array("d", position)

    def _brake(self) -> None:
        # After a longer gap the arm already stands at the last position, and a ramp would start it again.
        if time.monotonic() - self._sent < _HORIZON + 2.0 * self._period:
            super()._brake()


class VelocityOutput(Output):
    """Joint velocities, without names. The controller has no timeout, so every way out must end on zeros."""

    kind = Float64MultiArray
    default_topic = "forward_velocity_controller/commands"

    def let_go(self) -> None:
        if not self.silent:
            for _ in range(_REPEATS):
                self._publish(self._position, [0.0] * len(self._velocity))
        super().let_go()

    def _fill(self, position: list[float], velocity: list[float]) -> None:
        self._message.data = array("d", velocity)


OUTPUTS: dict[str, type[Output]] = {
    "trajectory": TrajectoryOutput,
    "position": PositionOutput,
    "velocity": VelocityOutput,
}
