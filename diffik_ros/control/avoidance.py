"""Bending a course around what is in its way, and slowing it in time to stop."""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.scene import CAPSULE, SPHERE, Scene, bound_travel, is_beyond, segment_to_shape
from diffik_ros.control.core import Core
from diffik_ros.control.joints import stopping_time
from diffik_ros.ik.steps import damped_step, invert
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics.forward import MAX_JOINTS, Arm
from diffik_ros.kinematics.vectors import (
    Vec,
    combine,
    cross,
    dot,
    largest,
    load_pose,
    load_vec,
    sub,
    twist_add,
    twist_dot,
)

_MAX_CONTACTS = 256  # any more are left to the check of the braking way, which sees every pair
_STANDOFF = 0.003  # m outside the margin, where a course slides along a surface
_BRAKING_STANDOFF = 0.0005  # m outside it, where braking aims to end
_FORESIGHT = 0.1  # the distance along the course over which it turns aside
_PUSH = 0.05  # the slope at which a pair inside the standoff is led out
_CORNERED = 0.05  # of the direction: sliding slower than this would only crawl
_JOINT_COST = 0.02  # of joint motion against tool motion, in turning aside: spare joints give way first


class Avoider(Struct):
    """The scene, and this tick's near pairs."""

    scene: Scene
    contacts: int
    pair: Array = ints(_MAX_CONTACTS)
    clearance: Array = floats(_MAX_CONTACTS)  # beyond the margin
    gradient: Array = floats(_MAX_CONTACTS, MAX_JOINTS)  # of the distance, per joint
    force: Array = floats(_MAX_CONTACTS)
    relief: Array = floats(MAX_JOINTS)


@inner
def _add_gradient(arm: Arm, hinge: int, point: Vec, normal: Vec, sign: float, gradient: Array) -> None:
    """Add how fast each joint moves a point on `hinge` along `normal`."""
    for h in range(hinge + 1):
        r, origin = load_pose(arm.frame[h])
        axis = r[0][2], r[1][2], r[2][2]
        rate = dot(normal, axis if arm.slides[h] else cross(axis, sub(point, origin)))
        gradient[arm.driver[h]] += sign * arm.multiplier[h] * rate


@inner
def _opening(core: Core, avoider: Avoider, k: int, rates: Array) -> float:
    """How fast contact `k` opens at these joint rates."""
    total = 0.0
    for j in range(core.joints.dof):
        total += avoider.gradient[k, j] * rates[j]
    return total


@inner
def find_contacts(core: Core, avoider: Avoider, dt: float) -> None:
    """List the pairs near enough to matter at the present speed."""
    scene, joints = avoider.scene, core.joints
    bound_travel(scene, core.arm, joints.velocity, 2.0 * stopping_time(joints, joints.velocity, dt))
    count, near = 0, scene.margin + _FORESIGHT * core.length
    for pair in range(scene.pairs):
        i, other = scene.first[pair], scene.second[pair]
        within = near + scene.travel[i] + scene.travel[other]
        if is_beyond(scene, pair, within):
            continue
        start, end = load_vec(scene.start, i), load_vec(scene.end, i)
        for part in range(3):
            distance, point, normal = segment_to_shape(
                scene, end if part == 2 else start, start if part == 1 else end, other
            )
            distance -= scene.radius[i]
            if distance < within and count < _MAX_CONTACTS:
                avoider.pair[count], avoider.clearance[count], avoider.force[count] = pair, distance - scene.margin, 0.0
                for j in range(joints.dof):
                    avoider.gradient[count, j] = 0.0
                _add_gradient(core.arm, scene.hinge[i], point, normal, 1.0, avoider.gradient[count])
                _add_gradient(core.arm, scene.hinge[other], point, normal, -1.0, avoider.gradient[count])
                count += 1
            # A capsule that lies along a face would rock about one nearest point, so its ends count too.
            if (part == 0 and distance > near) or scene.kind[other] == CAPSULE or scene.kind[other] == SPHERE:
                break
    avoider.contacts = count


@inner
def deflect(core: Core, avoider: Avoider) -> float:
    """Change the direction as little as will keep every contact off its standoff. Gives the share of it lost.

    This is a small quadratic program, solved by projecting onto one contact at a time.
    """
    course, system, n = core.course, core.system, core.joints.dof
    ahead, before = max(min(course.room, _FORESIGHT), 1e-6), combine(system.jacobian, course.direction, n)
    unhindered = largest(course.direction, n)
    for _ in range(20):
        changed = False
        for k in range(avoider.contacts):
            gradient = avoider.gradient[k]
            for j in range(n):
                gradient[j] = 0.0 if course.locked[j] else gradient[j]
            lever = math.sqrt(_opening(core, avoider, k, gradient))
            wanted = min((_STANDOFF - avoider.clearance[k]) / ahead, _PUSH * lever)
            short = wanted - _opening(core, avoider, k, course.direction)
            if lever < 1e-6 or abs(short) < 1e-5 or (short < 0.0 and avoider.force[k] == 0.0):
                continue
            if not course.deflected:
                invert(system, _JOINT_COST)
            course.deflected = course.was_deflected = changed = True
            damped_step(system, combine(system.jacobian, gradient, n), 1, avoider.relief)
            for j in range(n):
                avoider.relief[j] = gradient[j] - avoider.relief[j]
            push = max(short / max(_opening(core, avoider, k, avoider.relief), 1e-18), -avoider.force[k])
            avoider.force[k] += push
            for j in range(n):
                course.direction[j] += push * avoider.relief[j]
        if not changed:
            break
    course.cornered, hardest = largest(course.direction, n) < _CORNERED * unhindered, 0.0
    for k in range(avoider.contacts):
        if avoider.force[k] > hardest:
            hardest, avoider.scene.blamed = avoider.force[k], avoider.pair[k]
    lost = twist_add(before, combine(system.jacobian, course.direction, n), -1.0)
    return math.sqrt(twist_dot(lost, lost))


@inner
def leave_room(core: Core, avoider: Avoider) -> None:
    """Shorten the course's room to where the first pair would meet its margin."""
    course = core.course
    for k in range(avoider.contacts):
        closing = -_opening(core, avoider, k, course.direction)
        if closing > 1e-4:
            room = 0.7 * max(avoider.clearance[k] - _BRAKING_STANDOFF, 0.0) / closing
            if room < min(course.room, 1e-3):
                avoider.scene.blamed = avoider.pair[k]
            course.room = min(course.room, room)
