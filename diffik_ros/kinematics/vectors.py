"""Small vectors and matrices as tuples, which kernels keep in registers."""

import math

from diffik_ros.checks import Array
from diffik_ros.jit import inner

Vec = tuple[float, float, float]
Rot = tuple[Vec, Vec, Vec]  # rows
Pose = tuple[Rot, Vec]
Twist = tuple[float, float, float, float, float, float]  # linear, then angular

FARTHEST = 1e6  # m, or m/s: more than any arm is asked for
ZERO = (0.0, 0.0, 0.0)
ZERO_TWIST = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inner
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def scale(a: Vec, k: float) -> Vec:
    return a[0] * k, a[1] * k, a[2] * k


@inner
def add_scaled(a: Vec, b: Vec, k: float) -> Vec:
    """a + k b"""
    return a[0] + b[0] * k, a[1] + b[1] * k, a[2] + b[2] * k


@inner
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def norm(a: Vec) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inner
def rotate(r: Rot, a: Vec) -> Vec:
    """R a"""
    return dot(r[0], a), dot(r[1], a), dot(r[2], a)


@inner
def unrotate(r: Rot, a: Vec) -> Vec:
    """R^T a"""
    return add_scaled(add_scaled(scale(r[0], a[0]), r[1], a[1]), r[2], a[2])


@inner
def product(a: Rot, b: Rot) -> Rot:
    """A B"""
    return unrotate(b, a[0]), unrotate(b, a[1]), unrotate(b, a[2])


@inner
def between(start: Rot, end: Rot) -> Rot:
    """end start^T: the rotation, about base axes, that takes `start` to `end`."""
    return rotate(start, end[0]), rotate(start, end[1]), rotate(start, end[2])


@inner
def transform(pose: Pose, point: Vec) -> Vec:
    return add(rotate(pose[0], point), pose[1])


@inner
def load_vec(rows: Array, i: int) -> Vec:
    """Row `i` of an n x 3 array."""
    return rows[i, 0], rows[i, 1], rows[i, 2]


@inner
def store_vec(rows: Array, i: int, a: Vec) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2] = a


@inner
def load_pose(m: Array) -> Pose:
    """The pose in the first three rows of a homogeneous matrix."""
    rotation = (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])
    return rotation, (m[0, 3], m[1, 3], m[2, 3])


@inner
def store_pose(m: Array, pose: Pose) -> None:
    (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2]) = pose[0]
    m[0, 3], m[1, 3], m[2, 3] = pose[1]


@inner
def is_plainly_pose(matrix: Array) -> bool:
    """A quick check that passes every exact pose. The caller straightens or refuses the rest, which is slower."""
    (x, y, z), position = load_pose(matrix)
    skew = abs(dot(x, x) - 1.0) + abs(dot(y, y) - 1.0) + abs(dot(x, y)) + norm(sub(cross(x, y), z))
    last_row = abs(matrix[3, 0]) + abs(matrix[3, 1]) + abs(matrix[3, 2]) + abs(matrix[3, 3] - 1.0)
    return skew + last_row < 1e-10 and norm(position) <= FARTHEST


@inner
def linear(t: Twist) -> Vec:
    return t[0], t[1], t[2]


@inner
def angular(t: Twist) -> Vec:
    return t[3], t[4], t[5]


@inner
def twist_scale(t: Twist, k: float) -> Twist:
    return t[0] * k, t[1] * k, t[2] * k, t[3] * k, t[4] * k, t[5] * k


@inner
def twist_add(a: Twist, b: Twist, k: float) -> Twist:
    """a + k b"""
    return a[0] + b[0] * k, a[1] + b[1] * k, a[2] + b[2] * k, a[3] + b[3] * k, a[4] + b[4] * k, a[5] + b[5] * k


@inner
def twist_dot(a: Twist, b: Twist) -> float:
    return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) + (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@inner
def load_twist(t: Array) -> Twist:
    return t[0], t[1], t[2], t[3], t[4], t[5]


@inner
def store_twist(t: Array, value: Twist) -> None:
    t[0], t[1], t[2], t[3], t[4], t[5] = value


@inner
def combine(twists: Array, amounts: Array, count: int) -> Twist:
    """J dq, given J^T in the first `count` rows of `twists` and dq in `amounts`."""
    total = ZERO_TWIST
    for i in range(count):
        total = twist_add(total, load_twist(twists[i]), amounts[i])
    return total


@inner
def largest(values: Array, count: int) -> float:
    """The largest absolute value among the first `count`."""
    peak = 0.0
    for i in range(count):
        peak = max(peak, abs(values[i]))
    return peak


@inner
def joint_dot(a: Array, b: Array, count: int) -> float:
    """The dot product of the first `count` entries."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total
