"""The shapes of obstacles and held objects. Each checks its values when it is made, and is immutable.

Lengths are in metres. An obstacle is given in the chain's base frame, and a held object in the tool's frame.
A shape's `name` is how `ignored_pairs` and the reason of a `blocked` move refer to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_number, as_pose, as_positive
from diffik_ros.collision.geometry.hulls import Hulls, fit
from diffik_ros.errors import InputError
from diffik_ros.kinematics.urdf.triangles import MAX_TRIANGLES

MAX_OBSTACLES = 256
MAX_HELD_OBJECTS = 32

_MAX_LENGTH = 1e6  # keeps squared distances finite, and exact to well under a millimetre
_MAX_MESH = 100.0  # m: a larger one is most likely in millimetres


@dataclass(frozen=True, eq=False, init=False)
class Sphere:
    """A ball.

    Args:
        center: x, y and z, in metres.
        radius: in metres.
        name: how reasons and `ignored_pairs` refer to it.

    Raises:
        InputError: if a value is not finite, or the radius is not above 0.
    """

    center: Array
    radius: float
    name: str

    def __init__(self, center: ArrayLike, radius: float, name: str = "") -> None:
        _fill(self, name, center=as_array(center, "center", (3,)), radius=as_positive(radius, "radius"))


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """A solid box.

    Args:
        pose: the 4x4 pose of its centre.
        size: its full edge lengths along the pose's x, y and z axes, in metres.
        name: how reasons and `ignored_pairs` refer to it.

    Raises:
        InputError: if the pose is not a rigid transform, or a length is not above 0.
    """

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
    """A solid cylinder.

    Args:
        pose: the 4x4 pose of its centre. Its axis is the pose's z axis.
        radius: in metres.
        length: its full length, in metres.
        name: how reasons and `ignored_pairs` refer to it.

    Raises:
        InputError: if the pose is not a rigid transform, or the radius or length is not above 0.
    """

    pose: Array
    radius: float
    length: float
    name: str

    def __init__(self, pose: ArrayLike, radius: float, length: float, name: str = "") -> None:
        radius, length = as_positive(radius, "radius"), as_positive(length, "length")
        _fill(self, name, pose=as_pose(pose, "pose"), radius=radius, length=length)


@dataclass(frozen=True, eq=False, init=False)
class Mesh:
    """A surface of triangles, which need not be convex or closed.

    The first time that a set of triangles is used, it is decomposed into convex hulls, which can take a second.
    Use `moved` to give a mesh another pose at no cost.

    Args:
        pose: the 4x4 pose of the mesh's frame.
        triangles: n x 3 x 3 corners in that frame, in metres.
        name: how reasons and `ignored_pairs` refer to it.

    Raises:
        InputError: if the pose is not a rigid transform, if there are no triangles or over a million,
            or if a coordinate is over 100 m.
    """

    __slots__ = ("__dict__", "_hulls")  # a slot keeps the hulls out of the dataclass's fields and out of vars()

    pose: Array
    triangles: Array
    name: str

    def __init__(self, pose: ArrayLike, triangles: ArrayLike, name: str = "") -> None:
        _fill(self, name, pose=as_pose(pose, "pose"), triangles=as_triangles(triangles))
        object.__setattr__(self, "_hulls", fit(self.triangles))

    @property
    def hulls(self) -> Hulls:
        """Its convex decomposition."""
        return object.__getattribute__(self, "_hulls")

    def moved(self, pose: ArrayLike, name: str | None = None) -> "Mesh":
        """The same mesh at another pose, without decomposing it again.

        Args:
            pose: the new 4x4 pose.
            name: the new name. By default it keeps its name.

        Returns:
            A new `Mesh` that shares this one's triangles.

        Raises:
            InputError: if the pose is not a rigid transform.
        """
        twin = object.__new__(Mesh)
        _fill(twin, self.name if name is None else name, pose=as_pose(pose, "pose"))
        object.__setattr__(twin, "triangles", self.triangles)
        object.__setattr__(twin, "_hulls", self.hulls)
        return twin

    def __reduce__(self) -> tuple[type, tuple[Array, Array, str]]:
        return Mesh, (self.pose, self.triangles, self.name)


@dataclass(frozen=True, eq=False, init=False)
class Floor:
    """The half-space below a horizontal plane.

    Args:
        height: the plane's position on the base's z axis, in metres.
        name: how reasons and `ignored_pairs` refer to it.

    Raises:
        InputError: if the height is not finite.
    """

    height: float
    name: str

    def __init__(self, height: float = 0.0, name: str = "floor") -> None:
        _fill(self, name, height=as_number(height, "height"))


Obstacle = Sphere | Box | Cylinder | Mesh | Floor


def as_triangles(value: ArrayLike) -> Array:
    """A new n x 3 x 3 array. Raises `InputError` if there are too many triangles, or they are too large."""
    triangles = as_array(value, "triangles", (None, 3, 3))
    if not 0 < len(triangles) <= MAX_TRIANGLES:
        raise InputError(f"triangles: expected 1 to {MAX_TRIANGLES}, got {len(triangles)}; use a simpler mesh")
    if (largest := np.abs(triangles).max()) > _MAX_MESH:
        raise InputError(
            f"triangles: one is {largest:g} m from the origin, and {_MAX_MESH:g} is the most; scale to metres"
        )
    return triangles


def as_obstacles(value: Sequence[Obstacle]) -> list[Obstacle]:
    """A checked list of obstacles. Of several floors only the highest is kept, and it comes last."""
    obstacles = _as_list(value, "obstacles")
    solids: list[Obstacle] = [obstacle for obstacle in obstacles if not isinstance(obstacle, Floor)]
    if len(solids) > MAX_OBSTACLES:
        raise InputError(f"obstacles: expected at most {MAX_OBSTACLES}, got {len(solids)}; merge some into a box")
    floors = sorted((obstacle for obstacle in obstacles if isinstance(obstacle, Floor)), key=lambda floor: floor.height)
    return [*solids, *floors[-1:]]


def as_held_objects(value: Sequence[Obstacle]) -> list[Obstacle]:
    """A checked list of held objects."""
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
    """Set the fields of a frozen shape, after the checks that all shapes share."""
    if not isinstance(name, str):
        raise InputError(f"name: expected a string, got {name!r:.80}")
    object.__setattr__(shape, "name", name)
    for field, value in values.items():
        if (largest := np.abs(value).max()) > _MAX_LENGTH:
            raise InputError(f"{field}: expected at most {_MAX_LENGTH:g} m, got {largest:g}")
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(shape, field, value)
