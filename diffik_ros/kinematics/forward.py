"""Forward kinematics and the Jacobian, as kernels."""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner, ints, kernel
from diffik_ros.kinematics.vectors import (
    ZERO,
    ZERO_TWIST,
    Pose,
    Twist,
    Vec,
    add,
    add_scaled,
    angular,
    cross,
    linear,
    load_pose,
    load_twist,
    product,
    store_pose,
    store_twist,
    sub,
    transform,
    twist_add,
    twist_scale,
)

MAX_JOINTS = 128


class Kinematics(Struct):
    """A chain, and where it is.

    A hinge is any joint that moves, a mimic or a slide too. Its frame is turned so that it moves about or along z.
    """

    dof: int
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    periodic: Array = ints(MAX_JOINTS)  # a full turn of this joint changes nothing

    moving_joints: int
    origin: Array = floats(MAX_JOINTS + 1, 3, 4)  # each hinge in the one before it, and then the tip
    slides: Array = ints(MAX_JOINTS)
    driver: Array = ints(MAX_JOINTS)  # the hinge's position is multiplier * q[driver] + offset
    multiplier: Array = floats(MAX_JOINTS)
    offset: Array = floats(MAX_JOINTS)

    # Written by `forward_kinematics`, in the base frame.
    frame: Array = floats(MAX_JOINTS + 1, 3, 4)  # each hinge after its motion, and then the tip
    joint_twist: Array = floats(MAX_JOINTS, 6)  # the tip's twist per unit of the hinge's driver
    jacobian: Array = floats(MAX_JOINTS, 6)  # transposed: a row per joint


@inner
def _spun(row: Vec, cosine: float, sine: float) -> Vec:
    return row[0] * cosine + row[1] * sine, row[1] * cosine - row[0] * sine, row[2]


@inner
def forward_kinematics(arm: Kinematics, q: Array) -> Pose:
    """Put the arm at `q`, and give the tip's pose."""
    pose = load_pose(arm.origin[0])
    for h in range(arm.moving_joints):
        r, p = pose
        amount = arm.multiplier[h] * q[arm.driver[h]] + arm.offset[h]
        if arm.slides[h]:
            p = add_scaled(p, (r[0][2], r[1][2], r[2][2]), amount)
        else:
            cosine, sine = math.cos(amount), math.sin(amount)
            r = _spun(r[0], cosine, sine), _spun(r[1], cosine, sine), _spun(r[2], cosine, sine)
        store_pose(arm.frame[h], (r, p))
        turn, shift = load_pose(arm.origin[h + 1])
        pose = product(r, turn), transform((r, p), shift)
    store_pose(arm.frame[arm.moving_joints], pose)

    for j in range(arm.dof):
        store_twist(arm.jacobian[j], ZERO_TWIST)
    for h in range(arm.moving_joints):
        r, p = load_pose(arm.frame[h])
        z = r[0][2], r[1][2], r[2][2]
        twist = twist_scale(z + ZERO if arm.slides[h] else cross(z, sub(pose[1], p)) + z, arm.multiplier[h])
        store_twist(arm.joint_twist[h], twist)
        column = arm.jacobian[arm.driver[h]]
        store_twist(column, twist_add(load_twist(column), twist, 1.0))
    return pose


@inner
def tip_acceleration(arm: Kinematics, rates: Array) -> Twist:
    """dJ/dt times `rates`: how the tip accelerates while the joints keep these rates."""
    spin, point, turn = ZERO, ZERO, ZERO
    for h in range(arm.moving_joints):
        twist = twist_scale(load_twist(arm.joint_twist[h]), rates[arm.driver[h]])
        point = add(point, cross(add_scaled(angular(twist), spin, 2.0), linear(twist)))
        turn = add(turn, cross(spin, angular(twist)))
        spin = add(spin, angular(twist))
    return point + turn


@kernel
def evaluate(memory: Sequence[Kinematics], q: Array, pose: Array, jacobian: Array) -> None:
    """Fill in the tip's 4x4 pose and the 6 x n Jacobian."""
    arm = memory[0]
    store_pose(pose, forward_kinematics(arm, q))
    pose[3, 3] = 1.0
    for j in range(arm.dof):
        for row in range(6):
            jacobian[row, j] = arm.jacobian[j, row]
