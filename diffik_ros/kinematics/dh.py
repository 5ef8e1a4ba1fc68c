"""A Denavit-Hartenberg table as a robot description."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_floats, as_pose
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.kinematics.robot import Joint, Link, Robot

BASE, TIP = "base", "tool"


def robot_from_dh(
    d: ArrayLike,
    a: ArrayLike,
    alpha: ArrayLike,
    *,
    theta: ArrayLike | None = None,
    modified: bool = False,
    prismatic: Sequence[int] = (),
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    max_velocity: ArrayLike | None = None,
    tool: ArrayLike | None = None,
) -> Robot:
    """Make a robot from a Denavit-Hartenberg table with n rows.

    Args:
        d: each joint's offset along z, in metres.
        a: each link's length along x, in metres.
        alpha: each link's twist about x, in radians.
        theta: each joint's angle about z at position zero, in radians. By default 0.
        modified: if false, row i is Rz(theta) Tz(d) Tx(a) Rx(alpha).
            If true, it is Rx(alpha) Tx(a) Rz(theta) Tz(d), which is Craig's convention.
        prismatic: the indices of the joints whose position adds to d. That of any other adds to theta.
        lower, upper: position limits in rad or m. By default there are none.
        max_velocity: speed limits in rad/s or m/s. By default there are none.
        tool: the 4x4 pose of the tool in the last row's frame.

    Returns:
        A robot with the links "base", "link_1" to "link_n" and "tool", and the joints "joint_1" to "joint_n".

    Raises:
        InputError: if the columns differ in length, or a value is unusable.
    """
    depths = as_array(d, "d", (None,))
    count = len(depths)
    lengths = as_array(a, "a", (count,))
    twists = as_array(alpha, "alpha", (count,))
    angles = np.zeros(count) if theta is None else as_array(theta, "theta", (count,))
    low = _limits(lower, "lower", count, -math.inf)
    high = _limits(upper, "upper", count, math.inf)
    speeds = _limits(max_velocity, "max_velocity", count, math.inf)
    if not (low < high).all() or not (speeds > 0.0).all():
        raise InputError("limits: expected every lower below its upper, and every max_velocity above 0")
    if any(isinstance(index, bool) or index not in range(count) for index in prismatic):
        raise InputError(f"prismatic: expected joint indices from 0 to {count - 1}, got {prismatic}")

    joints = []
    parent = BASE
    carried = np.eye(4)  # the part of the last row that comes after its joint's motion
    z = np.array([0.0, 0.0, 1.0])
    for i in range(count):
        along_z = pose_from_rpy((0.0, 0.0, depths[i]), (0.0, 0.0, angles[i]))
        along_x = pose_from_rpy((lengths[i], 0.0, 0.0), (twists[i], 0.0, 0.0))
        if modified:
            origin = along_x @ along_z
        else:
            origin = carried
            carried = along_z @ along_x
        unbounded = math.isinf(low[i]) and math.isinf(high[i])
        kind = "prismatic" if i in prismatic else "continuous" if unbounded else "revolute"
        joints.append(Joint(f"joint_{i + 1}", kind, parent, f"link_{i + 1}", origin, z, low[i], high[i], speeds[i]))
        parent = joints[-1].child
    joints.append(
        Joint("tool_mount", "fixed", parent, TIP, carried if tool is None else carried @ as_pose(tool, "tool"))
    )
    links = [BASE, *(joint.child for joint in joints)]
    return Robot("dh", BASE, {name: Link(name) for name in links}, {joint.name: joint for joint in joints})


def _limits(values: ArrayLike | None, name: str, count: int, default: float) -> Array:
    return np.full(count, default) if values is None else as_floats(values, name, (count,))
