"""From a course to a velocity. The whole step is scaled, never clipped joint by joint, so its direction holds."""

import math

from diffik_ros.control.core import Core
from diffik_ros.control.joints import PLANNED, braking_speed, gap, room_to_limits
from diffik_ros.control.tracking import followable_speed, is_behind
from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import angular, combine, largest, linear, norm

_TINY = 1e-12


@inner
def _speed_limit(core: Core, j: int, direction: float) -> float:
    if not core.watching:
        return core.joints.max_speed[j]
    return min(core.joints.max_speed[j], followable_speed(core.tracker, core.joints, j, direction))


@inner
def _limit_correction(core: Core, dt: float) -> tuple[float, float]:
    """Scale the correction to the limits. Gives the linear and angular tool speed that it leaves."""
    joints, correction = core.joints, core.course.correction
    for j in range(joints.dof):
        if gap(joints, j, correction[j]) < 1e-6:
            correction[j] = 0.0
    twist = combine(core.arm.jacobian, correction, joints.dof)
    speed, turn = max(norm(linear(twist)), _TINY), max(norm(angular(twist)), _TINY)
    deceleration = PLANNED * joints.acceleration / max(largest(correction, joints.dof), _TINY)
    share = min(1.0, core.max_linear_speed / speed, core.max_angular_speed / turn)
    share = min(share, braking_speed(room_to_limits(joints, correction), deceleration, dt))
    for j in range(joints.dof):
        share = min(share, _speed_limit(core, j, correction[j]) / max(abs(correction[j]), _TINY))
    for j in range(joints.dof):
        correction[j] *= share
    return core.max_linear_speed - share * speed, core.max_angular_speed - share * turn


@inner
def _wanted_pace(core: Core, dt: float) -> float:
    """The highest pace that keeps the speed limits, and leaves room to brake and to take the bend ahead."""
    course, joints, n = core.course, core.joints, core.joints.dof
    speed, turn = _limit_correction(core, dt)
    twist = combine(core.arm.jacobian, course.direction, n)
    pace = min(course.top_pace, speed / max(norm(linear(twist)), _TINY), turn / max(norm(angular(twist)), _TINY))

    # Braking evenly over the room asks pace^2 (|direction| / (2 room) + |bend|) of each joint's acceleration.
    room, demand = min(course.room, room_to_limits(joints, course.direction), 1e6), _TINY
    followable = math.inf
    for j in range(n):
        rate = max(abs(course.direction[j]), _TINY)
        demand = max(demand, rate + 2.0 * room * abs(course.bend[j]))
        taken = course.correction[j] if course.direction[j] > 0.0 else -course.correction[j]
        pace = min(pace, (joints.max_speed[j] - taken) / rate)
        if abs(course.direction[j]) > 1e-6:
            followable = min(followable, (_speed_limit(core, j, course.direction[j]) - taken) / rate)
    pace = min(pace, braking_speed(room, PLANNED * joints.acceleration / demand, dt))
    course.held_back = followable < pace and is_behind(core.tracker)
    return max(min(pace, followable), 0.0)


@inner
def propose(core: Core, dt: float) -> bool:
    """Propose the velocity nearest the wanted one that the acceleration limit allows. True if it is on course."""
    course, joints, n = core.course, core.joints, core.joints.dof
    wanted, change = _wanted_pace(core, dt), joints.acceleration * dt

    # The paces that every joint can reach in one tick form an interval.
    low, high = 0.0, course.room / dt
    for j in range(n):
        limit = max(joints.max_speed[j], abs(joints.velocity[j]))
        least = max(joints.velocity[j] - change, -limit) - course.correction[j]
        most = min(joints.velocity[j] + change, limit) - course.correction[j]
        rate = course.direction[j]
        if abs(rate) > _TINY:
            low, high = max(low, min(least / rate, most / rate)), min(high, max(least / rate, most / rate))
        elif least > 0.0 or most < 0.0:
            high = -1.0
    # Near a singularity the direction can shrink so fast that keeping to it would force the pace up. Brake instead.
    if low <= min(high, max(wanted, course.pace)):
        course.pace = min(max(wanted, low), high)
        for j in range(n):
            joints.proposal[j] = course.pace * course.direction[j] + course.correction[j]
        return True

    # None can be reached, so turn first: head for the course at no more than the pace that the arm already has on it.
    present, square = 0.0, _TINY
    for j in range(n):
        present += (joints.velocity[j] - course.correction[j]) * course.direction[j]
        square += course.direction[j] * course.direction[j]
    course.pace = min(max(present / square, 0.0), wanted)
    for j in range(n):
        joints.proposal[j] = course.pace * course.direction[j] + course.correction[j] - joints.velocity[j]
    share = change / max(largest(joints.proposal, n), change)
    for j in range(n):
        joints.proposal[j] = joints.velocity[j] + share * joints.proposal[j]
    return False
