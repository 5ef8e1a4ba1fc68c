"""The simulated force sensor at the tip: what it feels of a wall and of a hand, and the faults that befall it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from soak.checks.record import Surface

_NOISE_SAMPLES = 263
_LEVER = 0.05  # m: the noise of a torque is that of a force times this


class Sensor:
    """Reads once in each tick. `force` is what really acts on the tool point, in the base's axes."""

    def __init__(self, noise: float) -> None:
        """`noise` is the standard deviation of a reading's force, in N."""
        self.force = np.zeros(3)
        self.hand = np.zeros(3)  # N
        self.wall: Surface | None = None
        self.stiffness = 0.0  # N/m, of the wall
        self.fault = ""  # `silent`, `nan` or `frozen`
        sizes = noise * np.repeat([1.0, _LEVER], 3)
        self._noise = deque(sizes * np.random.default_rng(0).normal(size=(_NOISE_SAMPLES, 6)))
        self._reading = np.zeros(6)

    def read(self, tip: np.ndarray, tool_point: Sequence[float]) -> np.ndarray | None:
        """The wrench in the axes of the tip link, whose pose is `tip`. It is None if the sensor is silent."""
        self.force = self.hand
        if self.wall is not None:
            depth = self.wall.depth(tip[:3, 3] + tip[:3, :3] @ tool_point)
            self.force = self.hand - self.stiffness * max(depth, 0.0) * self.wall.inward
        if self.fault != "frozen":
            x, y, z = tool_point
            force = self.force @ tip[:3, :3]
            torque = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]]) @ force
            self._noise.rotate()
            self._reading = np.concatenate([force, torque]) + self._noise[0]
        if self.fault == "silent":
            return None
        return np.full(6, np.nan) if self.fault == "nan" else self._reading
