"""Obstacles, in the chain's base frame and in metres. Each checks its values when made, and cannot change after."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_number, as_pose, as_positive
from diffik_ros.errors import InputError

MAX_OBSTACLES = 256

_MAX_LENGTH = 1e6  # keeps squared distances finite, and exact to well under a millimetre


@dataclass(frozen=True, eq=False, init=False)
class Sphere:
    """A ball. `name` is how a `blocked` reason refers to it."""

    center: Array
    radius: float
    name: str

    def __init__(self, center: ArrayLike, radius: float, name: str = "") -> None:
        _fill(self, name, center=as_array(center, "center", (3,)), radius=as_positive(radius, "radius"))


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """A box centred on the 4x4 `pose`, with the full edge lengths `size` along its axes."""

    pose: Array
    size: Array
    name: str

    def __init__(self, pose: ArrayLike, size: ArrayLike, name: str = "") -> None:
        edges = as_array(size, "size", (3,))
        if edges.min() <= 0.0:
            raise InputError(f"size: expected three lengths above 0, got {edges.tolist()}")
        _fill(self, name, pose=as_pose(pose, "pose"), size=edges)


@dataclass(frozen=True, eq=False, init=False)
class Cylinder:
    """A cylinder centred on the 4x4 `pose`, with its full `length` along that pose's z axis."""

    pose: Array
    radius: float
    length: float
    name: str

    def __init__(self, pose: ArrayLike, radius: float, length: float, name: str = "") -> None:
        radius, length = as_positive(radius, "radius"), as_positive(length, "length")
        _fill(self, name, pose=as_pose(pose, "pose"), radius=radius, length=length)


@dataclass(frozen=True, eq=False, init=False)
class Floor:
    """Everything below `height` on the base's z axis."""

    height: float
    name: str

    def __init__(self, height: float = 0.0, name: str = "floor") -> None:
        _fill(self, name, height=as_number(height, "height"))


Obstacle = Sphere | Box | Cylinder | Floor


def _fill(shape: Obstacle, name: str, **values: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f"name: expected a string, got {name!r:.80}")
    object.__setattr__(shape, "name", name)
    for field, value in values.items():
        if (largest := np.abs(value).max()) > _MAX_LENGTH:
            raise InputError(f"{field}: expected at most {_MAX_LENGTH:g} m, got {largest:g}")
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(shape, field, value)
