"""The Lie maps of SO(3) and SE(3). A twist is [v; w], linear part first."""

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_pose, as_rotation
from diffik_ros.kinematics.poses import inverse, pose_from
from diffik_ros.kinematics.rotations import exp_rotation, inverse_left_jacobian, left_jacobian, log_rotation
from diffik_ros.kinematics.vectors import angular, linear, load_pose, load_twist


def so3_hat(w: ArrayLike) -> Array:
    """The 3x3 matrix W with W a = w x a."""
    x, y, z = as_array(w, "w", (3,))
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def so3_vee(matrix: ArrayLike) -> Array:
    """The inverse of `so3_hat`, taken of the matrix's skew-symmetric part."""
    m = as_array(matrix, "matrix", (3, 3))
    return 0.5 * (m - m.T)[[2, 0, 1], [1, 2, 0]]


def so3_exp(w: ArrayLike) -> Array:
    """The rotation by |w| radians about w."""
    return np.array(exp_rotation(tuple(as_array(w, "w", (3,)))))


def so3_log(rotation: ArrayLike) -> Array:
    """The rotation vector, no longer than pi."""
    return np.array(log_rotation(as_rotation(rotation, "rotation").tolist()))


def so3_plus(rotation: ArrayLike, w: ArrayLike) -> Array:
    """exp(w) R: the rotation turned further, about base axes."""
    return so3_exp(w) @ as_rotation(rotation, "rotation")


def so3_minus(a: ArrayLike, b: ArrayLike) -> Array:
    """log(A B^T), so that `so3_plus(b, so3_minus(a, b))` is `a`."""
    return so3_log(as_rotation(a, "a") @ as_rotation(b, "b").T)


def se3_hat(twist: ArrayLike) -> Array:
    """The 4x4 matrix [hat(w) v; 0 0]."""
    values, matrix = as_array(twist, "twist", (6,)), np.zeros((4, 4))
    matrix[:3, :3], matrix[:3, 3] = so3_hat(values[3:]), values[:3]
    return matrix


def se3_vee(matrix: ArrayLike) -> Array:
    """The inverse of `se3_hat`."""
    m = as_array(matrix, "matrix", (4, 4))
    return np.concatenate([m[:3, 3], so3_vee(m[:3, :3])])


def se3_exp(twist: ArrayLike) -> Array:
    """The pose [exp(w) V v] that the twist reaches in unit time."""
    values = load_twist(as_array(twist, "twist", (6,)))
    return pose_from(left_jacobian(angular(values), linear(values)), exp_rotation(angular(values)))


def se3_log(pose: ArrayLike) -> Array:
    """The twist [V^-1 u; w] of a pose with position u."""
    rotation, position = load_pose(as_pose(pose, "pose"))
    turn = log_rotation(rotation)
    return np.array(inverse_left_jacobian(turn, position) + turn)


def se3_plus(pose: ArrayLike, twist: ArrayLike) -> Array:
    """exp(twist) T, for a twist about the base's origin."""
    return se3_exp(twist) @ as_pose(pose, "pose")


def se3_minus(a: ArrayLike, b: ArrayLike) -> Array:
    """log(A B^-1), so that `se3_plus(b, se3_minus(a, b))` is `a`."""
    return se3_log(as_pose(a, "a") @ inverse(as_pose(b, "b")))
