"""What the motion stage gives the solver, and what the solver gives back.

Distances of the tool are in the task's weighted units, in which one radian counts 1 and so does `Chain.length`.
"""

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS

# Kinds of reference.
STOP = 0
PATH = 1  # A point on a path. The tool keeps to the path, at the path velocity that the limits allow.
TARGET = 2  # A pose and its twist. The tool gets as near as it can, by any way.
JOINTS = 3  # A direction in joint space, which is kept as a path is.

# Kinds of constraint. If several are active, the reason names the last of these. BOUNDARY is a boundary singularity.
NONE, BOUNDARY, JOINT_LIMIT, COLLISION, FORCE_LIMIT = range(5)

HELD_BACK = 0.99  # An arm that achieves less than this share of a path's direction is held back by something.


class Reference(Struct):
    """Where the arm should be now, and how that is moving."""

    kind: int
    pose: Array = floats(3, 4)
    twist: Array = floats(6)  # the feed-forward: per unit of distance on a PATH, per second for a TARGET
    curvature: Array = floats(6)  # the change of `twist` per unit of distance
    rates: Array = floats(MAX_JOINTS)  # for JOINTS: the joints' motion per unit of distance
    speed: float  # the highest path velocity that is wanted, before the speed scale
    half_step: float  # on a planned curve: half of the distance that this tick will cover
    speed_scale: float
    is_waiting: bool  # a schedule holds the path back, so that a lack of progress is no stall
    is_joining: bool  # The PATH starts anew from the tool in each tick, until the arm's velocity has come round to it.
    stopping_distance: float  # the arm must be able to stop within this
    boundary_margin: float  # and this far before the path meets a boundary singularity

    origin: Array = floats(MAX_JOINTS)  # the joint positions at which the motion began
    remaining: float  # the distance to go; for a motion without a goal, minus the distance covered
    goal: Array = floats(3, 4)
    joint_goal: Array = floats(MAX_JOINTS)  # for JOINTS
    is_last_segment: bool  # nothing but `goal` lies ahead


class SolverResult(Struct):
    """How well the solver met the reference."""

    path_velocity: float  # distance per second, along a PATH or JOINTS
    braking_time: float  # s. Braking would take the joints as far as their present velocity does in this time.
    on_course: bool  # the velocity could be turned to the reference's direction within this tick
    near_course: bool  # it could not, but the arm is struggling to keep to the path, not turning onto it
    has_joined: bool  # the tool moves along the reference's direction, although spare joints may still be turning
    deflection: float  # the share of a PATH's direction that was given up to pass an obstacle
    achieved: float  # the share of a PATH's direction that the tool does move along
    position_error: float  # m, from the tool to the reference
    orientation_error: float  # rad
    correction: float  # rad: the largest entry of the joint step that would bring the tool nearest the reference
    reducible_error: float  # the share of the squared pose error that the arm can still remove
    active_constraint: int  # the kind of constraint that is in the way
    is_leaving_contact: bool  # a force limit was exceeded, and the motion led away from that
    subject: int  # the index of that constraint's joint, or of its pair of shapes


@inner
def share_let_through(result: SolverResult) -> float:
    """The share of the reference's travel along a PATH that no constraint held back."""
    return 1.0 if result.active_constraint == NONE else result.achieved
