"""The joints of a command message: ours in the controller's order, and the others of its list, which are held."""

import math
from collections.abc import Mapping, Sequence

from diffik_ros.ros.node.core.window import Knot

_UNMOVED = 0.005  # rad or m; a few steps of a hobby servo's encoder


class JointOrder:
    """`names` is the order of a message, and has every joint of `chain`."""

    def __init__(self, chain: Sequence[str], names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.others = tuple(name for name in names if name not in chain)
        self._indices = None if self.names == tuple(chain) else [(*chain, *self.others).index(name) for name in names]
        self._held = [0.0] * len(self.others)
        self._zero_velocities = [0.0] * len(self.others)
        self._at_release: dict[str, float] = {}

    def hold(self, measured: Mapping[str, float]) -> None:
        """A move begins. A joint that nobody has moved keeps its command, or it would sag further with each move."""
        for index, name in enumerate(self.others):
            if name in measured and abs(measured[name] - self._at_release.get(name, math.inf)) > _UNMOVED:
                self._held[index] = measured[name]

    def release(self, measured: Mapping[str, float]) -> None:
        """The move has ended."""
        self._at_release = dict(measured)

    def arrange(self, knots: list[Knot]) -> list[Knot]:
        """From the chain's order to the message's."""
        if self._indices is None:
            return knots
        arranged = []
        for time, positions, velocities in knots:
            positions = positions + self._held
            velocities = velocities + self._zero_velocities
            arranged.append((time, [positions[i] for i in self._indices], [velocities[i] for i in self._indices]))
        return arranged
