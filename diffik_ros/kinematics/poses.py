"""Poses as 4x4 matrices, to and from the forms that people and ROS write. Quaternions are x, y, z, w."""

import numpy as np
from numpy.typing import ArrayLike
from transforms3d import euler, quaternions

from diffik_ros.checks import Array, as_array, as_pose
from diffik_ros.errors import InputError
from diffik_ros.kinematics.rotations import log_rotation
from diffik_ros.kinematics.vectors import between, load_pose, norm, sub


def pose_from(position: ArrayLike, rotation: ArrayLike) -> Array:
    """Make a pose from a position and a rotation matrix.

    Args:
        position: x, y and z, in metres.
        rotation: a 3x3 matrix.

    Returns:
        The 4x4 homogeneous matrix [R p; 0 1].

    Raises:
        InputError: if an argument has the wrong shape, or is not finite.
    """
    pose = np.eye(4)
    pose[:3, 3] = as_array(position, "position", (3,))
    pose[:3, :3] = as_array(rotation, "rotation", (3, 3))
    return pose


def pose_from_quaternion(position: ArrayLike, quaternion: ArrayLike) -> Array:
    """Make a pose from a position and a quaternion.

    Args:
        position: x, y and z, in metres.
        quaternion: x, y, z and w, as in ROS. It is normalised.

    Returns:
        The 4x4 pose.

    Raises:
        InputError: if the quaternion is zero, or an argument has the wrong length or is not finite.
    """
    xyzw = as_array(quaternion, "quaternion", (4,))
    size = np.abs(xyzw).max()
    if size < 1e-6:
        raise InputError("quaternion: got a zero quaternion, which is no orientation; for no rotation set w to 1")
    return pose_from(position, quaternions.quat2mat(xyzw[[3, 0, 1, 2]] / size))


def pose_from_rpy(position: ArrayLike, rpy: ArrayLike) -> Array:
    """Make a pose from a position and fixed-axis angles, as in a URDF.

    Args:
        position: x, y and z, in metres.
        rpy: roll, pitch and yaw, in radians.

    Returns:
        The 4x4 pose, whose rotation is Rz(yaw) Ry(pitch) Rx(roll).

    Raises:
        InputError: if an argument is not three finite numbers.
    """
    return pose_from(position, euler.euler2mat(*as_array(rpy, "rpy", (3,))))


def quaternion_of(pose: ArrayLike) -> Array:
    """The orientation of a pose as a unit quaternion.

    Args:
        pose: 4x4.

    Returns:
        x, y, z and w, with w >= 0.

    Raises:
        InputError: if the pose is not a rigid transform.
    """
    return quaternions.mat2quat(as_pose(pose, "pose")[:3, :3])[[1, 2, 3, 0]]


def rpy_of(pose: ArrayLike) -> Array:
    """The orientation of a pose as fixed-axis angles, the inverse of `pose_from_rpy`.

    Args:
        pose: 4x4.

    Returns:
        Roll, pitch and yaw, in radians.

    Raises:
        InputError: if the pose is not a rigid transform.
    """
    return np.array(euler.mat2euler(as_pose(pose, "pose")[:3, :3]))


def inverse(pose: ArrayLike) -> Array:
    """Invert a rigid transform.

    Args:
        pose: the 4x4 matrix [R p; 0 1].

    Returns:
        [R^T -R^T p; 0 1].

    Raises:
        InputError: if the pose is not a rigid transform.
    """
    matrix = as_pose(pose, "pose")
    return pose_from(-matrix[:3, 3] @ matrix[:3, :3], matrix[:3, :3].T)


def pose_distance(a: ArrayLike, b: ArrayLike) -> tuple[float, float]:
    """How far apart two poses are.

    Args:
        a, b: 4x4 poses in the same frame.

    Returns:
        The distance between their origins in metres, and the angle between their orientations in radians.

    Raises:
        InputError: if either is not a rigid transform.
    """
    first, second = load_pose(as_pose(a, "a")), load_pose(as_pose(b, "b"))
    return norm(sub(first[1], second[1])), norm(log_rotation(between(first[0], second[0])))
