"""What the motion stage gives the solver, and what the solver gives back.

Distances of the tool are in the task's weighted units, in which a radian is 1 and so is `Chain.length`.
"""

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats
from diffik_ros.kinematics.forward import MAX_JOINTS

# Kinds of reference.
STOP = 0
PATH = 1  # a point on a path: the tool keeps to the path, at the pace that the limits allow
TARGET = 2  # a pose and its twist: the tool gets as near as it can, by any way
JOINTS = 3  # a direction in joint space, kept as a path is

# Kinds of constraint, in the order in which they are blamed.
NONE, BOUNDARY, JOINT_LIMIT, COLLISION = range(4)


class Reference(Struct):
    """Where the arm should be now, and how that is moving."""

    kind: int
    pose: Array = floats(3, 4)
    twist: Array = floats(6)  # the feed-forward: per unit of distance on a PATH, per second for a TARGET
    curvature: Array = floats(6)  # the change of `twist` per unit of distance
    rates: Array = floats(MAX_JOINTS)  # JOINTS: joint motion per unit of distance
    speed: float  # the highest pace that is wanted
    stopping_distance: float  # be able to stop within this distance

    origin: Array = floats(MAX_JOINTS)  # the joints as the motion began
    remaining: float  # distance to go; without a goal, minus the distance covered
    goal: Array = floats(3, 4)
    is_last_segment: bool  # nothing but `goal` lies ahead


class SolverResult(Struct):
    """How the solver met the reference."""

    path_velocity: float  # distance per second along a PATH or JOINTS
    on_course: bool  # the velocity could be turned to the reference's within this tick
    deflection: float  # the share of a PATH's direction that was given up to pass an obstacle
    position_error: float  # m, from the tool to the reference
    orientation_error: float  # rad
    correction: float  # rad: the largest entry of the joint step that would bring the tool nearest the reference
    reducible_error: float  # the share of the squared pose error that the arm can yet remove
    active_constraint: int  # the kind of constraint that is in the way
    subject: int  # its joint, or its pair of shapes
