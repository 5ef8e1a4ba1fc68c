"""The joint commands that ros2_control's controllers take. A new kind of output is a class here, listed in OUTPUTS."""

import math
import time
from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence

from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from diffik_ros.control.controller import MAX_DT
from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.joint_states import JointStates
from diffik_ros.ros.node.core.joint_order import Layout
from diffik_ros.ros.node.outputs.controller_discovery import Listener
from diffik_ros.ros.node.inputs.parameters import Options
from diffik_ros.ros.node.core.window import Knot, Window, sample, since
from diffik_ros.ros.runtime.trajectory_writer import TrajectoryWriter

# The controllers may subscribe best-effort, so the last command goes out several times before the silence.
_REPEATS = 5
_HORIZON = 0.03  # s from a command to its point in a trajectory; nearer, and a late tick shows in the arm's speed
_DELIVERY = 0.01  # s of the horizon that a message needs to take effect: one cycle of a slow controller manager
_SHORTEST_TAIL = 0.001  # s; the times of a trajectory must increase
_SLEW = 0.01  # s/s at which a moving window takes up a better estimate of the controller's clock
_CLOCK_STEP = 0.02  # s; a larger change of the estimate is the clock's own, and is followed at once


class Output(ABC):
    """Publishes commands while there is motion, and nothing at rest.

    A command comes as its `stop`: a knot at time zero, and then those of its braking tail, in the chain's order.
    """

    name: str
    kind: type
    default_topic: str
    form = ""  # of the last trajectory
    horizon = 0.0  # s between two ticks, up to which the arm does not leave the last command for its tail

    def __init__(self, node: Node, options: Options) -> None:
        try:
            self._publisher = node.create_publisher(
                self.kind, options.command_topic or self.default_topic, qos.RELIABLE
            )
        except NameValidationException as error:
            raise InputError(f"command_topic: {' '.join(str(error).split()).rstrip(' ^')}") from None
        self.topic: str = self._publisher.topic_name
        self.listener = Listener(node, self._publisher)
        self.moving = False  # the last command was not one of rest
        self._logger, self._period = node.get_logger(), 1.0 / options.rate
        self.longest_step = min(2.0 * self._period, MAX_DT)  # s that a late tick counts for
        self._stop: list[Knot] = []  # the last command, in the message's order
        self._sent = -math.inf
        self._repeats = 0

    @property
    def listeners(self) -> int:
        """A controller counts once it has been asked what it takes."""
        return self.listener.count if self.listener.known else 0

    @property
    def silent(self) -> bool:
        return not self.moving and not self._repeats

    def attach(self, joints: JointStates, order: Sequence[str]) -> None:
        """Start on a newly loaded arm. `order` serves unless the controller gives its own."""
        self._joints, self._order = joints, tuple(order)
        self._use(Layout(joints.names, order))

    def problem(self) -> str:
        """Why the subscriber would not obey, as a reason. Empty if it would, as far as can be told."""
        listener = self.listener
        if not listener.known:
            return "" if self.moving else f"controller: {listener.name} has not said yet what it takes; try again"
        if listener.state not in ("", "active"):
            return f"controller: {listener.name} is {listener.state}; activate it with ros2 control switch_controllers"
        if listener.info is not None and (mismatch := listener.info.mismatch(self._joints.names, self.name)):
            return f"controller: {mismatch}"
        others = [name for name in self._names() if name not in self._joints.names]
        if others and self.name != "velocity" and not self.moving:
            measured = self._joints.by_name()
            if unheard := ", ".join(name for name in others if name not in measured):
                return f"controller: commands must hold {unheard} too, for which there is no joint state; publish one"
        return ""

    def send(self, stop: list[Knot], now: float, step: float) -> None:
        """Publish a command of motion that is `step` seconds after the last. `rest` must follow the last of these."""
        if not self.moving:
            self._begin(now)
        self._publish(self._layout.arrange(stop), now, step)
        self.moving, self._repeats = True, _REPEATS

    def rest(self, stop: list[Knot], now: float, step: float) -> None:
        """Publish the command that ends a move, or that tells a resting arm to stay."""
        self.send(stop, now, step)
        self.moving = False
        self._stop = [(0.0, *self._stop[-1][1:])]

    def repeat(self, now: float, step: float) -> None:
        """Call this in every tick at rest."""
        if self._repeats:
            self._repeats -= 1
            self._publish(self._stop, now, step)
            if not self._repeats and self._layout.others:
                self._layout.release(self._joints.by_name())

    def brake(self) -> None:
        """Bring the arm to rest along the last tail, with neither the controller nor ROS time. Blocks until then."""
        if self.moving:
            self._brake()
        self.let_go()

    def let_go(self) -> None:
        """Fall silent at once, because the arm is no longer where the commands left it."""
        self.moving, self._repeats = False, 0

    def flush(self) -> None:
        """Give the last command a moment to be delivered, before the process ends."""
        self._publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def _names(self) -> tuple[str, ...]:
        """The joints that a message must have now, in order."""
        info = self.listener.info
        return info.joints if info is not None and info.joints else self._order

    def _use(self, layout: Layout) -> None:
        self._layout = layout

    def _begin(self, now: float) -> None:
        """What is settled here lasts for the whole move."""
        if self._names() != self._layout.names and set(self._joints.names) <= set(self._names()):
            self._use(Layout(self._joints.names, self._names()))
            self._logger.info(f"{self.listener.name} takes {', '.join(self._layout.names)}; commands now follow that")
        elif self._repeats:  # the last move's hold is still on
            return
        if self._layout.others:
            self._layout.hold(self._joints.by_name())

    def _publish(self, stop: list[Knot], now: float, step: float) -> None:
        if not math.isfinite(sum(stop[0][1]) + sum(stop[0][2]) + sum(stop[-1][1])):
            raise FloatingPointError("the joint command is not finite")
        self._publisher.publish(self._message(stop, now, step))
        self._stop, self._sent = stop, time.monotonic()

    def _brake(self) -> None:
        stop = self._stop
        for tick in range(1, math.ceil(stop[-1][0] / self._period) + _REPEATS + 1):
            self._publisher.publish(self._message([sample(stop, tick * self._period)], 0.0, self._period))
            time.sleep(self._period)
        self._stop = stop[-1:]

    @abstractmethod
    def _message(self, stop: list[Knot], now: float, step: float) -> object:
        """What to publish for a command that is in the message's order."""


class TrajectoryOutput(Output):
    """Each message ends in a stop, so the arm brakes by itself if no other follows. docs/outputs.md has the forms."""

    name, kind = "trajectory", JointTrajectory
    default_topic = "joint_trajectory_controller/joint_trajectory"

    def __init__(self, node: Node, options: Options) -> None:
        super().__init__(node, options)
        self._wanted = options.trajectory_form
        self.longest_step = max(self.longest_step, _HORIZON - _DELIVERY)
        self._ahead = max(_HORIZON, 1.5 * self._period)
        self._lead = self.longest_step + _DELIVERY
        self._window, self._rolling = Window(self._lead), False
        self._offset = math.inf  # the controller's clock less the node's, as the stamps have it

    def let_go(self) -> None:
        super().let_go()
        self._window.clear()

    def _names(self) -> tuple[str, ...]:
        # Left out, a gripper keeps its own command, and so its grip.
        partial = self.listener.info is not None and self.listener.info.takes_partial
        return tuple(name for name in super()._names() if not partial or name in self._joints.names)

    def _use(self, layout: Layout) -> None:
        super()._use(layout)
        self._writer = TrajectoryWriter(layout.names)
        self._window.clear()

    def _begin(self, now: float) -> None:
        super()._begin(now)
        info = self.listener.info
        stock = info is not None and info.output == "trajectory"
        blends = info is not None and info.blends
        if blends and not self.form:
            self._logger.warning(
                f"{self.listener.name} blends each trajectory into the last, which makes a stream of them uneven; "
                "set its allow_trajectory_replacement to false"
            )
        self._rolling = self._wanted == "window" or (self._wanted == "auto" and stock and not blends)
        self.horizon = 0.0 if self._rolling else self._ahead
        if self._window.is_spent(now):
            self._window.clear()
            self._offset = math.inf

    def _message(self, stop: list[Knot], now: float, step: float) -> bytes:
        if not self._rolling:
            self.form = "ahead"
            knots = stop if len(stop) > 1 else [stop[0], (_SHORTEST_TAIL, *stop[0][1:])]
            return self._writer.write(0.0, knots, -self._ahead)
        doubt = self._read_clock(step)
        knots = self._window.advance(now, step, stop, doubt or 0.0)
        stamp = 0.0 if doubt is None else max(knots[0][0] + self._offset, 0.0)  # zero means "now" on any clock
        self.form = "stamped window" if stamp else "window"
        if stamp:
            return self._writer.write(stamp, knots, knots[0][0])
        return self._writer.write(0.0, since(knots, now), now)

    def _read_clock(self, step: float) -> float | None:
        """Update `_offset`, and give by how much it may be too large. None unless the controller's clock is known."""
        info, clock = self.listener.info, self.listener.clock
        offset = None if info is None else clock.offset(info, self._joints.clock_offset)
        if offset is None:
            return None
        change, most = offset - self._offset, _SLEW * step
        self._offset = offset if abs(change) > _CLOCK_STEP else self._offset + min(max(change, -most), most)
        return self._offset - offset + clock.doubt

    def _brake(self) -> None:
        time.sleep(max(self._sent + max(self._lead, self._ahead) + self._stop[-1][0] - time.monotonic(), 0.0))


class PositionOutput(Output):
    """Joint positions, without names."""

    name, kind = "position", Float64MultiArray
    default_topic = "forward_position_controller/commands"

    def __init__(self, node: Node, options: Options) -> None:
        super().__init__(node, options)
        self._array = Float64MultiArray()

    def _message(self, stop: list[Knot], now: float, step: float) -> Float64MultiArray:
        self._array.data = array("d", stop[0][1])
        return self._array

    def _brake(self) -> None:
        # After a longer gap the arm already stands at the last position, and the tail would start it again.
        if time.monotonic() - self._sent < _HORIZON + 2.0 * self._period:
            super()._brake()


class VelocityOutput(Output):
    """Joint velocities, without names. The controller has no timeout, so every way out must end on zeros."""

    name, kind = "velocity", Float64MultiArray
    default_topic = "forward_velocity_controller/commands"

    def __init__(self, node: Node, options: Options) -> None:
        super().__init__(node, options)
        self._array = Float64MultiArray()

    def let_go(self) -> None:
        if not self.silent:
            for _ in range(_REPEATS):
                self._publish(self._stop[-1:], 0.0, self._period)
        super().let_go()

    def _message(self, stop: list[Knot], now: float, step: float) -> Float64MultiArray:
        self._array.data = array("d", stop[0][2])
        return self._array


OUTPUTS: dict[str, type[Output]] = {
    output.name: output for output in (TrajectoryOutput, PositionOutput, VelocityOutput)
}
