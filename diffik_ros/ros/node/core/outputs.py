"""The joint commands that ros2_control's controllers take.

A new kind of output is a class here, listed in `OUTPUTS`, and a message in `outputs/joint_commands.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from diffik_ros.control.controller import MAX_DT
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.joint_order import JointOrder
from diffik_ros.ros.node.core.joint_states import JointStates
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.receiver import Receiver
from diffik_ros.ros.node.core.status import LogLine, StatusTracker
from diffik_ros.ros.node.core.window import Knot, Window, sample, since

# The controllers may subscribe best-effort, so the last command goes out several times before the silence.
_REPEATS = 5
_HORIZON = 0.03  # s from a command to its point in a trajectory; nearer, and a late tick shows in the arm's speed
_DELIVERY = 0.01  # s of the horizon that a message needs to take effect: one cycle of a slow controller manager
_SHORTEST_TAIL = 0.001  # s; the times of a trajectory must increase
_SLEW = 0.01  # s/s at which a moving window takes up a better estimate of the controller's clock
_CLOCK_STEP = 0.02  # s; a larger change of the estimate is the clock's own, and is followed at once


class ArrayCommand(NamedTuple):
    """Positions or velocities for a forward controller, in its order of joints."""

    values: list[float]


class TrajectoryCommand(NamedTuple):
    """A trajectory. A knot's time from the start is its own less `origin`. A `stamp` of zero means "on arrival"."""

    joints: tuple[str, ...]
    stamp: float
    knots: list[Knot]
    origin: float


class Delay(NamedTuple):
    """Real time that the adapter must let pass before it goes on. Only `Output.brake` asks for any."""

    seconds: float


OutputItem = ArrayCommand | TrajectoryCommand | Delay


class Output(ABC):
    """Puts joint commands in `outbox` while there is motion, and nothing at rest.

    A command comes as knots in the chain's order: one at time zero, and then those of its braking tail.

    Attributes:
        moving: The last command was not one of rest.
        longest_step: The most seconds that one tick advances the controller by.
        form: That of the last trajectory, or empty.
    """

    name: str

    def __init__(self, options: NodeOptions, receiver: Receiver, status: StatusTracker) -> None:
        self.receiver = receiver
        self.outbox: list[OutputItem] = []
        self.moving = False
        self.form = ""
        self._period = 1.0 / options.rate
        self.longest_step = self._period
        self._log = status.log
        self._last_knots: list[Knot] = []  # in the message's order
        self._last_sent = -math.inf
        self._repeats_left = 0

    @property
    def silent(self) -> bool:
        """Nothing more will be sent until the next move."""
        return not self.moving and not self._repeats_left

    def attach(self, joints: JointStates, order: Sequence[str]) -> None:
        """Start on a newly loaded arm. `order` is that of the messages, unless the controller gives its own."""
        self._joints = joints
        self._default_order = tuple(order)
        self._order = JointOrder(joints.names, order)

    def problem(self) -> Reason | None:
        """Why the receiver would not obey. None if it would, as far as can be told."""
        receiver = self.receiver
        if not receiver.subscribers:
            cure = "start the controller, or set command_topic and output to match it"
            return Reason("no_listener", f"nobody subscribes to {receiver.topic}; {cure}")
        if not receiver.known:
            return None if self.moving else Reason("controller", f"{receiver.name} has not said yet what it takes")
        if problem := receiver.problem(self._joints.names, self.name, self._default_order):
            return Reason("controller", problem)
        others = [name for name in self._joints_in_message() if name not in self._joints.names]
        if others and self.name != "velocity" and not self.moving:
            measured = self._joints.by_name()
            if unheard := ", ".join(name for name in others if name not in measured):
                cure = "for which there is no joint state; publish one"
                return Reason("controller", f"commands must hold {unheard} too, {cure}")
        return None

    @property
    @abstractmethod
    def delay(self) -> float:
        """The seconds from a tick until an ideal arm is at that tick's command."""

    @property
    def command_time(self) -> float:
        """While it is `moving`: the time on the node's clock that the last command stands for."""
        return self._last_sent + self.delay

    @property
    def added_latency(self) -> float:
        """The seconds by which the controller sees even an ideal arm trail, as it expects a command met in one tick."""
        return self.delay - self._period

    @abstractmethod
    def split_time(self, elapsed: float) -> tuple[float, float]:
        """Split the seconds since the last tick into the controller's step, and time that the arm has coasted."""

    def send(self, knots: list[Knot], now: float, step: float) -> None:
        """Send a command of motion that is `step` seconds after the last. `rest` must follow the last of these.

        Raises:
            FloatingPointError: If the command is not finite.
        """
        if not self.moving:
            self._begin_move(now)
        self._emit(self._order.arrange(knots), now, step)
        self.moving = True
        self._repeats_left = _REPEATS

    def rest(self, knots: list[Knot], now: float, step: float) -> None:
        """Send the command that ends a move, or that tells a resting arm to stay."""
        self.send(knots, now, step)
        self.moving = False
        self._last_knots = [(0.0, *self._last_knots[-1][1:])]

    def repeat(self, now: float, step: float) -> None:
        """Call this in every tick at rest."""
        if self._repeats_left:
            self._repeats_left -= 1
            self._emit(self._last_knots, now, step)
            if not self._repeats_left and self._order.others:
                self._order.release(self._joints.by_name())

    def brake(self, now: float) -> None:
        """Send all that brings the arm to rest along the last braking tail, with the delays in between.

        Args:
            now: The time on the node's clock, or infinity if that does not tell how long ago the last command was.
        """
        if self.moving:
            self._brake(now - self._last_sent)
        self.let_go()

    def let_go(self) -> None:
        """Fall silent at once, because the arm is no longer where the commands left it."""
        self.moving = False
        self._repeats_left = 0

    def _joints_in_message(self) -> tuple[str, ...]:
        info = self.receiver.info
        return info.joints if info is not None and info.joints else self._default_order

    def _begin_move(self, now: float) -> None:
        """What is settled here lasts for the whole move."""
        names = self._joints_in_message()
        if names != self._order.names and set(self._joints.names) <= set(names):
            self._order = JointOrder(self._joints.names, names)
            text = f"{self.receiver.name} takes {', '.join(names)}; commands now follow that"
            self._log.append(LogLine("info", text))
        elif self._repeats_left:  # the last move's hold is still on
            return
        if self._order.others:
            self._order.hold(self._joints.by_name())

    def _emit(self, knots: list[Knot], now: float, step: float) -> None:
        if not math.isfinite(sum(knots[0][1]) + sum(knots[0][2]) + sum(knots[-1][1])):
            raise FloatingPointError("the joint command is not finite")
        self.outbox.append(self._command(knots, now, step))
        self._last_knots = knots
        self._last_sent = now

    def _brake(self, since_last_command: float) -> None:
        """Play the tail, one command in each period."""
        knots = self._last_knots
        for tick in range(1, math.ceil(knots[-1][0] / self._period) + _REPEATS + 1):
            self.outbox.append(self._command([sample(knots, tick * self._period)], 0.0, self._period))
            self.outbox.append(Delay(self._period))
        self._last_knots = knots[-1:]

    @abstractmethod
    def _command(self, knots: list[Knot], now: float, step: float) -> OutputItem:
        """What to publish, for knots that are in the message's order."""


class TrajectoryOutput(Output):
    """Each message ends in a stop, so the arm brakes by itself if no other follows. docs/outputs.md has the forms."""

    name = "trajectory"

    def __init__(self, options: NodeOptions, receiver: Receiver, status: StatusTracker) -> None:
        super().__init__(options, receiver, status)
        self.longest_step = max(min(2.0 * self._period, MAX_DT), _HORIZON - _DELIVERY)
        self._wanted_form = options.trajectory_form
        self._time_ahead = max(_HORIZON, 1.5 * self._period)  # of the point in the form "ahead"
        self._window_lead = self.longest_step + _DELIVERY
        self._window = Window(self._window_lead)
        self._windowed_order: JointOrder | None = None  # that of the knots in the window
        self._uses_window = False
        self._clock_offset = math.inf  # the controller's clock less the node's, as the stamps have it

    @property
    def delay(self) -> float:
        uses_window = self._uses_window if self.moving else self._wants_window()
        return self._window_lead if uses_window else self._time_ahead

    def split_time(self, elapsed: float) -> tuple[float, float]:
        """A trajectory carries its own times, so the step is the real one. After a long gap the arm is on the tail."""
        is_short_of_point = self.moving and not self._uses_window and elapsed <= self._time_ahead
        step = min(elapsed, MAX_DT if is_short_of_point else self.longest_step)
        return step, elapsed - step if self.moving else 0.0

    def let_go(self) -> None:
        super().let_go()
        self._window.clear()

    def _joints_in_message(self) -> tuple[str, ...]:
        # A gripper that is left out keeps its own command, and so its grip.
        partial = self.receiver.info is not None and self.receiver.info.takes_partial
        return tuple(name for name in super()._joints_in_message() if not partial or name in self._joints.names)

    def _begin_move(self, now: float) -> None:
        super()._begin_move(now)
        info = self.receiver.info
        if info is not None and info.blends and not self.form:
            text = (
                f"{self.receiver.name} blends each trajectory into the last, which makes a stream of them uneven; "
                "set its allow_trajectory_replacement to false"
            )
            self._log.append(LogLine("warning", text))
        self._uses_window = self._wants_window()
        if self._window.is_spent(now) or self._windowed_order is not self._order:
            self._window.clear()
            self._windowed_order = self._order
            self._clock_offset = math.inf

    def _wants_window(self) -> bool:
        if self._wanted_form != "auto":
            return self._wanted_form == "window"
        info = self.receiver.info
        return info is not None and info.output == "trajectory" and not info.blends

    def _command(self, knots: list[Knot], now: float, step: float) -> TrajectoryCommand:
        joints = self._order.names
        if not self._uses_window:
            self.form = "ahead"
            if len(knots) == 1:
                knots = [knots[0], (_SHORTEST_TAIL, *knots[0][1:])]
            return TrajectoryCommand(joints, 0.0, knots, -self._time_ahead)
        uncertainty = self._track_clock(step)
        window = self._window.advance(now, step, knots, uncertainty or 0.0)
        start = window[0][0]
        if uncertainty is None or start + self._clock_offset <= 0.0:
            self.form = "window"
            return TrajectoryCommand(joints, 0.0, since(window, now), now)
        self.form = "stamped window"
        return TrajectoryCommand(joints, start + self._clock_offset, window, start)

    def _track_clock(self, step: float) -> float | None:
        """Update `_clock_offset`, and return by how much it may be too large. None if the clock is not known."""
        offset = self.receiver.trusted_clock_offset(self._joints.clock_offset)
        if offset is None:
            return None
        change = offset - self._clock_offset
        if abs(change) > _CLOCK_STEP:
            self._clock_offset = offset
        else:
            self._clock_offset += min(max(change, -_SLEW * step), _SLEW * step)
        return self._clock_offset - offset + self.receiver.clock_uncertainty

    def _brake(self, since_last_command: float) -> None:
        """The controller already has the tail, so it only remains to wait for its end."""
        duration = max(self._window_lead, self._time_ahead) + self._last_knots[-1][0]
        self.outbox.append(Delay(max(duration - since_last_command, 0.0)))


class ForwardOutput(Output):
    """For a forward controller, which takes the latest command in each of its own even cycles."""

    _time_behind = 0.0  # s by which the steps of this move have fallen behind the clock

    @property
    def delay(self) -> float:
        return self._period

    @property
    def command_time(self) -> float:
        return super().command_time - self._time_behind

    def split_time(self, elapsed: float) -> tuple[float, float]:
        """The step is always one period, since steps of the real time would turn the tick's jitter into acceleration.

        Jitter evens out. Only whole periods in which no tick ran count as coasting.
        """
        self._time_behind = self._time_behind + elapsed - self._period if self.moving else 0.0
        missed = self._period * max(math.floor(self._time_behind / self._period), 0)
        self._time_behind -= missed
        return self._period, missed


class PositionOutput(ForwardOutput):
    """Joint positions, without names."""

    name = "position"

    def _command(self, knots: list[Knot], now: float, step: float) -> ArrayCommand:
        return ArrayCommand(knots[0][1])

    def _brake(self, since_last_command: float) -> None:
        # After a longer gap the arm already stands at the last position, and the tail would start it again.
        if since_last_command < _HORIZON + 2.0 * self._period:
            super()._brake(since_last_command)


class VelocityOutput(ForwardOutput):
    """Joint velocities, without names. The controller has no timeout, so every way out must end on zeros."""

    name = "velocity"

    def let_go(self) -> None:
        if not self.silent:
            self.outbox += [ArrayCommand(self._last_knots[-1][2])] * _REPEATS
        super().let_go()

    def _command(self, knots: list[Knot], now: float, step: float) -> ArrayCommand:
        return ArrayCommand(knots[0][2])


OUTPUTS: dict[str, type[Output]] = {
    output.name: output for output in (TrajectoryOutput, PositionOutput, VelocityOutput)
}
