"""Time scaling: from joint steps to a velocity. A step is scaled as a whole, so that its direction holds."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import PLANNED, Limits, braking_speed, stopping_time
from diffik_ros.control.reference import PATH, Reference, SolverResult
from diffik_ros.control.solver.differential_ik import CORRIDOR, DifferentialIK
from diffik_ros.ik.steps import TRANSPOSE
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    angular,
    combine,
    joint_dot,
    linear,
    load_twist,
    norm,
    twist_add,
    twist_dot,
)

_TINY = 1e-12
_CORRECTION_RATE = 50.0  # 1/s
_CORRECTION_BRAKING = 0.5  # The correction may use this share of the acceleration limit. The feed-forward has the rest.
_PASSING = 0.02  # rad beyond a singularity. The arm slows down for a singularity as if it had to stop there.
_FARTHEST = 1e6

# Where the joints cannot quite keep to a path.
_TURN_SLACK = 1.5  # times the shortest turn onto a path. Speeding up along it uses the rest of the acceleration.
_NEAR_COURSE = 0.3  # the sine of the angle within which the tool's motion counts as along the path
_JOINED = 0.02  # the same, within which the pose error's feedback can hold the tool to the path
_MIDDLE = 1.0 / 3.0  # of the corridor. Beyond this, the path velocity falls.
_HARDEST_BRAKING = 1.5  # times what the joints can do in one tick. Asking for more would take the tool aside.
_GENTLEST_BRAKING = 0.5  # times what they can do, where the path's curvature already needs all of that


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

    closing = max(-joint_dot(ik.singularity.gradient, direction, limits.dof), _TINY)
    to_singularity = 0.5 * (ik.singularity.distance + _PASSING) / closing
    if ik.singularity.is_boundary:
        to_singularity = max(to_singularity - reference.boundary_margin, 0.0)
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
        demand = max(demand, (rate + 2.0 * distance * abs(ik.curvature[j])) / available)
        if rate > 1e-6:
            fastest = min(fastest, (_speed_limit(limits, feedback, j, direction[j]) - taken) / rate)
    deceleration = max(speed_scale * speed_scale, _TINY) * PLANNED / demand
    return max(min(speed_scale * fastest, braking_speed(distance, deceleration, dt)), 0.0)


@inner
def _compare_course(ik: DifferentialIK, mobility: Array, velocity: Array, correction: Array) -> tuple[float, float]:
    """The path velocity that the tool has now, and the sine of the angle between its motion and the path's.

    Both are taken in the QP's metric, in which joint motion counts for little unless it moves the tool.
    """
    present = wanted = ZERO_TWIST
    product = present_squared = wanted_squared = 0.0
    for j in range(ik.system.dof):
        speed = (velocity[j] - correction[j]) / mobility[j]
        rate = ik.direction[j] / mobility[j]
        present = twist_add(present, load_twist(ik.system.jacobian[j]), speed)
        wanted = twist_add(wanted, load_twist(ik.system.jacobian[j]), rate)
        product += speed * rate
        present_squared += speed * speed
        wanted_squared += rate * rate
    damping = ik.system.damping_squared
    product = twist_dot(present, wanted) + damping * product
    present_squared = twist_dot(present, present) + damping * present_squared
    wanted_squared = twist_dot(wanted, wanted) + damping * wanted_squared
    path_velocity = max(product / max(wanted_squared, _TINY), 0.0)
    return path_velocity, math.sqrt(max(1.0 - path_velocity * product / max(present_squared, _TINY), 0.0))


@inner
def _path_velocity_to_turn_to(
    ik: DifferentialIK, limits: Limits, velocity: Array, correction: Array, nearest: float, fastest: float
) -> float:
    """The highest path velocity, up to `fastest`, to which an arm that is off course can turn in good time.

    The tool leaves its way until the turn is over. Aiming at a high path velocity would draw the turn out, so it may
    take only _TURN_SLACK times as long as a turn to the `nearest` path velocity, or to a standstill, would.
    """
    to_nearest = to_standstill = 0.0
    for j in range(limits.dof):
        present = velocity[j] - correction[j]
        to_nearest = max(to_nearest, abs(nearest * ik.direction[j] - present) / limits.acceleration[j])
        to_standstill = max(to_standstill, abs(present) / limits.acceleration[j])
    seconds = _TURN_SLACK * min(to_nearest, to_standstill)
    for j in range(limits.dof):
        rate = ik.direction[j]
        if abs(rate) > _TINY:
            fastest = min(fastest, (velocity[j] - correction[j]) / rate + seconds * limits.acceleration[j] / abs(rate))
    return max(fastest, 0.0)


@inner
def _share_left_for_braking(ik: DifferentialIK, limits: Limits, path_velocity: float) -> float:
    """The share of the acceleration limits that the path's curvature leaves, on the joints that it slows too."""
    n = limits.dof
    # Curvature along the direction only changes its length, which the present path velocity has taken up already.
    tangential = joint_dot(ik.curvature, ik.direction, n) / max(joint_dot(ik.direction, ik.direction, n), _TINY)
    share = 1.0
    for j in range(n):
        centripetal = (ik.curvature[j] - tangential * ik.direction[j]) * path_velocity * path_velocity
        if centripetal * ik.direction[j] < 0.0:
            share = min(share, 1.0 - abs(centripetal) / limits.acceleration[j])
    return share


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
    present, sine = _compare_course(ik, mobility, velocity, correction)
    result.path_velocity = present
    result.near_course = sine < _NEAR_COURSE
    result.has_joined = sine < _JOINED
    if not result.near_course:
        if not reference.is_joining:
            return best
        return _path_velocity_to_turn_to(ik, limits, velocity, correction, min(max(along / square, 0.0), best), best)
    # The joints' acceleration is needed for keeping to the path, so the path velocity changes by little at a time.
    # It may rise only while the tool is near the middle of its corridor, and not before the tool has joined the path.
    turned = 0.0 if ik.lacks_joints else result.orientation_error / CORRIDOR[1]
    strayed = max(result.position_error / CORRIDOR[0], turned)
    if reference.is_joining and not result.has_joined:
        strayed = _MIDDLE
    fastest = min(best, present + (1.0 - strayed / _MIDDLE) * most_gain)
    braking = _HARDEST_BRAKING
    if present <= allowed:  # Nothing ahead forces the arm to slow down, so keeping to the path comes first.
        braking = max(braking * _share_left_for_braking(ik, limits, present), _GENTLEST_BRAKING)
    return max(fastest, present - braking * most_gain, 0.0)
