"""`jog`: a twist, integrated into a pose for the tool to keep to, so that nothing drifts."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.reference import HELD_BACK, NONE, PATH, Reference, SolverResult
from diffik_ros.ik.error import Task, task_error, weigh, weighted_size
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
    twist_dot,
    twist_scale,
)

# A jog stops this far before the edge of reach, in chain lengths or radians along its way. At the edge itself a
# stretched elbow must bend a long way before the tool moves, so the arm would be slow to obey the opposite twist.
BOUNDARY_MARGIN = 0.05

_STEADYING = 0.03  # s: a low-pass filter that takes the tremor out of a hand's twists, and keeps their sum
_STEERED = 0.01  # A velocity that is still this share away from what is asked is being changed.
_SPENT = 0.15  # An arm with too few joints stops when its share falls below this. It would mostly move other ways.


class Jog(Struct):
    twist: Array = floats(6)  # as it was asked for
    steadied: Array = floats(6)
    lacks_joints: bool  # The arm cannot hold an orientation, and turns as it can.
    # The position or the orientation has been steered anew, and the arm's velocity has not yet come round.
    position_is_joining: bool
    orientation_is_joining: bool
    achieved: float  # the share of the twist that the arm achieved in the tick before the last
    most_achieved: float  # the highest share since the twist was last steered
    is_spent: bool


@inner
def _is_steered(asked: Vec, steadied: Vec) -> bool:
    return norm(sub(asked, steadied)) > _STEERED * max(norm(asked), norm(steadied)) + 1e-6


@inner
def _move_on(jog: Jog, task: Task, tool: Pose, last: SolverResult, covered: float, reference: Reference) -> None:
    """Move the reference along its line by the distance `covered`, but do not let it run ahead of a held-back arm."""
    heading = load_twist(reference.twist)
    pose = displaced(load_pose(reference.pose), heading, covered)
    if jog.lacks_joints or last.achieved < HELD_BACK:
        # Otherwise the solver would give up the tool's position for some of the turn that it cannot make.
        error = weigh(task, tool[0], task_error(task, tool, pose))
        shortfall = max(twist_dot(error, weigh(task, tool[0], heading)), 0.0)
        pose = displaced(pose, heading, -shortfall)
        covered -= shortfall
    reference.remaining -= covered
    store_pose(reference.pose, pose)


@inner
def _is_fading(jog: Jog, last: SolverResult, dt: float) -> bool:
    """Whether an arm with too few joints must brake now, before its share of the twist is gone.

    Beyond that point lies a mirrored posture, from which the opposite twist would not lead back.
    """
    if not jog.lacks_joints or last.achieved >= jog.achieved:
        return False
    # A constraint takes its part of the share all at once, which says nothing of what is to come.
    loss_rate = (jog.achieved - last.achieved) / dt if last.active_constraint == NONE else 0.0
    # A share that was small from the start may fall to half, or the arm could not go back the way that it came.
    return last.achieved - loss_rate * last.braking_time < min(_SPENT, 0.5 * jog.most_achieved)


@inner
def _start_line_anew(jog: Jog, tool: Pose, last: SolverResult, dt: float, reference: Reference) -> None:
    """After a change of direction, the line starts from wherever the tool gets to while its velocity turns.

    At any other time it holds, or an arm that struggles near a singularity would let the tool drift away.
    """
    asked = load_twist(jog.twist)
    steadied = load_twist(jog.steadied)
    position_is_steered = _is_steered(linear(asked), linear(steadied))
    orientation_is_steered = _is_steered(angular(asked), angular(steadied))
    jog.position_is_joining = not last.has_joined and (jog.position_is_joining or position_is_steered)
    jog.orientation_is_joining = not last.has_joined and (jog.orientation_is_joining or orientation_is_steered)
    # A twist that is still being steered has no line to join yet, and must not be slowed for it.
    is_steered = position_is_steered or orientation_is_steered
    reference.is_joining = (jog.position_is_joining or jog.orientation_is_joining) and not is_steered
    jog.is_spent = (jog.is_spent or _is_fading(jog, last, dt)) and not is_steered
    jog.achieved = last.achieved
    jog.most_achieved = last.achieved if is_steered else max(jog.most_achieved, last.achieved)

    rotation, position = load_pose(reference.pose)
    slides_on_obstacle = last.deflection > 0.0
    if jog.position_is_joining or slides_on_obstacle:
        position = tool[1]
    if jog.orientation_is_joining or slides_on_obstacle or jog.lacks_joints:
        rotation = tool[0]
    store_pose(reference.pose, (rotation, position))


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
        _move_on(jog, task, tool, last, covered, reference)
        _start_line_anew(jog, tool, last, dt, reference)
    else:
        store_pose(reference.pose, tool)
        reference.remaining = 0.0
        jog.position_is_joining = jog.orientation_is_joining = True
        reference.is_joining = True
        jog.achieved = jog.most_achieved = 0.0
        jog.is_spent = False

    twist = _steady(jog, begun, dt)
    speed = weighted_size(task, tool[0], twist)
    store_twist(reference.twist, twist_scale(twist, 1.0 / speed) if speed > 1e-12 else ZERO_TWIST)
    store_twist(reference.curvature, ZERO_TWIST)
    reference.kind = PATH
    reference.speed = 0.0 if lapsed or jog.is_spent else speed
    reference.stopping_distance = math.inf
    reference.is_last_segment = False
