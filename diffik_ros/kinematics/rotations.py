"""The exponential and logarithm of SO(3) and its left Jacobian, on tuples. They are accurate at 0 and at pi too."""

import math

from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import (
    Pose,
    Rot,
    Twist,
    Vec,
    add_scaled,
    angular,
    between,
    cross,
    dot,
    linear,
    norm,
    product,
    scale,
    sub,
)

# Below this angle in radians the closed forms lose digits, and three terms of their Taylor series are exact.
_SMALL = 0.02


@inner
def exp_rotation(turn: Vec) -> Rot:
    """The rotation by |turn| about `turn`. It is computed through a quaternion, which avoids cancellation."""
    angle = norm(turn)
    x, y, z = scale(turn, math.sin(0.5 * angle) / angle if angle > 1e-10 else 0.5)
    w = math.cos(0.5 * angle)
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


@inner
def log_rotation(r: Rot) -> Vec:
    """The rotation vector, which is no longer than pi.

    It uses Shepperd's method, which builds a quaternion from its largest entry. R - R^T alone would vanish at pi.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = r
    trace = xx + yy + zz
    if trace > 0.0:
        w, axis = 1.0 + trace, (zy - yz, xz - zx, yx - xy)
    elif xx >= yy and xx >= zz:
        w, axis = zy - yz, (1.0 + xx - yy - zz, xy + yx, xz + zx)
    elif yy >= zz:
        w, axis = xz - zx, (xy + yx, 1.0 - xx + yy - zz, yz + zy)
    else:
        w, axis = yx - xy, (xz + zx, yz + zy, 1.0 - xx - yy + zz)
    length_squared = dot(axis, axis)
    # Most rotations here are small errors, for which the arctangent's Taylor series is quicker.
    if w > 0.0 and length_squared < (0.5 * _SMALL * w) ** 2:
        square = length_squared / (w * w)
        return scale(axis, 2.0 / w * (1.0 - square * (1.0 / 3.0) + square * square * (1.0 / 5.0)))
    length = math.sqrt(length_squared)
    return scale(axis, (2.0 if w >= 0.0 else -2.0) * math.atan2(length, abs(w)) / length)


@inner
def left_jacobian(turn: Vec, velocity: Vec) -> Vec:
    """V v, where V is the left Jacobian of SO(3) at `turn`.

    It is the displacement in unit time of a point that starts at `velocity`, on a body that rotates by `turn`.
    """
    square = dot(turn, turn)
    angle = math.sqrt(square)
    if angle < _SMALL:
        first = 0.5 - square / 24.0 + square * square / 720.0
        second = 1.0 / 6.0 - square / 120.0 + square * square / 5040.0
    else:
        sine = math.sin(0.5 * angle)
        first = 2.0 * sine * sine / square
        second = (angle - math.sin(angle)) / (square * angle)
    once = cross(turn, velocity)
    return add_scaled(add_scaled(velocity, once, first), cross(turn, once), second)


@inner
def inverse_left_jacobian(turn: Vec, shift: Vec) -> Vec:
    """V^-1 u: the inverse of `left_jacobian`."""
    square = dot(turn, turn)
    half = 0.5 * math.sqrt(square)
    if 2.0 * half < _SMALL:
        second = 1.0 / 12.0 + square / 720.0 + square * square / 30240.0
    else:
        second = (1.0 - half * math.cos(half) / math.sin(half)) / square
    once = cross(turn, shift)
    return add_scaled(add_scaled(shift, once, -0.5), cross(turn, once), second)


@inner
def displaced(pose: Pose, twist: Twist, amount: float) -> Pose:
    """Move a pose by `amount` * `twist`: translate it in a straight line, and rotate it about the base's axes."""
    return product(exp_rotation(scale(angular(twist), amount)), pose[0]), add_scaled(pose[1], linear(twist), amount)


@inner
def displacement(start: Pose, end: Pose) -> Twist:
    """The twist for which `displaced(start, twist, 1)` is `end`."""
    return sub(end[1], start[1]) + log_rotation(between(start[0], end[0]))
