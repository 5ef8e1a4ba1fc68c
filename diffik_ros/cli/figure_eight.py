"""The moving target of `diffik demo` and `diffik compare --follow`, and how a tool's lag behind it is measured."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array
from diffik_ros.kinematics.chain import Chain

DURATION = 6.0  # s
DELAYS = np.arange(0.0, 0.6, 0.001)  # s: the lags that are tried

_PEAK_RATE = 4.0 * np.pi / DURATION  # rad/s of the phase, at half time
_TABLE = np.linspace(0.0, DURATION, 601)  # s; between these, the target is straight to within micrometres


class Following(NamedTuple):
    """How a tool followed, in seconds and metres."""

    lag: float  # the delay of the target that fits the tool best
    distance: float  # the mean, from the target of the same moment
    residual: float  # the largest, from the target of `lag` earlier


@dataclass(frozen=True, eq=False)
class FigureEight:
    """One figure eight, from rest at `start` to rest there. It is defined in joint space, so it is in reach."""

    chain: Chain
    start: Array
    swings: Array  # 2 x dof: the joints' amplitudes along the figure and across it

    @classmethod
    def spanning(cls, chain: Chain, start: Array, along: ArrayLike, across: ArrayLike) -> "FigureEight":
        """Make a figure that extends about `along` and `across` to each side, as vectors in metres in the base frame.

        With six joints or more, the tool nearly keeps its orientation.
        """
        rows = 6 if len(start) >= 6 else 3
        twists = np.hstack([np.array([along, across]), np.zeros((2, 3))])
        return cls(chain, start, twists[:, :rows] @ np.linalg.pinv(chain.jacobian(start)[:rows], 1e-6).T)

    @property
    def top_joint_speeds(self) -> Array:
        """An upper bound on each joint's speed, in rad/s or m/s."""
        return _PEAK_RATE * (np.abs(self.swings[0]) + 2.0 * np.abs(self.swings[1]))

    def pose(self, time: float) -> Array:
        """Return the target's 4x4 pose in the base frame, `time` seconds after its start."""
        turn = 2.0 * np.pi * min(max(time / DURATION, 0.0), 1.0)
        phase = turn - np.sin(turn)  # a cycloidal profile, which starts and ends at rest
        return self.chain.pose(self.start + np.sin([phase, 2.0 * phase]) @ self.swings)

    def top_speed(self) -> float:
        """Return the target's highest speed, in m/s."""
        return float(np.linalg.norm(np.diff(self._points(), axis=0), axis=1).max() / _TABLE[1])

    def distances(self, times: Array, tool: Array) -> Array:
        """Return the distances (delays x n) from the tool's n x 3 points to the target, each of `DELAYS` earlier."""
        earlier = times - DELAYS[:, None]
        offsets = [np.interp(earlier, _TABLE, axis) - at for axis, at in zip(self._points().T, tool.T, strict=True)]
        return np.linalg.norm(offsets, axis=0)

    def judge(self, times: Array, tool: Array) -> Following:
        """Fit the lag of the tool's n x 3 points at these times, by least squares."""
        distances = self.distances(times, tool)
        best = (distances**2).sum(axis=1).argmin()
        return Following(float(DELAYS[best]), float(distances[0].mean()), float(distances[best].max()))

    def _points(self) -> Array:
        return np.array([self.pose(time)[:3, 3] for time in _TABLE])
