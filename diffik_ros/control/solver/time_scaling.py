"""Time scaling: from steps to a velocity. A step is scaled whole, not joint by joint, so its direction holds."""

from diffik_ros.checks import Array
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import PLANNED, Limits, braking_speed, stopping_time
from diffik_ros.control.reference import Reference, SolverResult
from diffik_ros.control.solver.differential_ik import DifferentialIK
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.vectors import angular, combine, joint_dot, linear, norm

_TINY = 1e-12
_CORRECTION_RATE = 50.0  # 1/s
_CORRECTION_BRAKING = 0.5  # of the acceleration limit; the feed-forward needs the rest
_PASSING = 0.02  # rad beyond a singularity: the arm slows for one as if it had to stop there
_FARTHEST = 1e6


@inner
def _speed_limit(limits: Limits, feedback: Feedback, j: int, direction: float) -> float:
    if direction * feedback.following_error[j] > 0.0:
        return min(limits.velocity[j], feedback.speed_cap[j])
    return limits.velocity[j]


@inner
def limit_speed(limits: Limits, feedback: Feedback, arm: Kinematics, velocity: Array) -> tuple[float, float]:
    """Scale a velocity down to the speed limits. Gives the linear and angular tool speed that it leaves."""
    twist = combine(arm.jacobian, velocity, limits.dof)
    speed, turn = max(norm(linear(twist)), _TINY), max(norm(angular(twist)), _TINY)
    share = min(1.0, limits.linear_speed / speed, limits.angular_speed / turn)
    for j in range(limits.dof):
        if abs(velocity[j]) > 1e-6:
            share = min(share, _speed_limit(limits, feedback, j, velocity[j]) / abs(velocity[j]))
    for j in range(limits.dof):
        velocity[j] *= share
    return limits.linear_speed - share * speed, limits.angular_speed - share * turn


@inner
def correction_rate(limits: Limits, correction: Array, dt: float) -> float:
    """The share of the correction to make per second: steady, and slow enough to brake for."""
    deceleration = _CORRECTION_BRAKING / max(stopping_time(limits, correction), _TINY)
    return min(_CORRECTION_RATE, 0.5 / dt, braking_speed(1.0, deceleration, dt))


@inner
def _desired_path_velocity(
    ik: DifferentialIK,
    limits: Limits,
    feedback: Feedback,
    arm: Kinematics,
    stopping_distance: float,
    base: Array,
    dt: float,
) -> float:
    """The highest pace on top of `base` that keeps the speed limits, and leaves enough to turn and to brake."""
    direction, n = ik.direction, limits.dof
    speed, turn = limit_speed(limits, feedback, arm, base)
    twist = combine(arm.jacobian, direction, n)
    path_velocity = min(speed / max(norm(linear(twist)), _TINY), turn / max(norm(angular(twist)), _TINY))

    closing = max(-joint_dot(ik.singularity.gradient, direction, n), _TINY)
    stopping_distance = min(
        stopping_distance, ik.stopping_distance, 0.5 * (ik.singularity.distance + _PASSING) / closing, _FARTHEST
    )
    # Braking evenly over the room asks pace^2 (|direction| / (2 room) + |bend|) of each joint's acceleration.
    demand = _TINY
    for j in range(n):
        rate = abs(direction[j])
        demand = max(demand, (rate + 2.0 * stopping_distance * abs(ik.curvature[j])) / limits.acceleration[j])
        if rate > 1e-6:
            taken = base[j] if direction[j] > 0.0 else -base[j]
            path_velocity = min(path_velocity, (_speed_limit(limits, feedback, j, direction[j]) - taken) / rate)
    return max(min(path_velocity, braking_speed(stopping_distance, PLANNED / demand, dt)), 0.0)


@inner
def choose_path_velocity(
    ik: DifferentialIK,
    limits: Limits,
    feedback: Feedback,
    arm: Kinematics,
    reference: Reference,
    stopping_distance: float,
    fastest: float,
    velocity: Array,
    desired: Array,
    result: SolverResult,
    dt: float,
) -> float:
    """The pace to aim for, given the correction's velocity in `desired` and the present `velocity`."""
    direction, n = ik.direction, limits.dof
    best = min(_desired_path_velocity(ik, limits, feedback, arm, stopping_distance, desired, dt), fastest)

    # The paces that every joint can reach within this tick form an interval.
    low, high, present, square = 0.0, reference.stopping_distance / dt, 0.0, _TINY
    for j in range(n):
        change, needed, rate = limits.acceleration[j] * dt, velocity[j] - desired[j], direction[j]
        present, square = present + needed * rate, square + rate * rate
        if abs(rate) > _TINY:
            low, high = max(low, needed / rate - change / abs(rate)), min(high, needed / rate + change / abs(rate))
        elif abs(needed) > change:
            high = -1.0
    # Near a singularity the direction can shrink so fast that keeping to it would force the pace up.
    result.on_course = low <= min(high, max(best, result.path_velocity))
    result.path_velocity = min(max(best, low), high) if result.on_course else max(present / square, 0.0)
    return result.path_velocity if result.on_course else best
