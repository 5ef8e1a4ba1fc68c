"""The Lie groups SO(3) and SE(3): hat, vee, exp, log, plus and minus.

A rotation is a 3x3 matrix and a pose a 4x4 matrix. A rotation vector w is in radians.
A twist is [v; w], with the linear part first and in metres. Plus and minus act on the left, in the base frame.
"""

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_pose, as_rotation
from diffik_ros.kinematics.poses import inverse, pose_from
from diffik_ros.kinematics.rotations import exp_rotation, inverse_left_jacobian, left_jacobian, log_rotation
from diffik_ros.kinematics.vectors import angular, linear, load_pose, load_twist


def so3_hat(w: ArrayLike) -> Array:
    """The skew-symmetric matrix of a vector.

    Args:
        w: three numbers.

    Returns:
        The 3x3 matrix W for which W a = w x a.

    Raises:
        InputError: if `w` is not three finite numbers.
    """
    x, y, z = as_array(w, "w", (3,))
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def so3_vee(matrix: ArrayLike) -> Array:
    """The inverse of `so3_hat`.

    Args:
        matrix: 3x3. Only its skew-symmetric part is used.

    Returns:
        The vector w with hat(w) = (M - M^T) / 2.

    Raises:
        InputError: if the matrix is not 3x3 and finite.
    """
    m = as_array(matrix, "matrix", (3, 3))
    return 0.5 * (m - m.T)[[2, 0, 1], [1, 2, 0]]


def so3_exp(w: ArrayLike) -> Array:
    """The exponential map of SO(3), which is Rodrigues' formula.

    Args:
        w: a rotation vector, in radians.

    Returns:
        The 3x3 rotation by |w| about w.

    Raises:
        InputError: if `w` is not three finite numbers.
    """
    return np.array(exp_rotation(tuple(as_array(w, "w", (3,)))))


def so3_log(rotation: ArrayLike) -> Array:
    """The logarithm of SO(3), the inverse of `so3_exp`.

    Args:
        rotation: a 3x3 rotation matrix.

    Returns:
        The rotation vector in radians, which is no longer than pi.

    Raises:
        InputError: if the matrix is not a rotation.
    """
    return np.array(log_rotation(as_rotation(rotation, "rotation").tolist()))


def so3_plus(rotation: ArrayLike, w: ArrayLike) -> Array:
    """Turn a rotation further.

    Args:
        rotation: a 3x3 rotation matrix R.
        w: a rotation vector in the base's axes, in radians.

    Returns:
        exp(w) R.

    Raises:
        InputError: if `rotation` is not a rotation, or `w` is not three finite numbers.
    """
    return so3_exp(w) @ as_rotation(rotation, "rotation")


def so3_minus(a: ArrayLike, b: ArrayLike) -> Array:
    """The difference of two rotations, so that `so3_plus(b, so3_minus(a, b))` is `a`.

    Args:
        a, b: 3x3 rotation matrices.

    Returns:
        log(A B^T), in the base's axes and in radians.

    Raises:
        InputError: if either is not a rotation.
    """
    return so3_log(as_rotation(a, "a") @ as_rotation(b, "b").T)


def se3_hat(twist: ArrayLike) -> Array:
    """The matrix form of a twist.

    Args:
        twist: [v; w].

    Returns:
        The 4x4 matrix [hat(w) v; 0 0].

    Raises:
        InputError: if `twist` is not six finite numbers.
    """
    values = as_array(twist, "twist", (6,))
    matrix = np.zeros((4, 4))
    matrix[:3, :3] = so3_hat(values[3:])
    matrix[:3, 3] = values[:3]
    return matrix


def se3_vee(matrix: ArrayLike) -> Array:
    """The inverse of `se3_hat`.

    Args:
        matrix: the 4x4 matrix [hat(w) v; 0 0].

    Returns:
        The twist [v; w].

    Raises:
        InputError: if the matrix is not 4x4 and finite.
    """
    m = as_array(matrix, "matrix", (4, 4))
    return np.concatenate([m[:3, 3], so3_vee(m[:3, :3])])


def se3_exp(twist: ArrayLike) -> Array:
    """The exponential map of SE(3).

    Args:
        twist: [v; w], in metres and radians.

    Returns:
        The 4x4 pose [exp(w) V v; 0 1] that the twist reaches in unit time. V is the left Jacobian of SO(3) at w.

    Raises:
        InputError: if `twist` is not six finite numbers.
    """
    values = load_twist(as_array(twist, "twist", (6,)))
    return pose_from(left_jacobian(angular(values), linear(values)), exp_rotation(angular(values)))


def se3_log(pose: ArrayLike) -> Array:
    """The logarithm of SE(3), the inverse of `se3_exp`.

    Args:
        pose: a 4x4 pose with the rotation R and the position p.

    Returns:
        The twist [V^-1 p; log(R)], in metres and radians.

    Raises:
        InputError: if the pose is not a rigid transform.
    """
    rotation, position = load_pose(as_pose(pose, "pose"))
    turn = log_rotation(rotation)
    return np.array(inverse_left_jacobian(turn, position) + turn)


def se3_plus(pose: ArrayLike, twist: ArrayLike) -> Array:
    """Move a pose along a twist.

    Args:
        pose: a 4x4 pose T.
        twist: [v; w] in the base's axes and about the base's origin, in metres and radians.

    Returns:
        exp(twist) T.

    Raises:
        InputError: if the pose is not a rigid transform, or `twist` is not six finite numbers.
    """
    return se3_exp(twist) @ as_pose(pose, "pose")


def se3_minus(a: ArrayLike, b: ArrayLike) -> Array:
    """The difference of two poses, so that `se3_plus(b, se3_minus(a, b))` is `a`.

    Args:
        a, b: 4x4 poses in the same base frame.

    Returns:
        The twist log(A B^-1), in the base's axes and about the base's origin.

    Raises:
        InputError: if either is not a rigid transform.
    """
    return se3_log(as_pose(a, "a") @ inverse(as_pose(b, "b")))
