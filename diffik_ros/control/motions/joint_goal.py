"""`move_joints`: a straight line in joint space, on which all joints arrive together."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits, unwrapped
from diffik_ros.control.reference import JOINTS, Reference
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import largest, load_pose, store_pose


class JointGoal(Struct):
    q: Array = floats(MAX_JOINTS)
    pose: Array = floats(3, 4)  # of the tool, at `q`
    speed: float  # rad/s, of the joint that has farthest to go


@inner
def advance_joint_goal(goal: JointGoal, limits: Limits, q: Array, reference: Reference) -> None:
    for j in range(limits.dof):
        if limits.wraps[j] and limits.upper[j] - limits.lower[j] == math.inf:
            goal.q[j] = unwrapped(goal.q[j], q[j])  # A continuous joint takes the short way round.
        reference.joint_goal[j] = goal.q[j]
        reference.rates[j] = goal.q[j] - q[j]
    distance = largest(reference.rates, limits.dof)
    for j in range(limits.dof):
        reference.rates[j] /= max(distance, 1e-12)
    reference.kind = JOINTS
    reference.speed = goal.speed
    reference.is_last_segment = True
    reference.stopping_distance = reference.remaining = distance
    store_pose(reference.goal, load_pose(goal.pose))
