"""The nearest singularity: how far off it is, and whether it is a boundary singularity.

At a boundary singularity, such as a stretched elbow, the arm's reach ends, and beyond it lies the mirrored posture. A
path keeps to its own side of one, as it does at a joint limit. Other singularities, such as a straight wrist, can be
passed through.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.ik.error import Task
from diffik_ros.ik.steps import System, mix
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics
from diffik_ros.kinematics.vectors import (
    ZERO,
    Rot,
    add,
    angular,
    combine,
    cross,
    dot,
    joint_dot,
    linear,
    load_twist,
    rotate,
    store_twist,
    sub,
    twist_dot,
    twist_scale,
)

_SEED = (6e-5, 5e-5, 4e-5, 3e-5, 2e-5, 1e-5)  # gives the iteration's start a little of every direction

# At a boundary, the joint motion that hardly moves the tool leads across the singularity. At any other, it runs along
# it, and the more exactly the nearer the arm is. So the least cosine between that motion and the way across grows
# with the distance, between these bounds.
_BOUNDARY_COSINES = (0.1, 0.3)
_BOUNDARY_COSINE_PER_RAD = 5.0


class Singularity(Struct):
    """The Jacobian's smallest singular value, and how it changes with the joints."""

    weakest: Array = floats(6)  # its left singular vector, which is carried from tick to tick
    motion: Array = floats(MAX_JOINTS)  # its right singular vector
    gradient: Array = floats(MAX_JOINTS)  # of unit length, pointing away from the singularity
    value: float
    distance: float  # rad, to first order
    is_boundary: bool


@inner
def _find_gradient(singularity: Singularity, arm: Kinematics, task: Task, tool: Rot) -> None:
    """The derivative of a singular value is u . (dJ/dq) v. This computes it for all joints in one pass.

    A joint turns the Jacobian's columns after it, and moves the tool for the columns before it.
    """
    u = singularity.weakest
    w = task.weights
    force = w[0] * u[0], w[1] * u[1], w[2] * u[2]
    moment = w[3] * u[3], w[4] * u[4], w[5] * u[5]
    if not task.turns_evenly:
        moment = rotate(tool, moment)
    whole = combine(arm.jacobian, singularity.motion, arm.dof)
    later_speed = linear(whole)
    later_spin = angular(whole)
    earlier_spin = ZERO
    for j in range(arm.dof):
        singularity.gradient[j] = 0.0
    for k in range(arm.moving_joints):
        column = load_twist(arm.joint_twist[k])
        speed = add(cross(angular(column), later_speed), cross(earlier_spin, linear(column)))
        singularity.gradient[arm.driver[k]] += dot(force, speed) + dot(moment, cross(angular(column), later_spin))
        own = twist_scale(column, singularity.motion[arm.driver[k]])
        later_speed = sub(later_speed, linear(own))
        later_spin = sub(later_spin, angular(own))
        earlier_spin = add(earlier_spin, angular(own))


@inner
def locate(singularity: Singularity, system: System, mobility: Array, arm: Kinematics, task: Task, tool: Rot) -> None:
    """Find the nearest singularity, by two rounds of inverse iteration.

    The arm must be able to move along all of the task's axes, and its system must be lightly damped and inverted.
    """
    n = arm.dof
    u = singularity.weakest
    for k in range(6):
        u[k] = u[k] + _SEED[k] if task.weights[k] else 0.0
    vector = mix(system.inverse, mix(system.inverse, load_twist(u)))
    store_twist(u, twist_scale(vector, 1.0 / math.sqrt(twist_dot(vector, vector))))
    for j in range(n):
        singularity.motion[j] = twist_dot(load_twist(system.jacobian[j]), load_twist(u))
    singularity.value = max(math.sqrt(joint_dot(singularity.motion, singularity.motion, n)), 1e-30)
    for j in range(n):
        singularity.motion[j] *= mobility[j] / singularity.value

    _find_gradient(singularity, arm, task, tool)
    slope = max(math.sqrt(joint_dot(singularity.gradient, singularity.gradient, n)), 1e-30)
    for j in range(n):
        singularity.gradient[j] /= slope
    singularity.distance = singularity.value / slope
    least_cosine = min(max(_BOUNDARY_COSINE_PER_RAD * singularity.distance, _BOUNDARY_COSINES[0]), _BOUNDARY_COSINES[1])
    singularity.is_boundary = abs(joint_dot(singularity.gradient, singularity.motion, n)) > least_cosine
