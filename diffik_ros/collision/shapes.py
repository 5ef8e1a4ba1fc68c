"""Obstacles, in the chain's base frame and in metres. Each checks its values when made, and cannot change after."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_number, as_pose, as_positive
from diffik_ros.collision.geometry.hulls import Hulls, fit
from diffik_ros.errors import InputError

MAX_OBSTACLES = 256
MAX_HELD_OBJECTS = 32
MAX_TRIANGLES = 1_000_000

_MAX_LENGTH = 1e6  # keeps squared distances finite, and exact to well under a millimetre
_MAX_MESH = 100.0  # m: a larger one is most likely in millimetres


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
class Mesh:
    """The surface of n x 3 x 3 `triangles`, at the 4x4 `pose`. It need not be convex or closed.

    Making the first of some triangles takes a second or so. `moved` costs nothing.
    """

    __slots__ = ("__dict__", "_hulls")  # which is no field

    pose: Array
    triangles: Array
    name: str

    def __init__(self, pose: ArrayLike, triangles: ArrayLike, name: str = "") -> None:
        _fill(self, name, pose=as_pose(pose, "pose"), triangles=as_triangles(triangles))
        object.__setattr__(self, "_hulls", fit(self.triangles))

    @property
    def hulls(self) -> Hulls:
        """The convex pieces that stand for it."""
        return object.__getattribute__(self, "_hulls")

    def moved(self, pose: ArrayLike, name: str | None = None) -> "Mesh":
        """The same mesh at another pose, or under another name."""
        twin = object.__new__(Mesh)
        _fill(twin, self.name if name is None else name, pose=as_pose(pose, "pose"))
        object.__setattr__(twin, "triangles", self.triangles)
        object.__setattr__(twin, "_hulls", self.hulls)
        return twin

    def __reduce__(self) -> tuple[type, tuple[Array, Array, str]]:
        return Mesh, (self.pose, self.triangles, self.name)


@dataclass(frozen=True, eq=False, init=False)
class Floor:
    """Everything below `height` on the base's z axis."""

    height: float
    name: str

    def __init__(self, height: float = 0.0, name: str = "floor") -> None:
        _fill(self, name, height=as_number(height, "height"))


Obstacle = Sphere | Box | Cylinder | Mesh | Floor


def as_triangles(value: ArrayLike) -> Array:
    """A new array of triangles, of a number and a size that can be fitted."""
    triangles = as_array(value, "triangles", (None, 3, 3))
    if not 0 < len(triangles) <= MAX_TRIANGLES:
        raise InputError(f"triangles: expected 1 to {MAX_TRIANGLES}, got {len(triangles)}; use a simpler mesh")
    if (largest := np.abs(triangles).max()) > _MAX_MESH:
        raise InputError(
            f"triangles: one is {largest:g} m from the origin, and {_MAX_MESH:g} is the most; scale to metres"
        )
    return triangles


def as_obstacles(value: Sequence[Obstacle]) -> list[Obstacle]:
    """A checked list, in which only the highest floor is left."""
    obstacles = _as_list(value, "obstacles")
    solids: list[Obstacle] = [obstacle for obstacle in obstacles if not isinstance(obstacle, Floor)]
    if len(solids) > MAX_OBSTACLES:
        raise InputError(f"obstacles: expected at most {MAX_OBSTACLES}, got {len(solids)}; merge some into a box")
    floors = sorted((obstacle for obstacle in obstacles if isinstance(obstacle, Floor)), key=lambda floor: floor.height)
    return [*solids, *floors[-1:]]


def as_held_objects(value: Sequence[Obstacle]) -> list[Obstacle]:
    """A checked list of what a tool can carry."""
    objects = _as_list(value, "held objects")
    if any(isinstance(shape, Floor) for shape in objects):
        raise InputError("held objects: a Floor cannot be held; give it as an obstacle")
    if len(objects) > MAX_HELD_OBJECTS:
        raise InputError(
            f"held objects: expected at most {MAX_HELD_OBJECTS}, got {len(objects)}; merge some into a box"
        )
    return objects


def _as_list(value: Sequence[Obstacle], name: str) -> list[Obstacle]:
    try:
        shapes = list(value)
    except TypeError:
        raise InputError(f"{name}: expected a list, got {value!r:.80}") from None
    for index, shape in enumerate(shapes):
        if not isinstance(shape, Obstacle):
            raise InputError(f"{name}[{index}]: expected a Sphere, Box, Cylinder, Mesh or Floor, got {shape!r:.80}")
    return shapes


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
