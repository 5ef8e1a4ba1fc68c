"""The joints of a command message: ours in the controller's order, and the others of its list, such as a gripper's."""

import bisect
import math
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from diffik_ros.kinematics.robot import Mimic
from diffik_ros.ros.node.core.window import Knot, sample

UNMOVED = 0.005  # rad or m; a few steps of a hobby servo's encoder
_KNOT_SPACING = 0.001  # s; the times of a trajectory must increase


class DrivenJoints(NamedTuple):
    """The command for a joint outside the chain, and for those that mimic it. Its braking tail is an even stop."""

    joint: str
    joints: Mapping[str, Mimic]  # how each follows `joint`, which is among them
    position: float  # rad or m
    velocity: float = 0.0
    braking_time: float = 0.0  # s

    def at(self, time: float) -> tuple[float, float]:
        """The position and the velocity of `joint`, this many seconds along the braking tail."""
        if time >= self.braking_time:
            return self.position + 0.5 * self.velocity * self.braking_time, 0.0
        velocity = self.velocity * (1.0 - time / self.braking_time)
        return self.position + 0.5 * (self.velocity + velocity) * time, velocity


class JointOrder:
    """`names` is the order of a message, and has every joint of `chain`. The `others` are held, unless driven."""

    def __init__(self, chain: Sequence[str], names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.others = tuple(name for name in names if name not in chain)
        self._indices = None if self.names == tuple(chain) else [(*chain, *self.others).index(name) for name in names]
        self._held: dict[str, float] = {}
        self._held_at_start: dict[str, float] = {}

    def hold(self, measured: Mapping[str, float], at_release: Mapping[str, float]) -> None:
        """A move begins. A joint that nobody has moved keeps its command, or it would sag further with each move.

        Args:
            measured: The joints' present positions.
            at_release: Their positions when the last move ended.
        """
        for name in self.others:
            position = measured.get(name, self._held.get(name, 0.0))
            if name not in self._held or abs(position - at_release.get(name, math.inf)) > UNMOVED:
                self._held[name] = position
        self._held_at_start = dict(self._held)

    def arrange(self, knots: list[Knot], driven: DrivenJoints | None = None) -> list[Knot]:
        """From the chain's order to the message's."""
        if self._indices is None:
            return knots
        if driven is not None and driven.braking_time:
            knots = _with_knot_at(knots, driven.braking_time)
        other_velocities = dict.fromkeys(self.others, 0.0)
        arranged = []
        for time, positions, velocities in knots:
            if driven is not None:
                position, velocity = driven.at(time)
                for name, mimic in driven.joints.items():
                    if name in other_velocities:
                        self._held[name] = mimic.multiplier * position + mimic.offset
                        other_velocities[name] = mimic.multiplier * velocity
            positions = [*positions, *self._held.values()]
            velocities = [*velocities, *other_velocities.values()]
            arranged.append((time, [positions[i] for i in self._indices], [velocities[i] for i in self._indices]))
        return arranged

    def convert(self, order: "JointOrder", knot: Knot) -> Knot:
        """From another order to this one. A joint that the other lacks stands where this move found it."""
        time, old_positions, old_velocities = knot
        positions = self._held_at_start | dict(zip(order.names, old_positions, strict=True))
        velocities = dict(zip(order.names, old_velocities, strict=True))
        return time, [positions[name] for name in self.names], [velocities.get(name, 0.0) for name in self.names]


def _with_knot_at(knots: list[Knot], time: float) -> list[Knot]:
    """The same spline with a knot at `time`, or a little later. Without it, the gripper's stop would overshoot."""
    index = bisect.bisect(knots, time, key=itemgetter(0))
    time = max(time, knots[index - 1][0] + _KNOT_SPACING)
    if index < len(knots) and knots[index][0] < time + _KNOT_SPACING:
        return knots
    return [*knots[:index], sample(knots, time), *knots[index:]]
