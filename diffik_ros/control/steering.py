"""From the guide to a course in joint space: the pose error, the Jacobian and the step method."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.core import Core
from diffik_ros.control.joints import braking_speed, gap
from diffik_ros.ik.error import task_error, weigh
from diffik_ros.ik.steps import ADAPTIVE_DAMPING, TRANSPOSE, factor, load_system, step, weakest
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import tip_acceleration
from diffik_ros.kinematics.vectors import (
    STILL,
    Pose,
    Rot,
    Twist,
    angular,
    combine,
    dot,
    largest,
    linear,
    load_pose,
    load_twist,
    norm,
    store_twist,
    twist_add,
    twist_dot,
)

# What the arm cannot do takes the tool off its guide, and may do so only this far. There the guide waits.
CORRIDOR = (0.002, 0.02)  # m, rad
CORRIDOR_AT_A_LIMIT = (0.0004, 0.004)
_CORRIDOR_RATE = 30.0  # 1/s
_CORRECTION_RATE = 50.0  # 1/s
_FOLD_RATE = 8.0  # 1/s
_STEADY = 13.0  # joint speed per smallest singular value, at unit acceleration
_AT_LIMIT = 2e-5  # rad
_LIMIT_ZONE = 0.4  # rad: where spare joints start to push a joint away from its limit


@inner
def _solve_within_limits(core: Core, heading: Twist, offset: Twist) -> bool:
    """Step for the heading and the offset, leaving out joints that they press against a limit. True if any are."""
    course, joints, system = core.course, core.joints, core.system
    for j in range(joints.dof):
        course.locked[j] = 0
    any_locked, pressing = False, True
    while pressing:
        factor(system, core.method, core.damping, offset, course.unmet)
        step(system, core.method, heading, course.direction)
        step(system, core.method, offset, course.correction)
        pressing = False
        for j in range(joints.dof):
            push = course.direction[j] * min(core.guide.room, 0.01) + course.correction[j]
            if not course.locked[j] and push != 0.0 and gap(joints, j, push) < _AT_LIMIT:
                store_twist(system.jacobian[j], STILL)
                course.locked[j], any_locked, pressing = 1, True, True
    return any_locked


@inner
def _use_spare_joints(core: Core) -> None:
    """Add motion that the tool does not feel, toward the rest posture and away from limits.

    It is a share of the direction, so it stops when the tool does.
    """
    course, joints, n = core.course, core.joints, core.joints.dof
    for j in range(n):
        zone = min(_LIMIT_ZONE, 0.25 * (joints.upper[j] - joints.lower[j]))
        low, high = max(1.0 - gap(joints, j, -1.0) / zone, 0.0), max(1.0 - gap(joints, j, 1.0) / zone, 0.0)
        pull = 0.4 * min(max(core.rest_posture[j] - joints.q[j], -1.0), 1.0)
        course.posture[j] = 0.0 if course.locked[j] else pull + 3.0 * (low * low - high * high)
    step(core.system, core.method, combine(core.system.jacobian, course.posture, n), course.spare_step)
    for j in range(n):
        course.posture[j] -= course.spare_step[j]
    amount = min(largest(course.direction, n), 3.0) / max(largest(course.posture, n), 1.0)
    for j in range(n):
        course.direction[j] += amount * course.posture[j]


@inner
def _room_to_fold(core: Core, tool: Rot, wanted: Twist, rates: Array) -> float:
    """The multiple of `rates` at which the arm, failing to give `wanted`, would pass through a singularity.

    Staying short of it keeps a stretched elbow on its own side, so that it does not come back flipped.
    """
    given = combine(core.system.jacobian, rates, core.joints.dof)
    unmet = twist_add(wanted, given, -1.0)
    if twist_dot(unmet, unmet) <= 0.003 * twist_dot(wanted, wanted):
        return math.inf
    losing = -twist_dot(unmet, weigh(core.task, tool, tip_acceleration(core.arm, rates)))
    return max(twist_dot(unmet, given), 0.0) / losing if losing > 1e-30 else math.inf


@inner
def _steady_speed(core: Core) -> float:
    """The joint speed at which the sharp turns of the course near a singularity can still be followed."""
    sigma = weakest(core.system, core.rank)
    return _STEADY * math.sqrt(core.joints.acceleration * (sigma * sigma + ADAPTIVE_DAMPING**2))


@inner
def _room_in_ball(inside: float, outward: float, drift: float, radius: float) -> float:
    """How far a point can drift before it leaves a ball, given p.p, p.d and d.d."""
    if drift < 1e-18:
        return math.inf
    return (math.sqrt(outward * outward + drift * max(radius * radius - inside, 0.0)) - outward) / drift


@inner
def _room_in_corridor(core: Core, stuck: Twist, drift: Twist, at_limit: bool) -> float:
    """The distance after which the weighted error `stuck`, growing by `drift`, leaves the corridor."""
    metres, radians = CORRIDOR_AT_A_LIMIT if at_limit else CORRIDOR
    if core.lacks_joints:
        metres, radians = CORRIDOR[0], 2.0  # such an arm cannot turn in step with its position
    w = core.task.weights
    metres, radians = metres * max(w[0], w[1], w[2]), radians * max(w[3], w[4], w[5])
    p, d, r, t = linear(stuck), linear(drift), angular(stuck), angular(drift)
    return min(
        _room_in_ball(dot(p, p), dot(p, d), dot(d, d), metres), _room_in_ball(dot(r, r), dot(r, t), dot(t, t), radians)
    )


@inner
def steer(core: Core, pose: Pose, dt: float) -> Twist:
    """Set the course along the guide, for an arm placed at `pose`. Gives the tool's offset from the guide."""
    course, guide, system, n, tool = core.course, core.guide, core.system, core.joints.dof, pose[0]
    error, wanted = task_error(core.task, pose, load_pose(guide.reference)), load_twist(guide.heading)
    offset, heading = weigh(core.task, tool, error), weigh(core.task, tool, wanted)
    load_system(system, core.arm, core.task, tool)
    at_limit = _solve_within_limits(core, heading, offset)

    stuck = twist_add(offset, combine(system.jacobian, course.correction, n), -1.0)
    drift = twist_add(heading, combine(system.jacobian, course.direction, n), -1.0)
    course.unmet = math.sqrt(twist_dot(stuck, stuck))
    course.room = guide.room
    course.top_pace = min(
        core.max_linear_speed / max(norm(linear(wanted)), 1e-9),
        core.max_angular_speed / max(norm(angular(wanted)), 1e-9),
    )
    # The correction closes the offset at a steady rate, and is slow enough to brake for.
    reach = max(largest(course.correction, n), 1e-12)
    rate = min(_CORRECTION_RATE, 0.5 / dt, braking_speed(1.0, 0.4 * core.joints.acceleration / reach, dt))

    if core.method == TRANSPOSE:  # its step never points along the line, so there is no corridor to keep
        course.top_pace = min(course.top_pace, _CORRIDOR_RATE * max(0.1 - course.unmet, 0.0))
    else:
        course.top_pace = min(course.top_pace, _CORRIDOR_RATE * _room_in_corridor(core, stuck, drift, at_limit))
        if not (at_limit or core.lacks_joints):
            course.top_pace = min(course.top_pace, _FOLD_RATE * _room_to_fold(core, tool, heading, course.direction))
            rate = min(rate, _FOLD_RATE * _room_to_fold(core, tool, offset, course.correction))
        if not core.lacks_joints:
            course.top_pace = min(course.top_pace, _steady_speed(core) / max(largest(course.direction, n), 1e-9))
        if core.has_spare_joints:
            _use_spare_joints(core)

    swerve = twist_add(load_twist(guide.bend), tip_acceleration(core.arm, course.direction), -1.0)
    step(system, core.method, weigh(core.task, tool, swerve), course.bend)
    for j in range(n):
        course.correction[j] *= rate
    return error


@inner
def aim_joints(core: Core) -> None:
    """Set the course straight at `core.target`."""
    course, joints = core.course, core.joints
    for j in range(joints.dof):
        course.direction[j] = core.target[j] - joints.q[j]
    course.room, course.top_pace, course.unmet = largest(course.direction, joints.dof), core.shift_pace, 0.0
    for j in range(joints.dof):
        course.direction[j] /= max(course.room, 1e-12)
        course.bend[j], course.correction[j], course.locked[j] = 0.0, 0.0, 0
