"""The limits in force, which every stage reads and none writes."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.settings import Settings
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS

PLANNED = 0.95  # Braking is planned with this share of the acceleration limit. The rest absorbs the plan's errors.
_VELOCITY_STANDOFF = 0.005  # rad inside a limit, because a velocity servo does not stop exactly where it is told to


class Limits(Struct):
    """For each joint, the tightest of the description's limits and the settings'."""

    dof: int
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    wraps: Array = ints(MAX_JOINTS)  # whether a driver may report the joint's angle modulo one turn
    velocity: Array = floats(MAX_JOINTS)
    acceleration: Array = floats(MAX_JOINTS)
    jerk: Array = floats(MAX_JOINTS)
    linear_speed: float  # of the tool
    angular_speed: float
    speed_scale: float  # the share of those speeds, and of the pace of time, at which commands run

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.dof = n = len(chain.joint_names)
        standoff = np.zeros(n)
        if settings.output == "velocity":
            standoff = np.minimum(_VELOCITY_STANDOFF, 0.01 * (chain.upper - chain.lower))
        self.lower[:n] = chain.lower + standoff
        self.upper[:n] = chain.upper - standoff
        self.wraps[:n] = chain.wraps
        self.set_speeds(chain, settings)
        self.jerk[:n] = _tightest(chain.max_jerk, settings.max_joint_jerk, settings.joint_jerk_limits)
        allowed = _tightest(chain.max_acceleration, settings.max_joint_acceleration, settings.joint_acceleration_limits)
        # With smoothing, reaching a speed v takes v / a + 2 a / jerk. More acceleration than this would cost time.
        useful = np.sqrt(0.5 * self.jerk[:n] * np.maximum(self.velocity[:n], 1.0))
        self.acceleration[:n] = np.minimum(allowed, useful)

    def set_speeds(self, chain: Chain, settings: Settings) -> None:
        """Take the limits that may change in mid-move."""
        speeds = _tightest(chain.max_velocity, settings.max_joint_velocity, settings.joint_velocity_limits)
        self.velocity[: self.dof] = speeds
        self.linear_speed = settings.max_linear_speed
        self.angular_speed = settings.max_angular_speed
        self.speed_scale = settings.speed_scale


def _tightest(described: Array, common: float, each: tuple[float, ...]) -> Array:
    return np.minimum(np.minimum(described, common), each or np.inf)


@inner
def stopping_time(limits: Limits, velocity: Array) -> float:
    """The duration of the hardest braking from `velocity` in which all joints stop together."""
    seconds = 0.0
    for j in range(limits.dof):
        seconds = max(seconds, abs(velocity[j]) / limits.acceleration[j])
    return seconds


@inner
def braking_speed(distance: float, deceleration: float, dt: float) -> float:
    """The highest speed for this tick from which braking ends within `distance`: sqrt(2 a d), in discrete time."""
    if distance <= 0.0 or distance == math.inf:
        return max(distance, 0.0)
    return min(distance / dt, 4.0 * distance / (dt + math.sqrt(dt * dt + 8.0 * distance / deceleration)))


@inner
def unwrapped(angle: float, near: float) -> float:
    """`angle`, plus the whole turns that bring it nearest to `near`."""
    return angle - math.tau * math.floor((angle - near) / math.tau + 0.5)
