"""Poses as 4x4 matrices, to and from the forms that people and ROS write. Quaternions are x, y, z, w."""

import numpy as np
from numpy.typing import ArrayLike
from transforms3d import euler, quaternions

from diffik_ros.checks import Array, as_array, as_pose
from diffik_ros.errors import InputError
from diffik_ros.kinematics.rotations import log_rotation
from diffik_ros.kinematics.vectors import between, load_pose, norm, sub


def pose_from(position: ArrayLike, rotation: ArrayLike) -> Array:
    """The homogeneous matrix of a position and a 3x3 rotation."""
    pose = np.eye(4)
    pose[:3, 3] = as_array(position, "position", (3,))
    pose[:3, :3] = as_array(rotation, "rotation", (3, 3))
    return pose


def pose_from_quaternion(position: ArrayLike, quaternion: ArrayLike) -> Array:
    """A pose from a position and a quaternion, which is normalised."""
    xyzw = as_array(quaternion, "quaternion", (4,))
    size = np.abs(xyzw).max()
    if size < 1e-6:
        raise InputError("quaternion: got a zero quaternion, which is no orientation; for no rotation set w to 1")
    return pose_from(position, quaternions.quat2mat(xyzw[[3, 0, 1, 2]] / size))


def pose_from_rpy(position: ArrayLike, rpy: ArrayLike) -> Array:
    """A pose from a position and roll, pitch and yaw about the fixed x, y and z axes, as in a URDF."""
    return pose_from(position, euler.euler2mat(*as_array(rpy, "rpy", (3,))))


def quaternion_of(pose: ArrayLike) -> Array:
    """The orientation as x, y, z, w, with w >= 0."""
    return quaternions.mat2quat(as_pose(pose, "pose")[:3, :3])[[1, 2, 3, 0]]


def rpy_of(pose: ArrayLike) -> Array:
    """The orientation as roll, pitch and yaw."""
    return np.array(euler.mat2euler(as_pose(pose, "pose")[:3, :3]))


def inverse(pose: ArrayLike) -> Array:
    """The inverse of a rigid transform."""
    matrix = as_pose(pose, "pose")
    return pose_from(-matrix[:3, 3] @ matrix[:3, :3], matrix[:3, :3].T)


def pose_distance(a: ArrayLike, b: ArrayLike) -> tuple[float, float]:
    """How far apart two poses are, in metres and in radians."""
    first, second = load_pose(as_pose(a, "a")), load_pose(as_pose(b, "b"))
    return norm(sub(first[1], second[1])), norm(log_rotation(between(first[0], second[0])))
