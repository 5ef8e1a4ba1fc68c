"""What the checks are given, and what they give back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from soak.arm import RandomArm

PATIENCE = 120.0  # s, within which a move that is left alone must end
ROUNDING = 1e-6  # of a limit
_SLOWEST_STREAM = 0.3  # s: goals that come farther apart are not a stream
_HOLD_UP = 0.33  # s for which the next goal of a stream is waited for


class Failure(NamedTuple):
    """A guarantee that was broken, and the tick at which it first was."""

    kind: str
    tick: int
    detail: str
    excess: float = 0.0  # by how much the bound was passed at worst, where that can be said


class Order(NamedTuple):
    """A call of the controller, made just before `tick`, with its arguments and what is known about them."""

    tick: int
    kind: str
    pose: np.ndarray | None = None
    poses: np.ndarray | None = None
    schedule: Sequence[float] | None = None  # of a timed path: the time of each pose, s from the call
    via: Sequence[float] | None = None  # a point on an arc
    vias: Sequence[Sequence[float] | None] = ()  # the same for each move of a sequence, or None for a line
    radii: Sequence[float] = ()  # of the blend after each of those moves
    joints: Sequence[float] | None = None
    twist: Sequence[float] | None = None
    velocities: Sequence[float] | None = None
    reason: str = ""
    stiffness: Sequence[float | None] = ()  # None for a rigid axis, since JSON has no infinity
    wrench: Sequence[float] = ()
    stamp: float | None = None
    sampled: float | None = None  # s into its stream at which the sample was really taken
    reachable: bool = False  # some posture inside the limits has this pose

    @property
    def goal(self) -> np.ndarray | None:
        """The pose at which it is to end, if it has one."""
        if self.kind in ("follow", "move_sequence"):
            return self.poses[-1]
        return self.pose if self.kind in ("move_to", "move_circular") else None


class Surface(NamedTuple):
    """A plane that the tool point cannot pass, from the tick `start` until `end`."""

    start: int
    end: int | None
    inward: np.ndarray  # its unit normal
    offset: float  # m along that, from the base's origin

    def depth(self, points: np.ndarray) -> Any:
        """How far each point is inside, m."""
        return points @ self.inward - self.offset


class Touch(NamedTuple):
    """What has to do with the force sensor, with a row for each tick."""

    force: np.ndarray  # N that really act on the tool point at the tick's start, in the base's axes
    max_force: np.ndarray
    sensor_fault: np.ndarray  # empty while the sensor works, or there is none
    is_compliant: np.ndarray


@dataclass
class Rules:
    """What the controller was asked to keep, and what the arm is like."""

    arm: RandomArm
    settings: Any  # the controller's `Settings`
    acceleration: np.ndarray  # each joint's limit
    jerk: np.ndarray
    braking: np.ndarray  # the acceleration that the controller says it uses, which a low jerk limit reduces
    smoothing_time: float  # s that the jerk limit needs to reverse that acceleration
    tool: np.ndarray  # the tool's pose in the tip link
    length: float  # m: `Chain.length`, the unit in which the controller states some of its bounds
    reach: float  # m: the tool point is never farther from a joint
    jump_confirmation: float
    link_pairs: list[tuple[int, int]]  # of capsules that must not touch
    is_exact: bool  # the arm obeys and reports exactly, and nothing holds it
    static_error: float  # rad of sag and backlash, summed over the joints
    report_period: float  # s

    @property
    def obeys_velocity(self) -> bool:
        return self.settings.output == "velocity"

    @property
    def orients(self) -> bool:
        """Whether the tool's orientation counts."""
        return all(self.settings.weights)

    @property
    def keeps_orientation(self) -> bool:
        """Whether it counts on the way too. An arm with too few joints keeps the point, and turns as it can."""
        return self.orients and self.arm.rank == 6

    @property
    def moves_freely(self) -> bool:
        """Whether the arm is always where it is commanded, has nothing to avoid, and its method can go straight."""
        obeys_exactly = self.is_exact and not self.obeys_velocity
        return obeys_exactly and not self.settings.avoid_collisions and self.settings.method != "transpose"

    @property
    def smoothing_cut(self) -> float:
        """The metres by which smoothing can cut a link's turns. The controller widens its collision margin by this."""
        return 2.0 * self.length * self.braking.max() * self.smoothing_time**2 / 24

    def tool_poses(self, q: np.ndarray) -> np.ndarray:
        """For k postures, k x 4 x 4."""
        return self.arm.forward_kinematics(q)[0] @ self.tool

    def stopping_time(self, velocity: np.ndarray) -> Any:
        """The seconds that braking takes from each of these joint velocities."""
        return (np.abs(velocity) / self.braking).max(axis=-1) + self.smoothing_time


class Span(NamedTuple):
    """Orders that make one motion, and the ticks for which it was the controller's task."""

    kind: str  # the orders' kind, or `stream` for targets and for goals that are followed as targets
    orders: list[Order]
    start: int
    end: int


@dataclass
class Record:
    """A row for each tick, and what was done between ticks."""

    dt: np.ndarray
    reported: np.ndarray  # what the controller was told at the tick's start,
    actual: np.ndarray  # and where the arm really was
    position: np.ndarray  # the command for the tick's end
    velocity: np.ndarray
    state: np.ndarray
    reason: np.ndarray
    at_rest: np.ndarray
    orders: list[Order]
    speed_limits: list[tuple[int, np.ndarray]]  # each from a tick on
    speed_scale: np.ndarray
    scenes: list[tuple[int, list]]  # the obstacles, from a tick on
    surfaces: list[Surface]
    displacements: list[int]  # the ticks before which the resting arm was put elsewhere
    faults: list[tuple[int, float, str]]  # of the arm: the tick at which each began, its seconds and its kind
    touch: Touch
    _commanded: np.ndarray | None = field(default=None, init=False)

    @cached_property
    def time(self) -> np.ndarray:
        """When each tick began, and last when the episode ended."""
        return np.append(0.0, self.dt.cumsum())

    @cached_property
    def scaled_time(self) -> np.ndarray:
        """The same, slowed by the speed scale."""
        return np.append(0.0, (self.speed_scale * self.dt).cumsum())

    @cached_property
    def spans(self) -> list[Span]:
        """The orders, grouped into motions."""
        groups: list[list[Order]] = []
        for order in self.orders:
            if groups and self._continues(groups[-1], order):
                groups[-1].append(order)
            else:
                groups.append([order])
        ends = [orders[0].tick for orders in groups[1:]] + [len(self.dt)]
        spans = []
        for orders, end in zip(groups, ends, strict=True):
            kind = orders[0].kind
            if kind == "track" or (kind == "move_to" and len(orders) > 1):
                kind = "stream"
            if orders[0].tick < end:
                spans.append(Span(kind, orders, orders[0].tick, end))
        return spans

    def commanded_poses(self, rules: Rules) -> np.ndarray:
        """The tool's pose at each tick's command."""
        if self._commanded is None:
            self._commanded = rules.tool_poses(self.position)
        return self._commanded

    def tick_after(self, tick: int, seconds: float) -> int:
        """The first tick that begins `seconds` or more after this one began."""
        return int(np.searchsorted(self.time, self.time[tick] + seconds))

    def suffers(self, kinds: Sequence[str], afterwards: float) -> np.ndarray:
        """For each tick, whether the arm has one of these faults, or had it in the last `afterwards` seconds."""
        flags = np.zeros(len(self.dt), dtype=bool)
        for tick, seconds, kind in self.faults:
            flags[tick : self.tick_after(tick, seconds + afterwards) + 1] |= kind in kinds
        return flags

    def feels_force(self, span: Span) -> bool:
        """Whether compliance or a force may take the tool off this motion's way."""
        ticks = slice(span.start, span.end)
        return bool(self.touch.is_compliant[ticks].any() or self.touch.force[ticks].any())

    def order_at(self, tick: int) -> Order:
        """The last order that was given before this tick."""
        return self.orders[np.searchsorted(self._order_ticks, tick, side="right") - 1]

    @cached_property
    def _order_ticks(self) -> np.ndarray:
        return np.array([order.tick for order in self.orders])

    def _continues(self, orders: list[Order], order: Order) -> bool:
        last = orders[-1]
        if order.kind == last.kind == "jog":  # the same key, held or let go
            return order.twist is last.twist or not any(order.twist) or np.array_equal(order.twist, last.twist)
        if order.kind == last.kind == "move_to":
            # A goal that is sent in answer to `reached` is a script's next step, not a sample of a moving target.
            is_answer = order.sampled is None and self.at_rest[order.tick - 1] and order.tick > last.tick
            longest_gap = _SLOWEST_STREAM if len(orders) == 1 else _HOLD_UP + self.dt[order.tick - 1]
            is_soon = self.time[order.tick] - self.time[last.tick] <= longest_gap + ROUNDING
            return not is_answer and (is_soon or bool(order.sampled))
        return order.kind == last.kind and order.kind in ("track", "jog_joints")


def first_over(kind: str, values: np.ndarray, limits: Any, unit: str, start: int = 0) -> Iterator[Failure]:
    """The first tick at which a value is over its limit.

    Args:
        kind: The failure's name.
        values: A row for each tick from `start` on. If it has columns, they are joints.
        limits: Broadcast against `values`.
        unit: Words to put after the value.
        start: The first row's tick.
    """
    over = values > limits
    if over.any():
        index = np.unravel_index(over.argmax(), over.shape)
        limit = np.broadcast_to(limits, values.shape)[index]
        joint = f"joint {index[1]}: " if len(index) > 1 else ""
        worst = values[over].max()
        detail = f"{joint}{values[index]:.5g} {unit}, where {limit:.5g} is allowed; {worst:.5g} at worst"
        yield Failure(kind, start + int(index[0]), detail, float((values - limits)[over].max()))


def onsets(flags: np.ndarray) -> np.ndarray:
    """The indices at which a run of true values begins."""
    return np.flatnonzero(flags & ~np.append(False, flags[:-1]))


def wrapped(angles: np.ndarray) -> np.ndarray:
    """Less whole turns, so within half a turn of zero."""
    return angles - 2.0 * np.pi * np.rint(angles / (2.0 * np.pi))
