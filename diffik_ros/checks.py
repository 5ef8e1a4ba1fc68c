"""Argument checks, made once at the edge of each public function.

Each `as_...` function takes a value and the argument's name, and returns the value in a standard form.
If the value is unusable, it raises an `InputError` that begins with the name.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.errors import InputError

Array = np.ndarray

_FLOAT = np.dtype(float)

# Lets through a rotation printed to four decimals; anything worse is a mistake, not rounding.
_ROTATION_TOLERANCE = 1e-3
_EXACT = 1e-12  # a pose that is this near to rigid is left as it is
_FEW = 32  # up to this many numbers, plain Python is faster than a call to NumPy
_MAX_DIMENSIONS = 4  # more than any argument has; it ends the search in a list that contains itself


def as_floats(value: ArrayLike, name: str, shape: Sequence[int | None]) -> Array:
    """A new C-ordered float array of this shape, in which `None` stands for any length."""
    if type(value) is np.ndarray and value.shape == shape and value.dtype is _FLOAT:
        return value.copy()
    wanted = " x ".join("n" if size is None else str(size) for size in shape)
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected {wanted} real numbers, got {value!r:.80}") from None
    if array.ndim != len(shape) or any(size not in (None, got) for size, got in zip(shape, array.shape, strict=True)):
        raise InputError(f"{name}: expected {wanted} numbers, got shape {array.shape}")
    return array


def as_array(value: ArrayLike, name: str, shape: Sequence[int | None]) -> Array:
    """The same as `as_floats`, with every entry finite."""
    array = as_floats(value, name, shape)
    if array.ndim == 1 and len(array) <= _FEW and math.isfinite(sum(array.tolist())):
        return array
    if not np.isfinite(array).all():
        where = tuple(int(index) for index in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}: expected finite numbers, got {array[where]} at index {list(where)}")
    return array


def dimensions(value: ArrayLike) -> int:
    """The value's number of dimensions as an array, judging only by its first entries."""
    if type(value) is np.ndarray:
        return value.ndim
    count = 0
    while isinstance(value, list | tuple) and value and count < _MAX_DIMENSIONS:
        value, count = value[0], count + 1
    return count + getattr(value, "ndim", 0)


def as_number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, (float, int, np.floating, np.integer)):
        raise InputError(f"{name}: expected a number, got {value!r:.80}")
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name}: expected a finite number from {low:g} to {high:g}, got {value}")
    return float(value)


def as_positive(value: Any, name: str) -> float:
    """A finite float above zero."""
    number = as_number(value, name)
    if number <= 0.0:
        raise InputError(f"{name}: expected a number above 0, got {value}")
    return number


def as_count(value: Any, name: str, low: int = 0) -> int:
    """A whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or value < low:
        raise InputError(f"{name}: expected a whole number of at least {low}, got {value!r:.80}")
    return int(value)


def as_choice(value: Any, name: str, choices: Sequence[str]) -> int:
    """The index of `value` in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: expected one of {', '.join(choices)}; got {value!r:.80}")
    return choices.index(value)


def as_rotation(value: ArrayLike, name: str) -> Array:
    """A new 3x3 rotation matrix, with rounding errors removed."""
    return _orthonormalized(as_array(value, name, (3, 3))[None], name)[0]


def as_pose(value: ArrayLike, name: str) -> Array:
    """A new 4x4 rigid transform, with rounding errors removed."""
    pose = as_floats(value, name, (4, 4))
    return pose if _rigidity_error(pose.tolist()) < _EXACT else _rigid(as_array(pose, name, (4, 4))[None], name)[0]


def as_poses(value: ArrayLike, name: str) -> Array:
    """A new n x 4 x 4 array of rigid transforms."""
    poses = as_array(value, name, (None, 4, 4))
    with np.errstate(over="ignore", invalid="ignore"):
        exact = (_rigidity_error(poses.transpose(1, 2, 0)) < _EXACT).all()
    return poses if exact else _rigid(poses, name)


def _rigidity_error(rows: Any) -> Any:
    """How far a 4x4 pose is from a rigid transform. Its entries are floats, or arrays that span many poses."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z), (j, k, m, n) = rows
    unit = abs(a * a + b * b + c * c - 1.0) + abs(d * d + e * e + f * f - 1.0) + abs(a * d + b * e + c * f)
    handed = abs(b * f - c * e - g) + abs(c * d - a * f - h) + abs(a * e - b * d - i)
    last_row = abs(j) + abs(k) + abs(m) + abs(n - 1.0)
    nan_unless_finite = 0.0 * (x + y + z)
    return unit + handed + last_row + nan_unless_finite


def _rigid(poses: Array, name: str) -> Array:
    wrong = np.abs(poses[:, 3] - (0.0, 0.0, 0.0, 1.0)).max(axis=1) > 1e-9
    if wrong.any():
        raise InputError(
            f"{_entry(name, wrong)} is not a rigid transform: expected the last row 0 0 0 1, "
            f"got {poses[wrong.argmax(), 3]}"
        )
    poses[:, :3, :3] = _orthonormalized(poses[:, :3, :3], name)
    return poses


def _orthonormalized(rotations: Array, name: str) -> Array:
    """The nearest rotation to each matrix, by SVD. Raises `InputError` if one is off by more than rounding."""
    with np.errstate(over="ignore", invalid="ignore"):
        excess = rotations.transpose(0, 2, 1) @ rotations - np.eye(3)
        skew = np.abs(excess).max(axis=(1, 2))
        wrong = ~(skew <= _ROTATION_TOLERANCE) | (np.linalg.det(rotations) < 0.0)
    if wrong.any():
        raise InputError(
            f"{_entry(name, wrong)} is not a rigid transform: its rotation scales, shears or mirrors; "
            "expected orthonormal, right-handed columns"
        )
    if (skew > _EXACT).any():
        u, _, vt = np.linalg.svd(rotations)
        return u @ vt
    return rotations


def _entry(name: str, wrong: Array) -> str:
    return name if len(wrong) == 1 else f"{name}[{wrong.argmax()}]"
