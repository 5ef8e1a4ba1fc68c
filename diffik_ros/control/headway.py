"""Telling when a motion is over: stalled on the way, or settled at the goal."""

import math
from collections.abc import Sequence

from diffik_ros.control.core import MISSED, REACHED, Core
from diffik_ros.control.guide import Leg
from diffik_ros.ik.error import task_error
from diffik_ros.jit import inner
from diffik_ros.kinematics.forward import place
from diffik_ros.kinematics.vectors import Twist, angular, largest, linear, load_pose, norm

WINDOW = 0.15  # s
_SETTLING_WINDOW = 0.25  # s: longer than a servo's delay
_DWELL = 0.015  # s: so that passing through the tolerance is not arriving
_STRAINED = 2e-4  # with this much unmet and hardly falling, joints that still move are only crawling
_WANDERING = 3.5  # rad: a little more than a wrist's flip


@inner
def tolerances_off(core: Core, error: Twist) -> float:
    """An error as a multiple of the tolerance."""
    return max(norm(linear(error)) / core.position_tolerance, norm(angular(error)) / core.orientation_tolerance)


@inner
def begin_window(core: Core) -> None:
    core.headway.elapsed, core.headway.covered, core.headway.unmet = 0.0, 0.0, core.course.unmet
    for j in range(core.joints.dof):
        core.headway.mark[j] = core.joints.q[j]


@inner
def is_stalled(core: Core, to_go: float, dt: float) -> bool:
    """Whether neither the joints nor the guide have moved for a window, or the joints move without getting nearer."""
    headway, joints, course = core.headway, core.joints, core.course
    headway.elapsed += dt
    headway.covered += 0.0 if course.deflected else course.pace * dt
    headway.wandered += largest(joints.velocity, joints.dof) * dt
    if to_go < headway.least - 1e-3 or to_go == math.inf:
        headway.least, headway.wandered = to_go, 0.0
    if headway.wandered > _WANDERING:
        return True
    if course.held_back:
        begin_window(core)
    if headway.elapsed < WINDOW:
        return False
    slowest = min(0.5, core.max_linear_speed, core.max_angular_speed, joints.acceleration * WINDOW)
    moved = headway.covered
    for j in range(joints.dof):
        slowest = min(slowest, joints.max_speed[j])
        if course.unmet < max(_STRAINED, 0.7 * headway.unmet) and not (course.deflected and course.cornered):
            moved = max(moved, abs(joints.q[j] - headway.mark[j]))
    begin_window(core)
    return moved < 0.02 * WINDOW * (min(slowest, core.jog_pace) if core.guide.jogging else slowest)


@inner
def settle(core: Core, legs: Sequence[Leg], dt: float) -> int:
    """REACHED, MISSED, or 0 while the measured arm is still closing in."""
    headway, tracker = core.headway, core.tracker
    pose = place(core.arm, tracker.measured)
    off = tolerances_off(core, task_error(core.task, pose, load_pose(legs[core.guide.count - 1].end)))
    # A margin for noise, unless the arm has shown that it can do no better.
    inside = off <= (0.85 if core.corrections < 2 else 1.0)
    headway.inside_for = headway.inside_for + dt if inside else 0.0
    if headway.inside_for >= _DWELL and largest(core.joints.velocity, core.joints.dof) == 0.0:
        return REACHED
    headway.elapsed += dt
    if headway.elapsed < _SETTLING_WINDOW or inside:
        return 0
    lead = 0.0
    for j in range(core.joints.dof):
        lead += (core.joints.q[j] - tracker.smooth[j]) ** 2
    lead = math.sqrt(lead)
    closing = lead < 0.98 * headway.least - 1e-9
    headway.elapsed, headway.least = 0.0, lead
    return 0 if closing else MISSED
