"""Between ROS messages and arrays."""

import math
from typing import Protocol

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Pose, PoseStamped, Transform, Twist, TwistStamped
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_pose
from diffik_ros.kinematics.poses import pose_from_quaternion
from diffik_ros.kinematics.rotations import log_rotation
from diffik_ros.kinematics.vectors import load_pose


class Stamp(Protocol):
    """A time or a duration, as a message or as read from a message's bytes."""

    @property
    def sec(self) -> int: ...

    @property
    def nanosec(self) -> int: ...


def pose_from_message(message: Pose) -> Array:
    """The 4x4 pose in a message, with its quaternion normalized.

    Raises:
        InputError: For NaN, infinity or a zero quaternion.
    """
    p, q = message.position, message.orientation
    return pose_from_numbers(p.x, p.y, p.z, q.x, q.y, q.z, q.w)


def pose_from_transform(message: Transform) -> Array:
    """The 4x4 pose of the child frame in the parent."""
    p, q = message.translation, message.rotation
    return pose_from_numbers(p.x, p.y, p.z, q.x, q.y, q.z, q.w)


def pose_from_numbers(x: float, y: float, z: float, i: float, j: float, k: float, w: float) -> Array:
    """The 4x4 pose for a position in metres and a quaternion i, j, k, w.

    This is `pose_from_quaternion`, in plain floats for the usual case, since a stream pays for it at every message.

    Raises:
        InputError: For NaN, infinity or a zero quaternion.
    """
    square = i * i + j * j + k * k + w * w
    if not (0.5 < square < 2.0 and math.isfinite(x + y + z)):
        return pose_from_quaternion((x, y, z), (i, j, k, w))
    s = 2.0 / square
    return np.array(
        (
            (1.0 - s * (j * j + k * k), s * (i * j - k * w), s * (i * k + j * w), x),
            (s * (i * j + k * w), 1.0 - s * (i * i + k * k), s * (j * k - i * w), y),
            (s * (i * k - j * w), s * (j * k + i * w), 1.0 - s * (i * i + j * j), z),
            (0.0, 0.0, 0.0, 1.0),
        )
    )


def pose_to_numbers(pose: Array) -> tuple[float, ...]:
    """The reverse of `pose_from_numbers`. It checks nothing, to be quick."""
    rotation, position = load_pose(np.asarray(pose, float).astype(object))  # plain floats
    turn = log_rotation(rotation)
    angle = math.hypot(*turn)
    scale = math.sin(angle / 2.0) / angle if angle else 0.5
    return (*position, scale * turn[0], scale * turn[1], scale * turn[2], math.cos(angle / 2.0))


def pose_to_message(pose: Array, message: Pose | None = None) -> Pose:
    """The message for a 4x4 pose, written into `message` if one is given. It checks nothing, to be quick."""
    message = Pose() if message is None else message
    p, q = message.position, message.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose_to_numbers(pose)
    return message


def stamped_pose(pose: ArrayLike, frame: str = "", stamp: Time | None = None) -> PoseStamped:
    """The message for a pose.

    Args:
        pose: 4x4, in metres.
        frame: The frame that it is in. To the node, an empty one is the base.
        stamp: The header's stamp, or None for zero.

    Raises:
        InputError: If `pose` is no rigid transform.
    """
    message = PoseStamped(pose=pose_to_message(as_pose(pose, "pose")))
    message.header.frame_id = frame
    if stamp is not None:
        message.header.stamp = stamp
    return message


def stamped_twist(twist: ArrayLike, frame: str = "") -> TwistStamped:
    """The message for a twist.

    Args:
        twist: The linear velocity in m/s, and then the angular in rad/s.
        frame: The frame whose axes they are in. To the node, an empty one is the base.

    Raises:
        InputError: Unless `twist` is six finite numbers.
    """
    message = TwistStamped()
    v, w = message.twist.linear, message.twist.angular
    v.x, v.y, v.z, w.x, w.y, w.z = as_array(twist, "twist", (6,)).tolist()
    message.header.frame_id = frame
    return message


def twist_from_message(message: Twist) -> Array:
    """The linear velocity in m/s, and then the angular in rad/s.

    Raises:
        InputError: For NaN or infinity.
    """
    v, w = message.linear, message.angular
    return as_array(np.array([v.x, v.y, v.z, w.x, w.y, w.z]), "twist", (6,))


def seconds(message: Stamp) -> float:
    """A duration or a time, in seconds."""
    return message.sec + message.nanosec * 1e-9


def duration(length: float) -> Duration:
    """The message for a length of time in seconds."""
    whole, nanoseconds = divmod(round(length * 1e9), 10**9)
    return Duration(sec=whole, nanosec=nanoseconds)


def goal_id(stamp: Stamp) -> str:
    """What ~/status calls the goal or path that carried this stamp."""
    return f"{stamp.sec}.{stamp.nanosec:09d}"
