"""Stage 4, smoothing: the command is the solver's trajectory, averaged over the last `window` seconds.

A trajectory whose acceleration stays within a has an average whose jerk stays within 2 a / window. An average also
never leaves the range of what it averages, so it keeps the position, velocity and acceleration limits as they were.
"""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS

_HISTORY = 1 << 15


class Smoothing(Struct):
    """The solver's recent velocities, and the command."""

    dof: int
    window: float  # s
    # A ring of knots: each is a velocity, and then the duration of the even ramp that led to it.
    history: Array = floats(_HISTORY)
    size: int
    newest: int

    position: Array = floats(MAX_JOINTS)
    velocity: Array = floats(MAX_JOINTS)

    def configure(self, limits: Limits) -> None:
        self.dof = n = limits.dof
        self.window, self.size = window_for(limits), _HISTORY // (n + 1) * (n + 1)

    @property
    def shortest_tick(self) -> float:
        """Ticks any shorter would not leave a whole window in the history."""
        return self.window / (self.size // (self.dof + 1) - 24)

    def restart(self, position: Array) -> None:
        """Stand at `position`, with no past."""
        n = self.dof
        self.newest, self.history[:n], self.history[n] = 0, 0.0, np.inf
        self.position[:n], self.velocity[:n] = position, 0.0


def window_for(limits: Limits) -> float:
    return float((2.0 * limits.acceleration[: limits.dof] / limits.jerk[: limits.dof]).max())


@inner
def _record(smoothing: Smoothing, velocity: Array, seconds: float) -> None:
    n = smoothing.dof
    knot = smoothing.newest + n + 1
    knot = smoothing.newest = knot if knot < smoothing.size else 0
    for j in range(n):
        smoothing.history[knot + j] = velocity[j]
    smoothing.history[knot + n] = seconds


@inner
def smooth(smoothing: Smoothing, end: Array, velocity: Array, ramp: float, dt: float) -> None:
    """Take in `dt` seconds that ramp to `velocity` within `ramp` and finish at `end`, and work out the command."""
    _record(smoothing, velocity, ramp)
    if ramp < dt:
        _record(smoothing, velocity, dt - ramp)

    n, window, history = smoothing.dof, smoothing.window, smoothing.history
    for j in range(n):
        smoothing.position[j], smoothing.velocity[j] = end[j], 0.0
    # Back through the ramps: the mean velocity, and how far the mean position is behind the end.
    knot, left = smoothing.newest, window
    while left > 0.0:
        earlier = (knot if knot else smoothing.size) - n - 1
        seconds = min(history[knot + n], left)
        share = seconds / history[knot + n] if seconds else 0.0
        weight, third = 0.5 * seconds / window, seconds / 3.0
        for j in range(n):
            late = history[knot + j]
            early = late + share * (history[earlier + j] - late)
            smoothing.velocity[j] += weight * (late + early)
            smoothing.position[j] -= weight * (left * (late + early) - third * (late + 2.0 * early))
        knot, left = earlier, left - seconds


@inner
def list_departures(smoothing: Smoothing, times: Array, most: int) -> int:
    """When the knots now in the window will leave it, which changes the jerk: latest first, and thinned to `most`."""
    n, knot, time, count = smoothing.dof, smoothing.newest, smoothing.window, 0
    while time > 0.0 and count < most:
        if count == 0 or times[count - 1] - time >= smoothing.window / most:
            times[count], count = time, count + 1
        time, knot = time - smoothing.history[knot + n], (knot if knot else smoothing.size) - n - 1
    return count
