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
    load_vec,
    product,
    store_pose,
    store_twist,
    store_vec,
    sub,
    transform,
    twist_add,
    twist_scale,
)

MAX_JOINTS = 128


class Kinematics(Struct):
    """A chain's geometry, and its pose and Jacobian at the last posture.

    There are `dof` commanded joints, and `moving_joints` joints that move, which include mimic joints.
    Each moving joint's frame is rotated so that its axis is z.
    """

    dof: int
    lower: Array = floats(MAX_JOINTS)
    upper: Array = floats(MAX_JOINTS)
    periodic: Array = ints(MAX_JOINTS)  # a full turn of this joint changes nothing

    moving_joints: int
    origin: Array = floats(MAX_JOINTS + 1, 3, 4)  # each joint's frame in the one before it, and then the tip's
    slides: Array = ints(MAX_JOINTS)  # the joint is prismatic
    driver: Array = ints(MAX_JOINTS)  # the joint's position is multiplier * q[driver] + offset
    multiplier: Array = floats(MAX_JOINTS)
    offset: Array = floats(MAX_JOINTS)

    # Written by `forward_kinematics`, in the base frame.
    motion: Array = floats(MAX_JOINTS, 3)  # each joint's position, and its cosine and sine
    frame: Array = floats(MAX_JOINTS + 1, 3, 4)  # each joint's frame after its motion, and then the tip's
    joint_twist: Array = floats(MAX_JOINTS, 6)  # the tip's twist that each moving joint causes, per unit of its driver
    jacobian: Array = floats(MAX_JOINTS, 6)  # transposed: a row per joint


@inner
def _rotated_about_z(row: Vec, cosine: float, sine: float) -> Vec:
    """One row of R Rz(angle), given that row of R."""
    return row[0] * cosine + row[1] * sine, row[1] * cosine - row[0] * sine, row[2]


@inner
def forward_kinematics(arm: Kinematics, q: Array) -> Pose:
    """Compute the frames and the geometric Jacobian of `arm` at the posture `q`, and return the tip's pose."""
    # The sines and cosines have a loop of their own, because a call to them would push the pose out of the registers.
    for joint in range(arm.moving_joints):
        amount = arm.multiplier[joint] * q[arm.driver[joint]] + arm.offset[joint]
        store_vec(arm.motion, joint, (amount, math.cos(amount), math.sin(amount)))

    pose = load_pose(arm.origin[0])
    for joint in range(arm.moving_joints):
        r, p = pose
        amount, cosine, sine = load_vec(arm.motion, joint)
        if arm.slides[joint]:
            p = add_scaled(p, (r[0][2], r[1][2], r[2][2]), amount)
        else:
            r = (
                _rotated_about_z(r[0], cosine, sine),
                _rotated_about_z(r[1], cosine, sine),
                _rotated_about_z(r[2], cosine, sine),
            )
        store_pose(arm.frame[joint], (r, p))
        rotation, shift = load_pose(arm.origin[joint + 1])
        pose = product(r, rotation), transform((r, p), shift)
    store_pose(arm.frame[arm.moving_joints], pose)

    for j in range(arm.dof):
        store_twist(arm.jacobian[j], ZERO_TWIST)
    for joint in range(arm.moving_joints):
        r, p = load_pose(arm.frame[joint])
        z = r[0][2], r[1][2], r[2][2]
        twist = twist_scale(z + ZERO if arm.slides[joint] else cross(z, sub(pose[1], p)) + z, arm.multiplier[joint])
        store_twist(arm.joint_twist[joint], twist)
        column = arm.jacobian[arm.driver[joint]]
        store_twist(column, twist_add(load_twist(column), twist, 1.0))
    return pose


@inner
def tip_acceleration(arm: Kinematics, rates: Array) -> Twist:
    """The bias acceleration (dJ/dt) dq/dt: how the tip accelerates while the joints keep these velocities."""
    angular_velocity = ZERO  # of the link before this joint
    linear_part = ZERO
    angular_part = ZERO
    for joint in range(arm.moving_joints):
        twist = twist_scale(load_twist(arm.joint_twist[joint]), rates[arm.driver[joint]])
        linear_part = add(linear_part, cross(add_scaled(angular(twist), angular_velocity, 2.0), linear(twist)))
        angular_part = add(angular_part, cross(angular_velocity, angular(twist)))
        angular_velocity = add(angular_velocity, angular(twist))
    return linear_part + angular_part


@kernel
def evaluate(memory: Sequence[Kinematics], q: Array, pose: Array, jacobian: Array) -> None:
    """Fill in the tip's 4x4 pose and the 6 x n Jacobian."""
    arm = memory[0]
    store_pose(pose, forward_kinematics(arm, q))
    pose[3, 3] = 1.0
    for j in range(arm.dof):
        for row in range(6):
            jacobian[row, j] = arm.jacobian[j, row]
