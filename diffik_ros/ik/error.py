"""The pose error: the twist, about the tool, that takes it to the goal in unit time."""

import math

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_choice, as_pose
from diffik_ros.errors import InputError
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import inverse_left_jacobian, log_rotation
from diffik_ros.kinematics.vectors import (
    Pose,
    Rot,
    Twist,
    Vec,
    angular,
    between,
    cross,
    dot,
    linear,
    load_pose,
    norm,
    rotate,
    scale,
    sub,
    twist_dot,
    unrotate,
)

POSE_ERRORS = ("line", "screw")


def pose_error(pose: ArrayLike, goal: ArrayLike, kind: str = "line") -> Array:
    """The twist that takes a pose to a goal in unit time.

    Args:
        pose: the tool's 4x4 pose T in the base frame, with the rotation R and the position p.
        goal: the goal's 4x4 pose in the base frame.
        kind: "line" is [p_goal - p; log(R_goal R^T)], which leads the tool in a straight line.
            "screw" is log(T_goal T^-1), referred to the tool's origin as v + w x p, which leads it along a helix.

    Returns:
        Six values that match the Jacobian's rows: metres and then radians, in the base's axes.

    Raises:
        InputError: if a pose is not a rigid transform, or `kind` is unknown.
    """
    as_choice(kind, "kind", POSE_ERRORS)
    start, end = load_pose(as_pose(pose, "pose")), load_pose(as_pose(goal, "goal"))
    turn = log_rotation(between(start[0], end[0]))
    shift = sub(end[1], start[1])
    return np.array((inverse_left_jacobian(turn, shift) if kind == "screw" else shift) + turn)


def as_weights(value: ArrayLike) -> Array:
    """Six task weights. Raises `InputError` if any is negative, or all are zero."""
    weights = as_array(value, "weights", (6,))
    if (weights < 0.0).any() or not weights.any():
        raise InputError(f"weights: expected none below 0 and at least one above, got {weights}")
    return weights


class Task(Struct):
    """The task weights: three for position along the base's axes, and three for rotation about the tool's."""

    weights: Array = floats(6)  # those of position are divided by `Chain.length`, so weighted errors have no unit
    frees_turning: bool  # some rotation weight is zero
    turns_evenly: bool  # the three rotation weights are equal, so the frame in which they apply does not matter

    def assign(self, weights: Array, length: float) -> None:
        """Set the weights. `length` is the chain's characteristic length, in metres."""
        # An axis weighted much less than this would be taken for a singularity.
        relative = np.where(weights > 0.0, np.maximum(weights / weights.max(), 0.1), 0.0)
        self.weights[:] = relative / (length, length, length, 1.0, 1.0, 1.0)
        self.frees_turning = not weights[3:].all()
        self.turns_evenly = bool(weights[3] == weights[4] == weights[5])


@inner
def _kept(values: Vec, weights: Vec) -> Vec:
    """The values, with zero wherever the weight is zero."""
    return values[0] if weights[0] else 0.0, values[1] if weights[1] else 0.0, values[2] if weights[2] else 0.0


@inner
def _needed_turn(weights: Vec, start: Rot, end: Rot) -> Vec:
    """The smallest rotation from `start` that leaves an error to `end` only about the axes with zero weight."""
    free = 0.0 if weights[0] else 1.0, 0.0 if weights[1] else 1.0, 0.0 if weights[2] else 1.0
    if dot(free, free) != 1.0:
        return rotate(start, _kept(unrotate(start, log_rotation(between(start, end))), weights))
    # One axis is free. Dropping its entry of the logarithm would be wrong after a large spin, so align the axis itself.
    axis, target = rotate(start, free), rotate(end, free)
    normal = cross(axis, target)
    sine, cosine = norm(normal), dot(axis, target)
    if sine < 1e-12:
        return scale(rotate(start, (free[2], free[0], free[1])), 0.0 if cosine > 0.0 else math.pi)
    return scale(normal, math.atan2(sine, cosine) / sine)


@inner
def task_error(task: Task, pose: Pose, goal: Pose) -> Twist:
    """The "line" pose error in the base's axes, without the components that the task leaves free."""
    w = task.weights
    shift = _kept(sub(goal[1], pose[1]), (w[0], w[1], w[2]))
    if task.frees_turning:
        return shift + _needed_turn((w[3], w[4], w[5]), pose[0], goal[0])
    return shift + log_rotation(between(pose[0], goal[0]))


@inner
def weigh(task: Task, tool: Rot, twist: Twist) -> Twist:
    """W t: apply the task weights to a twist in the base's axes. `tool` is the tool's rotation."""
    w = task.weights
    shift = linear(twist)
    turn = angular(twist) if task.turns_evenly else unrotate(tool, angular(twist))
    return w[0] * shift[0], w[1] * shift[1], w[2] * shift[2], w[3] * turn[0], w[4] * turn[1], w[5] * turn[2]


@inner
def weighted_size(task: Task, tool: Rot, twist: Twist) -> float:
    """|W t|: the norm of a weighted twist."""
    weighed = weigh(task, tool, twist)
    return math.sqrt(twist_dot(weighed, weighed))
