"""`jog`: a twist, integrated into a pose for the tool to keep to, so that nothing drifts."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.reference import PATH, Reference, SolverResult
from diffik_ros.ik.error import Task, weighted_size
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Twist,
    Vec,
    angular,
    linear,
    load_pose,
    load_twist,
    norm,
    store_pose,
    store_twist,
    sub,
    twist_add,
    twist_scale,
)

_STEADYING = 0.03  # s: a low-pass filter that takes the tremor out of a hand's twists, and keeps their sum
_STEERED = 0.01  # A velocity that is still this share away from what is asked is being changed.


class Jog(Struct):
    twist: Array = floats(6)  # as it was asked for
    steadied: Array = floats(6)
    holds_orientation: bool  # False for an arm with too few joints, which turns as it can
    # The position or the orientation has been steered anew, and the arm's velocity has not yet come round.
    position_is_joining: bool
    orientation_is_joining: bool


@inner
def _is_steered(asked: Vec, steadied: Vec) -> bool:
    return norm(sub(asked, steadied)) > _STEERED * max(norm(asked), norm(steadied)) + 1e-6


@inner
def _next_pose(jog: Jog, tool: Pose, last: SolverResult, covered: float, reference: Reference) -> Pose:
    """The reference's pose, moved on by the distance `covered`.

    After a change of direction the line starts anew, from wherever the tool gets to while its velocity turns. At any
    other time it holds, or an arm that struggles near a singularity would let the tool drift away.
    """
    asked = load_twist(jog.twist)
    steadied = load_twist(jog.steadied)
    is_off_course = not last.on_course
    jog.position_is_joining = is_off_course and (
        jog.position_is_joining or _is_steered(linear(asked), linear(steadied))
    )
    jog.orientation_is_joining = is_off_course and (
        jog.orientation_is_joining or _is_steered(angular(asked), angular(steadied))
    )
    if last.deflection > 0.0:  # The tool slides along an obstacle.
        return tool
    rotation, position = displaced(load_pose(reference.pose), load_twist(reference.twist), covered)
    if jog.position_is_joining:
        position = tool[1]
    if jog.orientation_is_joining or not jog.holds_orientation:
        rotation = tool[0]
    return rotation, position


@inner
def _steady(jog: Jog, begun: bool, dt: float) -> Twist:
    steadied = load_twist(jog.steadied if begun else jog.twist)
    steadied = twist_add(steadied, twist_add(load_twist(jog.twist), steadied, -1.0), dt / (_STEADYING + dt))
    store_twist(jog.steadied, steadied)
    return steadied


@inner
def advance_jog(
    jog: Jog,
    task: Task,
    tool: Pose,
    last: SolverResult,
    covered: float,
    begun: bool,
    lapsed: bool,
    dt: float,
    reference: Reference,
) -> None:
    if begun:
        store_pose(reference.pose, _next_pose(jog, tool, last, covered, reference))
        reference.remaining -= covered * last.achieved
    else:
        store_pose(reference.pose, tool)
        reference.remaining = 0.0
        jog.position_is_joining = jog.orientation_is_joining = True

    twist = _steady(jog, begun, dt)
    speed = weighted_size(task, tool[0], twist)
    store_twist(reference.twist, twist_scale(twist, 1.0 / speed) if speed > 1e-12 else ZERO_TWIST)
    store_twist(reference.curvature, ZERO_TWIST)
    reference.kind = PATH
    reference.speed = 0.0 if lapsed else speed
    reference.stopping_distance = math.inf
    reference.is_last_segment = False
