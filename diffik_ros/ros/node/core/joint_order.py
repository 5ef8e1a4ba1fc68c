"""The joints of a command message: ours in the controller's order, and the others of its list, which are held."""

from collections.abc import Mapping, Sequence

from diffik_ros.ros.node.core.window import Knot

_UNMOVED = 0.005  # rad or m; a few steps of a hobby servo's encoder


class Layout:
    """`names` is the order of a message, and has every joint of `chain`."""

    def __init__(self, chain: Sequence[str], names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.others = tuple(name for name in names if name not in chain)
        self._order = None if self.names == tuple(chain) else [(*chain, *self.others).index(name) for name in names]
        self._held, self._still = [0.0] * len(self.others), [0.0] * len(self.others)
        self._left: dict[str, float] = {}

    def hold(self, measured: Mapping[str, float]) -> None:
        """A move begins. A joint that nobody has moved keeps its command, or it would sag further with each move."""
        for index, name in enumerate(self.others):
            if name in measured and not (name in self._left and abs(measured[name] - self._left[name]) <= _UNMOVED):
                self._held[index] = measured[name]

    def release(self, measured: Mapping[str, float]) -> None:
        """The move has ended."""
        self._left = dict(measured)

    def arrange(self, knots: list[Knot]) -> list[Knot]:
        """From the chain's order to the message's."""
        if self._order is None:
            return knots
        arranged = []
        for time, positions, velocities in knots:
            places, speeds = positions + self._held, velocities + self._still
            arranged.append((time, [places[index] for index in self._order], [speeds[index] for index in self._order]))
        return arranged
