"""The smoothing stage: a moving average of the solver's setpoint, over the last `window` seconds, limits the jerk.

If the setpoint's acceleration stays within a, the jerk of its average stays within 2 a / window. An average never
leaves the range of what it averages, so the position, velocity and acceleration limits hold as they did before.
"""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.setpoint import Setpoint
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS

_HISTORY = 1 << 15
_SPARE_KNOTS = 24  # for ticks that add two knots, and for the braking tail


class Smoothing(Struct):
    """The setpoint's recent velocities, and their average."""

    dof: int
    window: float  # s
    # A ring buffer of knots. Each holds the joint velocities, and then the duration of the ramp that led to them.
    history: Array = floats(_HISTORY)
    size: int  # the part of `history` that is in use
    newest: int  # where the newest knot begins

    position: Array = floats(MAX_JOINTS)
    velocity: Array = floats(MAX_JOINTS)

    def configure(self, limits: Limits) -> None:
        self.dof = limits.dof
        self.window = window_for(limits)
        self.size = _HISTORY // (self.dof + 1) * (self.dof + 1)

    @property
    def shortest_tick(self) -> float:
        """With shorter ticks than this, a whole window would not fit in the history."""
        return self.window / (self.size // (self.dof + 1) - _SPARE_KNOTS)

    def restart(self, position: Array) -> None:
        """Stand at `position`, as if the setpoint had always been there."""
        n = self.dof
        self.newest = 0
        self.history[:n] = 0.0
        self.history[n] = np.inf
        self.position[:n] = position
        self.velocity[:n] = 0.0


def window_for(limits: Limits) -> float:
    """The shortest window, in seconds, that keeps every joint's jerk limit."""
    return float((2.0 * limits.acceleration[: limits.dof] / limits.jerk[: limits.dof]).max())


@inner
def _previous_knot(smoothing: Smoothing, knot: int) -> int:
    return (knot if knot else smoothing.size) - smoothing.dof - 1


@inner
def _record(smoothing: Smoothing, velocity: Array, seconds: float) -> None:
    n = smoothing.dof
    knot = smoothing.newest + n + 1
    if knot >= smoothing.size:
        knot = 0
    smoothing.newest = knot
    for j in range(n):
        smoothing.history[knot + j] = velocity[j]
    smoothing.history[knot + n] = seconds


@inner
def _add_knot(smoothing: Smoothing, knot: int, velocity_weight: float, position_weight: float) -> None:
    for j in range(smoothing.dof):
        velocity = smoothing.history[knot + j]
        smoothing.velocity[j] += velocity_weight * velocity
        smoothing.position[j] -= position_weight * velocity


@inner
def smooth(smoothing: Smoothing, setpoint: Setpoint, dt: float) -> None:
    """Add the last `dt` seconds of the setpoint to the history, and compute the average position and velocity."""
    _record(smoothing, setpoint.velocity, setpoint.ramp)
    if setpoint.ramp < dt:
        _record(smoothing, setpoint.velocity, dt - setpoint.ramp)

    n = smoothing.dof
    for j in range(n):
        smoothing.position[j] = setpoint.position[j]
        smoothing.velocity[j] = 0.0
    # Integrate backward over the ramps. The mean position is the setpoint's, less a weighted integral of the velocity.
    # Both integrals are sums over the knots, and each knot gets weight from the ramp after it and the one before it.
    knot = smoothing.newest
    time_left = smoothing.window
    half_rate = 0.5 / smoothing.window
    velocity_weight = position_weight = 0.0
    while time_left > 0.0:
        duration = smoothing.history[knot + n]
        seconds = min(duration, time_left)
        share_of_ramp = 1.0 if seconds == duration else seconds / duration
        weight = half_rate * seconds
        earlier_velocity_weight = weight * share_of_ramp
        earlier_position_weight = earlier_velocity_weight * (time_left - 2.0 / 3.0 * seconds)
        velocity_weight += 2.0 * weight - earlier_velocity_weight
        position_weight += weight * (2.0 * time_left - seconds) - earlier_position_weight
        _add_knot(smoothing, knot, velocity_weight, position_weight)

        velocity_weight = earlier_velocity_weight
        position_weight = earlier_position_weight
        knot = _previous_knot(smoothing, knot)
        time_left -= seconds
    _add_knot(smoothing, knot, velocity_weight, position_weight)


@inner
def copy_window(source: Smoothing, copy: Smoothing) -> None:
    """Give `copy`, which is configured like `source`, the knots that the next averages depend on."""
    n = source.dof
    knot = copy.newest = source.newest
    time_left = source.window
    while True:
        for k in range(knot, knot + n + 1):
            copy.history[k] = source.history[k]
        if time_left <= 0.0:
            return
        time_left -= source.history[knot + n]
        knot = _previous_knot(source, knot)


@inner
def list_jerk_changes(smoothing: Smoothing, times: Array, most: int) -> int:
    """Fill in the times from now at which a knot leaves the window, latest first. Returns their number.

    The jerk changes at each. Times that are close together are thinned out, so that there are `most` at most.
    """
    knot = smoothing.newest
    time = smoothing.window
    count = 0
    while time > 0.0 and count < most:
        if count == 0 or times[count - 1] - time >= smoothing.window / most:
            times[count] = time
            count += 1
        time -= smoothing.history[knot + smoothing.dof]
        knot = _previous_knot(smoothing, knot)
    return count
