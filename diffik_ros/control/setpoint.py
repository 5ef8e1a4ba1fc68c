"""The solver's output: the joint command before it is smoothed. Its acceleration is limited, but its jerk is not."""

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS


class Setpoint(Struct):
    """The joints at the end of a tick."""

    position: Array = floats(MAX_JOINTS)
    velocity: Array = floats(MAX_JOINTS)
    ramp: float  # s from the start of the tick, over which the velocity changed at a constant rate


@inner
def accelerate(setpoint: Setpoint, velocity: Array, dof: int, dt: float) -> None:
    """Advance by `dt` seconds, at the constant acceleration that ends at `velocity`."""
    setpoint.ramp = dt
    for j in range(dof):
        setpoint.position[j] += 0.5 * dt * (setpoint.velocity[j] + velocity[j])
        setpoint.velocity[j] = velocity[j]


@inner
def brake(setpoint: Setpoint, limits: Limits, dt: float) -> float:
    """Advance by `dt` seconds, slowing all joints together as hard as allowed. Returns the share of the speed left."""
    seconds_to_stop = stopping_time(limits, setpoint.velocity)
    setpoint.ramp = min(seconds_to_stop, dt)
    share_left = 0.0 if seconds_to_stop <= dt else 1.0 - dt / seconds_to_stop
    for j in range(limits.dof):
        setpoint.position[j] += 0.5 * setpoint.ramp * (1.0 + share_left) * setpoint.velocity[j]
        setpoint.velocity[j] *= share_left
    return share_left
