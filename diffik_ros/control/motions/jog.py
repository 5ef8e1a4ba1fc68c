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
    load_pose,
    load_twist,
    store_pose,
    store_twist,
    twist_add,
    twist_scale,
)

_STEADYING = 0.03  # s: a low-pass that takes the tremor out of a hand's twists, and keeps their sum


class Jog(Struct):
    twist: Array = floats(6)
    steadied: Array = floats(6)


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
    if not begun or not last.on_course or last.deflection > 0.0:  # the line starts from wherever the tool gets to
        store_pose(reference.pose, tool)
    else:
        store_pose(reference.pose, displaced(load_pose(reference.pose), load_twist(reference.twist), covered))
    reference.remaining = reference.remaining - covered * (1.0 - last.deflection) if begun else 0.0

    steadied = load_twist(jog.steadied if begun else jog.twist)
    steadied = twist_add(steadied, twist_add(load_twist(jog.twist), steadied, -1.0), dt / (_STEADYING + dt))
    store_twist(jog.steadied, steadied)
    speed = weighted_size(task, tool[0], steadied)
    store_twist(reference.twist, twist_scale(steadied, 1.0 / speed) if speed > 1e-12 else ZERO_TWIST)
    store_twist(reference.curvature, ZERO_TWIST)
    reference.kind, reference.speed, reference.stopping_distance = PATH, 0.0 if lapsed else speed, math.inf
    reference.is_last_segment = False
