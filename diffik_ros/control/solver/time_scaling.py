"""Time scaling: from joint steps to a velocity. A step is scaled as a whole, so that its direction holds."""

from diffik_ros.checks import Array
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import PLANNED, Limits, braking_speed, stopping_time
from diffik_ros.control.reference import PATH, Reference, SolverResult
from diffik_ros.control.solver.course import compare_course, path_velocity_near_course, path_velocity_to_turn_to
from diffik_ros.control.solver.differential_ik import DifferentialIK
from diffik_ros.control.solver.singularity import Singularity
from diffik_ros.ik.steps import TRANSPOSE
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.vectors import angular, combine, joint_dot, linear, norm

_TINY = 1e-12
_CORRECTION_RATE = 50.0  # 1/s
_CORRECTION_BRAKING = 0.5  # The correction may use this share of the acceleration limit. The feed-forward has the rest.
_PASSING = 0.02  # rad beyond a singularity. The arm slows down for a singularity as if it had to stop there.
_FARTHEST = 1e6

# The path ahead is known only to first order, and one that runs beside a singularity can turn toward it.
_TURNING_IN = 0.3  # This share of the joint motion that hardly moves the tool is taken to lead toward the singularity.
# The curvature is taken to be this many times what it is, so that the arm can still brake as it grows.
_CURVATURE_RESERVE = 1.2


@inner
def _speed_limit(limits: Limits, feedback: Feedback, j: int, direction: float) -> float:
    """A joint that has fallen behind its command has a lower limit, in the direction that would widen the gap."""
    if direction * feedback.following_error[j] > 0.0:
        return min(limits.velocity[j], feedback.speed_cap[j])
    return limits.velocity[j]


@inner
def limit_speed(
    limits: Limits, feedback: Feedback, arm: Kinematics, velocity: Array, speed_scale: float
) -> tuple[float, float]:
    """Scale a velocity down to `speed_scale` of the speed limits. Returns the linear and angular tool speed left."""
    twist = combine(arm.jacobian, velocity, limits.dof)
    linear_speed = max(norm(linear(twist)), _TINY)
    angular_speed = max(norm(angular(twist)), _TINY)
    share = min(limits.linear_speed / linear_speed, limits.angular_speed / angular_speed)
    for j in range(limits.dof):
        if abs(velocity[j]) > 1e-6:
            share = min(share, _speed_limit(limits, feedback, j, velocity[j]) / abs(velocity[j]))
    share = min(speed_scale * share, 1.0)
    for j in range(limits.dof):
        velocity[j] *= share
    return limits.linear_speed - share * linear_speed, limits.angular_speed - share * angular_speed


@inner
def correction_rate(limits: Limits, correction: Array, dt: float) -> float:
    """The feedback gain in 1/s. It is low enough to be stable at this tick, and to brake before the error is gone."""
    deceleration = _CORRECTION_BRAKING / max(stopping_time(limits, correction), _TINY)
    return min(_CORRECTION_RATE, 0.5 / dt, braking_speed(1.0, deceleration, dt))


@inner
def _distance_to_singularity(singularity: Singularity, direction: Array, dof: int, boundary_margin: float) -> float:
    """The multiple of `direction` within which the arm must be able to stop for the nearest singularity."""
    clearance = 0.5 * (singularity.distance + _PASSING)
    closing = -joint_dot(singularity.gradient, direction, dof)
    turning_in = _TURNING_IN * abs(joint_dot(singularity.motion, direction, dof))
    distance = clearance / max(closing + turning_in, _TINY)
    if singularity.is_boundary:
        distance = min(distance, max(clearance / max(closing, _TINY) - boundary_margin, 0.0))
    return distance


@inner
def _desired_path_velocity(
    ik: DifferentialIK,
    limits: Limits,
    feedback: Feedback,
    arm: Kinematics,
    distance: float,
    base: Array,
    reference: Reference,
    dt: float,
) -> float:
    """The highest path velocity, on top of the velocity `base`, that keeps the limits and can stop in `distance`.

    The same motion in more time has `speed_scale` times the velocities, and its square times the accelerations.
    """
    speed_scale = reference.speed_scale
    direction = ik.direction
    linear_left, angular_left = limit_speed(limits, feedback, arm, base, 1.0)
    twist = combine(arm.jacobian, direction, limits.dof)
    fastest = min(linear_left / max(norm(linear(twist)), _TINY), angular_left / max(norm(angular(twist)), _TINY))

    to_singularity = _distance_to_singularity(ik.singularity, direction, limits.dof, reference.boundary_margin)
    distance = min(distance, ik.stopping_distance, to_singularity, _FARTHEST)
    # To brake evenly from a path velocity v, a joint needs an acceleration of
    # v^2 (|direction| / (2 distance) + |curvature|).
    demand = _TINY
    for j in range(limits.dof):
        rate = abs(direction[j])
        taken = base[j] if direction[j] > 0.0 else -base[j]
        # A correction that moves the joint the same way has to brake too.
        for_correction = max(taken, 0.0) ** 2 / max(2.0 * abs(ik.correction[j]), _TINY)
        available = limits.acceleration[j] - min(for_correction, _CORRECTION_BRAKING * limits.acceleration[j])
        demand = max(demand, (rate + 2.0 * distance * _CURVATURE_RESERVE * abs(ik.curvature[j])) / available)
        if rate > 1e-6:
            fastest = min(fastest, (_speed_limit(limits, feedback, j, direction[j]) - taken) / rate)
    deceleration = max(speed_scale * speed_scale, _TINY) * PLANNED / demand
    return max(min(speed_scale * fastest, braking_speed(distance, deceleration, dt)), 0.0)


@inner
def choose_path_velocity(
    ik: DifferentialIK,
    limits: Limits,
    feedback: Feedback,
    arm: Kinematics,
    mobility: Array,
    reference: Reference,
    distance: float,
    fastest: float,
    velocity: Array,
    correction: Array,
    result: SolverResult,
    dt: float,
) -> float:
    """The path velocity to aim for: at most `fastest`, and able to stop within `distance`.

    `velocity` is the joints' present velocity, and `correction` the velocity that corrects the pose error.
    """
    speed_scale = reference.speed_scale
    best = _desired_path_velocity(ik, limits, feedback, arm, distance, correction, reference, dt)
    allowed = best
    best = min(best, speed_scale * min(fastest, _FARTHEST))

    # The path velocities that every joint can reach within this tick form an interval, which may be empty.
    lowest = 0.0
    highest = reference.stopping_distance / dt
    # The present velocity, projected on the direction, is `along / square`.
    along = 0.0
    square = _TINY
    most_gain = _FARTHEST
    for j in range(limits.dof):
        change = limits.acceleration[j] * dt
        present = velocity[j] - correction[j]
        rate = ik.direction[j]
        along += present * rate
        square += rate * rate
        if abs(rate) > _TINY:
            lowest = max(lowest, present / rate - change / abs(rate))
            highest = min(highest, present / rate + change / abs(rate))
            most_gain = min(most_gain, change / abs(rate))
        elif abs(present) > change:
            highest = -1.0
    if speed_scale < 1.0:  # Speeding up is slowed as well. Braking is not, so that a pause takes hold at once.
        best = min(best, max(along / square, 0.0) + speed_scale * speed_scale * most_gain)
    # Near a singularity the direction can shrink so fast that keeping to it would force the path velocity up.
    result.on_course = lowest <= min(highest, max(best, result.path_velocity))
    result.has_joined = result.on_course
    if result.on_course:
        result.path_velocity = min(max(best, lowest), highest)
        return result.path_velocity
    if reference.kind != PATH or ik.method == TRANSPOSE:
        result.path_velocity = max(along / square, 0.0)
        return best
    compare_course(ik, mobility, velocity, correction, result)
    if result.near_course:
        must_slow_down = result.path_velocity > allowed
        return path_velocity_near_course(ik, limits, reference, result, best, must_slow_down, most_gain)
    if not reference.is_joining:
        return best
    return path_velocity_to_turn_to(ik, limits, velocity, correction, min(max(along / square, 0.0), best), best)
