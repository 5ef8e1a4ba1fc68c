"""The guard: the last stage, which lets no command out that is not finite or not continuous with the one before.

The stages before it keep the limits by construction, so it should never fire. If it does, it trusts none of them: it
brakes each joint from the last good command by itself, and the controller reports the fault `internal`.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits, braking_speed
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS

_LEEWAY = 1.001  # of each limit, for rounding
_ROUNDING = 1e-8  # rad or rad/s


class Guard(Struct):
    """The last command that was let out."""

    obeys_velocity: bool
    position: Array = floats(MAX_JOINTS)
    velocity: Array = floats(MAX_JOINTS)
    acceleration: Array = floats(MAX_JOINTS)  # the mean over the last tick
    last_tick: float  # s; infinite if `acceleration` is not known
    fastest: Array = floats(MAX_JOINTS)  # the highest speed limit since rest, as a lowered one takes time to meet
    # What the caller gets as the position. For a velocity servo, that is `position` less the servo's drift.
    output: Array = floats(MAX_JOINTS)
    joint: int  # whose command was last refused

    def configure(self, obeys_velocity: bool) -> None:
        self.obeys_velocity = obeys_velocity

    def restart(self, position: Array, velocity: Array, offset: Array) -> None:
        """Take this for the last command. It is for the two leaps that are meant: at rest, and after coasting."""
        n = len(position)
        self.position[:n] = position
        self.velocity[:n] = velocity
        self.acceleration[:n] = 0.0
        self.last_tick = math.inf
        self.output[:n] = position - offset if self.obeys_velocity else position
        if not np.any(velocity):
            self.fastest[:n] = 0.0


@inner
def _is_continuous(guard: Guard, limits: Limits, j: int, position: float, velocity: float, dt: float) -> bool:
    """Whether one joint's command keeps its limits. Every comparison is false for NaN."""
    change = velocity - guard.velocity[j]
    most_change = _LEEWAY * limits.acceleration[j] * dt
    # The trapezoid rule is off by this much at most, if the acceleration reverses in the middle of the tick.
    travel = 0.5 * (guard.velocity[j] + velocity) * dt
    most_travel_error = 0.25 * most_change * dt
    most_jerk_change = _LEEWAY * limits.jerk[j] * 0.5 * (guard.last_tick + dt) * dt
    return (
        abs(velocity) <= _LEEWAY * guard.fastest[j]
        and abs(change) <= most_change + _ROUNDING
        and abs(change - guard.acceleration[j] * dt) <= most_jerk_change + _ROUNDING
        and abs(position - guard.position[j] - travel) <= most_travel_error + _ROUNDING
    )


@inner
def halt(guard: Guard, limits: Limits, dt: float) -> bool:
    """Brake each joint for one tick, within its acceleration and jerk limits. Returns whether all are at rest."""
    at_rest = True
    for j in range(limits.dof):
        velocity = guard.velocity[j]
        # The deceleration must itself ramp down to zero as the velocity does, which is braking one derivative up.
        deceleration = min(braking_speed(abs(velocity), 0.5 * limits.jerk[j], dt), limits.acceleration[j])
        most_change = limits.jerk[j] * 0.5 * (min(guard.last_tick, dt) + dt)
        change = -math.copysign(deceleration, velocity) - guard.acceleration[j]
        guard.acceleration[j] += min(max(change, -most_change), most_change)
        guard.velocity[j] += guard.acceleration[j] * dt
        if abs(guard.velocity[j]) < _ROUNDING:
            guard.velocity[j] = 0.0
        travel = 0.5 * (velocity + guard.velocity[j]) * dt
        guard.position[j] += travel
        guard.output[j] += travel
        at_rest = at_rest and velocity == 0.0 and guard.velocity[j] == 0.0
    guard.last_tick = dt
    return at_rest


@inner
def admit(guard: Guard, limits: Limits, command: Smoothing, offset: Array, dt: float) -> bool:
    """Let the smoothed command out if it is continuous with the last one. Returns whether it was."""
    for j in range(limits.dof):
        guard.fastest[j] = max(guard.fastest[j], limits.velocity[j])
        is_finite = abs(offset[j]) < math.inf
        if not (is_finite and _is_continuous(guard, limits, j, command.position[j], command.velocity[j], dt)):
            guard.joint = j
            return False
    rate = 1.0 / dt
    for j in range(limits.dof):
        guard.acceleration[j] = (command.velocity[j] - guard.velocity[j]) * rate
        guard.velocity[j] = command.velocity[j]
        guard.position[j] = command.position[j]
        guard.output[j] = command.position[j] - offset[j] if guard.obeys_velocity else command.position[j]
    guard.last_tick = dt
    return True
