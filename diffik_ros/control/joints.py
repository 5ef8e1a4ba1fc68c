"""The commanded joints, and the limits that every command keeps."""

import math

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import largest

# Braking is planned with this share of the acceleration limit. The rest is for what the plan did not foresee.
PLANNED = 0.95


class Joints(Struct):
    """Where the arm should be, integrated from the controller's own velocities."""

    dof: int
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    max_speed: Array = floats(MAX_JOINTS)
    acceleration: float

    q: Array = floats(MAX_JOINTS)
    bias: Array = floats(MAX_JOINTS)  # the servos' steady-state error, as far as it has been learnt
    position: Array = floats(MAX_JOINTS)  # q + bias: what is sent
    velocity: Array = floats(MAX_JOINTS)
    proposal: Array = floats(MAX_JOINTS)  # the next velocity, until it has been found safe


@inner
def braking_speed(room: float, deceleration: float, dt: float) -> float:
    """The highest speed that can be held for one tick and then braked to rest within `room`."""
    if room <= 0.0 or room == math.inf:
        return max(room, 0.0)
    return 2.0 * room / (dt + math.sqrt(dt * dt + 2.0 * room / deceleration))


@inner
def gap(joints: Joints, j: int, direction: float) -> float:
    """How far a joint can go in the direction of this sign. One outside its limits can go no further out."""
    if direction > 0.0:
        return max(joints.upper[j] - joints.q[j] - max(joints.bias[j], 0.0), 0.0)
    return max(joints.q[j] + min(joints.bias[j], 0.0) - joints.lower[j], 0.0)


@inner
def room_to_limits(joints: Joints, direction: Array) -> float:
    """The multiple of `direction` at which the first joint meets a limit."""
    room = math.inf
    for j in range(joints.dof):
        if abs(direction[j]) > 1e-12:
            room = min(room, gap(joints, j, direction[j]) / abs(direction[j]))
    return room


@inner
def stopping_time(joints: Joints, velocity: Array, dt: float) -> float:
    """Times `velocity`, the travel of one tick followed by `brake`."""
    return dt + 0.5 * largest(velocity, joints.dof) / joints.acceleration


@inner
def fit_to_limits(joints: Joints, stop: float, dt: float) -> bool:
    """Whether `stop` seconds of the proposal stay inside the limits, once any mere creep toward one is trimmed."""
    change = joints.acceleration * dt
    for j in range(joints.dof):
        most = gap(joints, j, joints.proposal[j]) / stop
        if abs(joints.proposal[j]) > most:
            trimmed = math.copysign(most, joints.proposal[j])
            if abs(trimmed - joints.velocity[j]) > change or abs(trimmed - joints.proposal[j]) > min(change, 0.03):
                return False
            joints.proposal[j] = trimmed
    return True


@inner
def brake(joints: Joints, share: float, dt: float) -> None:
    """Take the proposal this share of the way to the hardest braking in which all joints stop together."""
    speed, change = largest(joints.velocity, joints.dof), joints.acceleration * dt
    for j in range(joints.dof):
        braked = joints.velocity[j] * (1.0 - change / speed) if speed > change else 0.0
        joints.proposal[j] = share * braked + (1.0 - share) * joints.proposal[j]


@inner
def integrate(joints: Joints, dt: float) -> None:
    """Make the proposal the command."""
    for j in range(joints.dof):
        joints.velocity[j] = joints.proposal[j]
        joints.q[j] += joints.velocity[j] * dt
        low, high = min(joints.lower[j], joints.position[j]), max(joints.upper[j], joints.position[j])
        joints.position[j] = min(max(joints.q[j] + joints.bias[j], low), high)
