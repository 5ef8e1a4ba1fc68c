"""`move_to`: a reference that travels straight to a goal, as far in each tick as the solver found possible."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.reference import PATH, Reference, SolverResult
from diffik_ros.ik.error import Task, task_error, weighted_size
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, exp_rotation, inverse_left_jacobian, left_jacobian
from diffik_ros.kinematics.vectors import (
    ZERO,
    ZERO_TWIST,
    Pose,
    angular,
    cross,
    linear,
    load_pose,
    load_twist,
    rotate,
    store_pose,
    store_twist,
    twist_scale,
)


class Line(Struct):
    """The position moves straight, or along a helix, and the orientation turns in step."""

    is_helix: bool
    goal: Array = floats(3, 4)

    start: Array = floats(3, 4)
    heading: Array = floats(6)  # twist per unit of distance
    length: float
    along: float
    is_turning: bool  # the velocity has not yet come round to the line
    was_deflected: bool  # by an obstacle


@inner
def _start_from(line: Line, task: Task, tool: Pose) -> None:
    whole = task_error(task, tool, load_pose(line.goal))
    if line.is_helix:
        whole = inverse_left_jacobian(angular(whole), linear(whole)) + angular(whole)
    store_pose(line.start, tool)
    line.along = 0.0
    line.length = weighted_size(task, tool[0], whole)
    store_twist(line.heading, twist_scale(whole, 1.0 / line.length) if line.length > 1e-12 else ZERO_TWIST)


@inner
def advance_line(
    line: Line, task: Task, tool: Pose, last: SolverResult, covered: float, begun: bool, reference: Reference
) -> None:
    is_deflected = begun and last.deflection > 0.0
    line.was_deflected = line.was_deflected or is_deflected
    line.is_turning = not begun or (line.is_turning and not last.has_joined)
    if line.is_turning or is_deflected:  # While the arm cannot keep to the line, it starts wherever the tool gets to.
        _start_from(line, task, tool)
    else:
        line.along = min(line.along + covered, line.length)

    heading = load_twist(line.heading)
    travel = twist_scale(heading, line.along)
    curvature = ZERO_TWIST
    if line.is_helix:
        tangent = rotate(exp_rotation(angular(travel)), linear(heading))
        travel = left_jacobian(angular(travel), linear(travel)) + angular(travel)
        curvature = cross(angular(heading), tangent) + ZERO
        heading = tangent + angular(heading)
    store_pose(reference.pose, displaced(load_pose(line.start), travel, 1.0))
    store_twist(reference.twist, heading)
    store_twist(reference.curvature, curvature)
    store_pose(reference.goal, load_pose(line.goal))
    reference.kind = PATH
    reference.is_joining = line.is_turning
    reference.speed = math.inf
    reference.remaining = line.length - line.along
    reference.stopping_distance = reference.remaining
    reference.is_last_segment = True
