"""Bending a course around what is in its way, and slowing it in time to stop."""

import math

from diffik_ros.checks import Array
from diffik_ros.collision.contacts import find_contacts
from diffik_ros.collision.scene import MAX_CONTACTS, Scene
from diffik_ros.control.core import Core
from diffik_ros.control.joints import stopping_time
from diffik_ros.ik.steps import damped_step, invert
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import (
    combine,
    largest,
    twist_add,
    twist_dot,
)

_STANDOFF = 0.003  # m outside the margin, where a course slides along a surface
_BRAKING_STANDOFF = 0.0005  # m outside it, where braking aims to end
_FORESIGHT = 0.1  # the distance along the course over which it turns aside
_PUSH = 0.05  # the slope at which a pair inside the standoff is led out
_CORNERED = 0.05  # of the direction: sliding slower than this would only crawl
_JOINT_COST = 0.02  # of joint motion against tool motion, in turning aside: spare joints give way first


class Avoider(Struct):
    """The scene, and this tick's near pairs."""

    scene: Scene
    force: Array = floats(MAX_CONTACTS)
    relief: Array = floats(MAX_JOINTS)


@inner
def _opening(core: Core, avoider: Avoider, k: int, rates: Array) -> float:
    """How fast contact `k` opens at these joint rates."""
    total = 0.0
    for j in range(core.joints.dof):
        total += avoider.scene.gradient[k, j] * rates[j]
    return total


@inner
def look_around(core: Core, avoider: Avoider, dt: float) -> None:
    """List the pairs near enough to matter at the present speed."""
    seconds = 2.0 * stopping_time(core.joints, core.joints.velocity, dt)
    find_contacts(avoider.scene, core.arm, core.joints.velocity, seconds, _FORESIGHT * core.length)
    for k in range(avoider.scene.contacts):
        avoider.force[k] = 0.0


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
        for k in range(avoider.scene.contacts):
            gradient = avoider.scene.gradient[k]
            for j in range(n):
                gradient[j] = 0.0 if course.locked[j] else gradient[j]
            lever = math.sqrt(_opening(core, avoider, k, gradient))
            wanted = min((min(_STANDOFF, avoider.scene.leeway[k]) - avoider.scene.clearance[k]) / ahead, _PUSH * lever)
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
    for k in range(avoider.scene.contacts):
        if avoider.force[k] > hardest:
            hardest, avoider.scene.blamed = avoider.force[k], avoider.scene.contact_pair[k]
    lost = twist_add(before, combine(system.jacobian, course.direction, n), -1.0)
    return math.sqrt(twist_dot(lost, lost))


@inner
def leave_room(core: Core, avoider: Avoider) -> None:
    """Shorten the course's room to where the first pair would meet its margin."""
    course = core.course
    for k in range(avoider.scene.contacts):
        closing = -_opening(core, avoider, k, course.direction)
        if closing > 1e-4:
            room = 0.7 * max(avoider.scene.clearance[k] - _BRAKING_STANDOFF, 0.0) / closing
            if room < min(course.room, 1e-3):
                avoider.scene.blamed = avoider.scene.contact_pair[k]
            course.room = min(course.room, room)
