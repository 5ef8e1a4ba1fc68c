"""One tick: `observe` the measured joints, then `drive`: motion, step method, limits, command."""

import math
from collections.abc import Sequence

from diffik_ros.collision.contacts import is_way_clear
from diffik_ros.control.avoidance import Avoider, deflect, leave_room, look_around
from diffik_ros.control.core import (
    BLIND,
    BRAKE,
    FROZEN,
    LAPSED,
    MOVED,
    REST,
    SETTLE,
    SHIFT,
    STALLED,
    STEER,
    STOPPED,
    STRAYED,
    SUMMONED,
    Core,
)
from diffik_ros.control.guide import Leg, advance, anchor
from diffik_ros.control.headway import is_stalled, settle, tolerances_off
from diffik_ros.control.joints import brake, fit_to_limits, integrate, stopping_time
from diffik_ros.control.pacing import propose
from diffik_ros.control.steering import aim_joints, steer
from diffik_ros.control.tracking import correct, measure, watch
from diffik_ros.jit import inner, kernel
from diffik_ros.kinematics.forward import place
from diffik_ros.kinematics.vectors import STILL, Pose, largest, load_pose, norm, sub

_MOVED = 0.05  # rad: more than a servo sags, so that a resting command does not follow it down
_SETTLED_IN = 0.5  # s
_ARRIVED = 0.03  # of the tolerance, which leaves the rest of it to the servos
_LONGEST_SKIP = 0.15  # m of a path, past an obstacle on it


@kernel
def observe(memory: Sequence[Core], dt: float) -> int:
    """Take in `tracker.reported`, and give an event or 0."""
    core = memory[0]
    tracker, joints = core.tracker, core.joints
    core.command_age += dt
    if not measure(tracker, joints, dt):
        return BLIND
    if core.mode == REST:
        core.rest_age += dt
        core.rest_lead = min(core.rest_lead, tracker.lead)
    elif core.watching:
        watch(tracker, joints, core.mode == SETTLE or core.corrections > 0, dt)
        if tracker.lead > tracker.max_lead:
            return STRAYED
        if tracker.still_for > core.stall_timeout:
            return FROZEN
        if tracker.obeys_velocity and core.mode != SETTLE:
            correct(tracker, joints, dt)
    if core.summoned:
        return SUMMONED
    return MOVED if core.mode == REST and core.rest_age > _SETTLED_IN and tracker.lead > _MOVED else 0


@inner
def _limit_pace_to_command(core: Core, dt: float) -> None:
    course = core.course
    if core.guide.jogging:
        course.top_pace = min(course.top_pace, core.jog_pace if core.jog_left > 0.0 else 0.0)
    elif core.stream_lag > 0.0:
        # Braking for each goal of a stream would shake the arm. Follow them as a critically damped filter does.
        share = min(4.0 * dt / core.stream_lag, 1.0)
        course.top_pace = min(course.top_pace, course.pace + share * (course.room / core.stream_lag - course.pace))


@inner
def _skip_ahead(core: Core, legs: Sequence[Leg], pose: Pose, lost: float) -> None:
    """Let go of the poses of a path that an obstacle keeps the tool from."""
    guide, radius = core.guide, _LONGEST_SKIP * min(2.0 * lost, 1.0)
    while guide.leg + 1 < guide.count and norm(sub(load_pose(legs[guide.leg].end)[1], pose[1])) < radius:
        guide.leg += 1


@inner
def _make_safe(core: Core, avoiders: Sequence[Avoider] | None, dt: float) -> bool:
    """Ease the proposal until braking after it would end clear of limits and obstacles. True if it already would.

    The last resort is to brake now, along the way that was found clear a tick ago.
    """
    joints = core.joints
    for attempt in range(3):
        stop = stopping_time(joints, joints.proposal, dt)
        safe = fit_to_limits(joints, stop, dt)
        if avoiders is not None:
            if attempt:
                place(core.arm, joints.q)
            safe = safe and is_way_clear(avoiders[0].scene, core.arm, joints.q, joints.proposal, dt, stop)
        if safe:
            return attempt == 0
        brake(joints, 0.7 if attempt < 2 else 1.0, dt)
    return False


@inner
def _conclude(core: Core, to_go: float, arrived: bool, dt: float) -> int:
    """End the motion if it has arrived and can stop in one tick, or report a stall."""
    if arrived and largest(core.joints.proposal, core.joints.dof) <= core.joints.acceleration * dt:
        core.mode = SETTLE if core.mode == STEER else BRAKE
        core.headway.elapsed, core.headway.least, core.headway.inside_for = 0.0, math.inf, 0.0
        return 0
    return STALLED if is_stalled(core, to_go, dt) else 0


@inner
def _move(core: Core, legs: Sequence[Leg], avoiders: Sequence[Avoider] | None, dt: float) -> int:
    """Propose the velocity of a STEER or SHIFT tick."""
    joints, guide, course, steering = core.joints, core.guide, core.course, core.mode == STEER
    pose, offset = place(core.arm, joints.q), STILL
    if steering:
        if guide.adrift:
            anchor(guide, core.task, legs, pose)
        offset = steer(core, pose, dt)
        _limit_pace_to_command(core, dt)
    else:
        aim_joints(core)
    to_go, course.deflected, lost = course.room, False, 0.0

    if avoiders is not None:
        avoider = avoiders[0]
        avoider.scene.blamed = -1
        look_around(core, avoider, dt)
        lost = deflect(core, avoider) if steering else 0.0
        leave_room(core, avoider)

    on_course = propose(core, dt)
    if not _make_safe(core, avoiders, dt):
        eased = largest(joints.proposal, joints.dof) / max(largest(course.direction, joints.dof), 1.0)
        course.pace = min(course.pace, eased)
        on_course = course.held_back = False

    if not steering:
        return _conclude(core, to_go, to_go < (1e-3 if core.tracker.obeys_velocity else 1e-6), dt)
    # While the arm cannot hold the line, the line starts from wherever the tool gets to.
    core.turning = core.turning and not on_course
    guide.adrift = core.turning or course.deflected
    if course.deflected:
        _skip_ahead(core, legs, pose, lost)
    else:
        advance(guide, legs, course.pace * dt)
    to_go = to_go if guide.leg + 1 == guide.count else math.inf
    off = max(to_go * max(core.length, 1.0) / core.position_tolerance, tolerances_off(core, offset))
    return _conclude(core, to_go, off < _ARRIVED, dt)


@kernel
def drive(memory: Sequence[Core], legs: Sequence[Leg], avoiders: Sequence[Avoider] | None, dt: float) -> int:
    """Work out the next command, and give an event or 0. Without `avoiders`, no collision code is compiled."""
    core = memory[0]
    mode, event = core.mode, 0
    if mode == REST:
        return 0
    if mode == STEER or mode == SHIFT:
        event = _move(core, legs, avoiders, dt)
    else:
        brake(core.joints, 1.0, dt)
    integrate(core.joints, dt)
    if mode == SETTLE:
        event = settle(core, legs, dt)
    elif mode == BRAKE and largest(core.joints.velocity, core.joints.dof) == 0.0:
        event = STOPPED
    if core.guide.jogging:
        expired, core.jog_left = core.jog_left <= 0.0, core.jog_left - dt
        if expired and (mode != STEER or core.course.pace == 0.0 or event != 0):
            return LAPSED
    return event
