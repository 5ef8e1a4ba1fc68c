"""The nearest singularity: how far off it is, and whether it is a fold.

At a fold, such as a stretched elbow, the arm's reach ends, and beyond it lies the mirrored posture. A path keeps
to its own side, as at a joint limit. Other singularities, such as a straight wrist, can be passed through.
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

_SEED = (6e-5, 5e-5, 4e-5, 3e-5, 2e-5, 1e-5)
_BOUNDARY_COSINE = 0.3  # between the joint motion that hardly moves the tool and the way to the singularity


class Singularity(Struct):
    weakest: Array = floats(6)  # the left singular vector, carried from tick to tick
    motion: Array = floats(MAX_JOINTS)  # the right one
    gradient: Array = floats(MAX_JOINTS)  # of unit length, away from the singularity
    value: float  # the smallest singular value
    distance: float  # rad
    is_boundary: bool


@inner
def _find_gradient(singularity: Singularity, arm: Kinematics, task: Task, tool: Rot) -> None:
    """u . (dJ/dq) w, in one pass: a joint turns the columns after it, and moves the tool for those before it."""
    u, w = singularity.weakest, task.weights
    force, moment = (w[0] * u[0], w[1] * u[1], w[2] * u[2]), (w[3] * u[3], w[4] * u[4], w[5] * u[5])
    moment = moment if task.turns_evenly else rotate(tool, moment)
    whole = combine(arm.jacobian, singularity.motion, arm.dof)
    later_speed, later_spin, earlier_spin = linear(whole), angular(whole), ZERO
    for j in range(arm.dof):
        singularity.gradient[j] = 0.0
    for h in range(arm.moving_joints):
        column = load_twist(arm.joint_twist[h])
        speed = add(cross(angular(column), later_speed), cross(earlier_spin, linear(column)))
        singularity.gradient[arm.driver[h]] += dot(force, speed) + dot(moment, cross(angular(column), later_spin))
        own = twist_scale(column, singularity.motion[arm.driver[h]])
        later_speed, later_spin = sub(later_speed, linear(own)), sub(later_spin, angular(own))
        earlier_spin = add(earlier_spin, angular(own))


@inner
def locate(singularity: Singularity, system: System, mobility: Array, arm: Kinematics, task: Task, tool: Rot) -> None:
    """For a placed arm that can move along all of the task's axes, and its lightly damped, inverted system."""
    n, u = arm.dof, singularity.weakest
    for k in range(6):  # two rounds of inverse iteration, from a start that has a little of every direction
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
    singularity.is_boundary = abs(joint_dot(singularity.gradient, singularity.motion, n)) > _BOUNDARY_COSINE
