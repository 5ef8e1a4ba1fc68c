"""What all outputs share: when they speak and fall silent, and which joints their messages have."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.joint_order import UNMOVED, DrivenJoints, JointOrder
from diffik_ros.ros.node.core.joint_states import JointStates
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs.items import Delay, OutputItem
from diffik_ros.ros.node.core.receiver import Receiver
from diffik_ros.ros.node.core.status import LogLine, StatusTracker
from diffik_ros.ros.node.core.window import Knot, sample

# The controllers may subscribe best-effort, so the last command goes out several times before the silence.
REPEATS = 5
HORIZON = 0.03  # s from a command to its point in a trajectory; nearer, and a late tick shows in the arm's speed


class Output(ABC):
    """Puts joint commands in `outbox` while there is motion, and nothing at rest.

    A command comes as knots in the chain's order: one at time zero, and then those of its braking tail.

    Attributes:
        moving: The last command was not one of rest.
        longest_step: The most seconds that one tick advances the controller by.
        form: That of the last trajectory, or empty.
        driven: The command for the gripper's joints, while the node has them in hand. Each message takes it up.
    """

    name: str

    def __init__(self, options: NodeOptions, receiver: Receiver, status: StatusTracker) -> None:
        self.receiver = receiver
        self.outbox: list[OutputItem] = []
        self.moving = False
        self.form = ""
        self.driven: DrivenJoints | None = None
        self._period = 1.0 / options.rate
        self.longest_step = self._period
        self._log = status.log
        self._last_knots: list[Knot] = []  # in the message's order
        self._last_sent = -math.inf
        self._repeats_left = 0
        self._arm_command: list[float] | None = None  # the last positions that were sent for the chain
        self._measured_at_release: dict[str, float] = {}

    @property
    def silent(self) -> bool:
        """Nothing more will be sent until the next move."""
        return not self.moving and not self._repeats_left

    @property
    def receivers_joints(self) -> tuple[str, ...]:
        """All the joints that the receiver drives, in its order."""
        info = self.receiver.info
        return info.joints if info is not None and info.joints else self._default_order

    def attach(self, joints: JointStates, order: Sequence[str]) -> None:
        """Start on a newly loaded arm. `order` is that of the messages, unless the controller gives its own."""
        self._joints = joints
        self._default_order = tuple(order)
        self._order = JointOrder(joints.names, order)
        self._arm_command = self.driven = None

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
        elif self.driven is not None and self.driven.joint not in self._order.others:
            self._choose_joints()
        self._emit(self._order.arrange(knots, self.driven), now, step)
        self._arm_command = knots[-1][1]
        self.moving = True
        self._repeats_left = REPEATS

    def rest(self, knots: list[Knot], now: float, step: float) -> None:
        """Send the command that ends a move, or that tells a resting arm to stay."""
        self.send(knots, now, step)
        self.moving = False
        self._last_knots = [(0.0, *self._last_knots[-1][1:])]

    def standing_command(self) -> list[Knot]:
        """The command that keeps the arm where it is, while only the gripper moves.

        That is the last command, unless something else has moved the arm since. Otherwise it would sag at each grip.
        """
        names = self._joints.names
        if self._arm_command is None or self.silent:
            measured = self._joints.by_name()
            at_release = self._measured_at_release
            has_moved = any(abs(measured[name] - at_release.get(name, math.inf)) > UNMOVED for name in names)
            if self._arm_command is None or has_moved:
                self._arm_command = [measured[name] for name in names]
        return [(0.0, self._arm_command, [0.0] * len(names))]

    def last_position(self, joint: str) -> float | None:
        """Where the commands that have been sent leave a joint. None if they do not name it."""
        names = self._order.names
        return self._last_knots[-1][1][names.index(joint)] if self._last_knots and joint in names else None

    def repeat(self, now: float, step: float) -> None:
        """Call this in every tick at rest."""
        if self._repeats_left:
            self._repeats_left -= 1
            self._emit(self._last_knots, now, step)
            if not self._repeats_left:
                self._measured_at_release = self._joints.by_name()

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
        self._arm_command = None

    def _joints_in_message(self) -> tuple[str, ...]:
        return self.receivers_joints

    def _begin_move(self, now: float) -> None:
        """What is settled here lasts for the whole move."""
        self._choose_joints()

    def _choose_joints(self) -> None:
        """Settle which joints the messages have, and where those outside the chain are held."""
        names = self._joints_in_message()
        if names != self._order.names and set(self._joints.names) <= set(names):
            self._order = JointOrder(self._joints.names, names)
            text = f"{self.receiver.name} takes {', '.join(names)}; commands now follow that"
            self._log.append(LogLine("info", text))
        elif self._repeats_left:  # the last move's hold is still on
            return
        if self._order.others:
            self._order.hold(self._joints.by_name(), self._measured_at_release)

    def _emit(self, knots: list[Knot], now: float, step: float) -> None:
        if not math.isfinite(sum(knots[0][1]) + sum(knots[0][2]) + sum(knots[-1][1])):
            raise FloatingPointError("the joint command is not finite")
        self.outbox.append(self._command(knots, now, step))
        self._last_knots = knots
        self._last_sent = now

    def _brake(self, since_last_command: float) -> None:
        """Play the tail, one command in each period."""
        knots = self._last_knots
        for tick in range(1, math.ceil(knots[-1][0] / self._period) + REPEATS + 1):
            self.outbox.append(self._command([sample(knots, tick * self._period)], 0.0, self._period))
            self.outbox.append(Delay(self._period))
        self._last_knots = knots[-1:]

    @abstractmethod
    def _command(self, knots: list[Knot], now: float, step: float) -> OutputItem:
        """What to publish, for knots that are in the message's order."""
