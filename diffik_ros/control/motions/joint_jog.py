"""`jog_joints`: joint velocities, kept in proportion where a limit slows one of them."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.reference import JOINTS, Reference
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import largest


class JointJog(Struct):
    velocities: Array = floats(MAX_JOINTS)  # not all zero


@inner
def advance_joint_jog(jog: JointJog, limits: Limits, covered: float, begun: bool, reference: Reference) -> None:
    reference.kind = JOINTS
    reference.stopping_distance = math.inf
    reference.is_last_segment = False
    reference.remaining = reference.remaining - covered if begun else 0.0
    reference.speed = largest(jog.velocities, limits.dof)
    for j in range(limits.dof):
        reference.rates[j] = jog.velocities[j] / reference.speed
