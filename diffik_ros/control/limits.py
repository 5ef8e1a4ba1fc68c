"""The limits in force, which every stage reads and none writes."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.settings import Settings
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS

PLANNED = 0.95  # of the acceleration limit, for planning to brake. The rest is for what the plan did not foresee.
_VELOCITY_STANDOFF = 0.005  # rad: an arm that obeys velocities does not stop exactly where its commands do


class Limits(Struct):
    """Per joint, the tightest of the description's and the settings'."""

    dof: int
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    wraps: Array = ints(MAX_JOINTS)  # may be reported within one turn
    velocity: Array = floats(MAX_JOINTS)
    acceleration: Array = floats(MAX_JOINTS)
    jerk: Array = floats(MAX_JOINTS)
    linear_speed: float
    angular_speed: float

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.dof = n = len(chain.joint_names)
        standoff = np.minimum(_VELOCITY_STANDOFF, 0.01 * (chain.upper - chain.lower)) * (settings.output == "velocity")
        self.lower[:n], self.upper[:n], self.wraps[:n] = chain.lower + standoff, chain.upper - standoff, chain.wraps
        self.set_speeds(chain, settings)
        self.jerk[:n] = _tightest(chain.max_jerk, settings.max_joint_jerk, settings.joint_jerk_limits)
        allowed = _tightest(chain.max_acceleration, settings.max_joint_acceleration, settings.joint_acceleration_limits)
        # Reaching a speed v takes v / a + 2 a / jerk, so more acceleration than this would only cost time.
        useful = np.sqrt(0.5 * self.jerk[:n] * np.maximum(self.velocity[:n], 1.0))
        self.acceleration[:n] = np.minimum(allowed, useful)

    def set_speeds(self, chain: Chain, settings: Settings) -> None:
        speeds = _tightest(chain.max_velocity, settings.max_joint_velocity, settings.joint_velocity_limits)
        self.velocity[: len(speeds)] = speeds
        self.linear_speed, self.angular_speed = settings.max_linear_speed, settings.max_angular_speed


def _tightest(described: Array, common: float, each: tuple[float, ...]) -> Array:
    return np.minimum(np.minimum(described, common), each or np.inf)


@inner
def stopping_time(limits: Limits, velocity: Array) -> float:
    """How long the hardest braking takes in which all joints stop together."""
    seconds = 0.0
    for j in range(limits.dof):
        seconds = max(seconds, abs(velocity[j]) / limits.acceleration[j])
    return seconds


@inner
def braking_speed(stopping_distance: float, deceleration: float, dt: float) -> float:
    """The highest speed for this tick from which braking ends within `stopping_distance`."""
    if stopping_distance <= 0.0 or stopping_distance == math.inf:
        return max(stopping_distance, 0.0)
    return min(
        stopping_distance / dt,
        4.0 * stopping_distance / (dt + math.sqrt(dt * dt + 8.0 * stopping_distance / deceleration)),
    )


@inner
def unwrapped(angle: float, near: float) -> float:
    """`angle`, by whole turns nearest `near`."""
    return angle - math.tau * math.floor((angle - near) / math.tau + 0.5)
