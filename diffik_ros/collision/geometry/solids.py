"""The one kind of geometry that distances are measured between, and the conversion of obstacles to it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import JITTER, Hulls
from diffik_ros.collision.shapes import Box, Cylinder, Mesh, Obstacle, Sphere

_SIDES = 32  # of the prism that outlines a cylinder
_CORNERS = np.array([(x, y, z) for x in (-1.0, 1.0) for y in (-1.0, 1.0) for z in (-1.0, 1.0)])


@dataclass(frozen=True, eq=False)
class CollisionGeometry:
    """A core, inflated by `radius`. Lengths are in metres.

    The core is the tree of `hulls` if there is one. Otherwise it is a box, swept by a disc about z (a Minkowski sum).
    Boxes, cylinders, spheres and capsules are all special cases of that.
    """

    half_size: tuple[float, float, float] = (0.0, 0.0, 0.0)
    disc: float = 0.0
    radius: float = 0.0
    hulls: Hulls | None = None

    @classmethod
    def box(cls, size: Array | tuple[float, ...]) -> "CollisionGeometry":
        return cls((size[0] / 2.0, size[1] / 2.0, size[2] / 2.0))

    @classmethod
    def cylinder(cls, radius: float, length: float) -> "CollisionGeometry":
        return cls((0.0, 0.0, length / 2.0), disc=radius)

    @classmethod
    def capsule(cls, radius: float, length: float = 0.0) -> "CollisionGeometry":
        return cls((0.0, 0.0, length / 2.0), radius=radius)

    @classmethod
    def mesh(cls, hulls: Hulls, radius: float = 0.0) -> "CollisionGeometry":
        return cls(hulls=hulls, radius=radius + math.sqrt(3.0) * JITTER)

    @property
    def outline(self) -> Array:
        """Points whose convex hull, inflated by `radius`, encloses the geometry."""
        if self.hulls:
            return self.hulls.outline
        points = np.unique(_CORNERS * self.half_size, axis=0)
        if self.disc:
            angles = np.arange(_SIDES) * 2.0 * np.pi / _SIDES
            ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(_SIDES)]) / np.cos(np.pi / _SIDES)
            return (points[:, None] + self.disc * ring).reshape(-1, 3)
        return points

    @cached_property
    def bounding_sphere(self) -> tuple[float, ...]:
        """The x, y and z of its centre, and its radius."""
        if not self.hulls:
            x, y, z = self.half_size
            return 0.0, 0.0, 0.0, math.hypot(math.hypot(x, y) + self.disc, z) + self.radius
        center = (self.outline.min(axis=0) + self.outline.max(axis=0)) / 2.0
        return *center, np.linalg.norm(self.outline - center, axis=1).max() + self.radius


@dataclass(frozen=True, eq=False)
class Shape:
    """A named geometry, attached to one of the chain's bodies."""

    kind: str  # link, held object or obstacle
    name: str
    geometry: CollisionGeometry
    body: int  # 0 is the base, and j + 1 is what moving joint j moves
    pose: Array  # 4x4, in the body's frame


def geometry_of(obstacle: Obstacle, extent: float) -> tuple[CollisionGeometry, Array]:
    """An obstacle's geometry and its 4x4 pose. A floor becomes a block that extends by `extent` sideways and down."""
    if isinstance(obstacle, Box):
        return CollisionGeometry.box(obstacle.size), obstacle.pose
    if isinstance(obstacle, Cylinder):
        return CollisionGeometry.cylinder(obstacle.radius, obstacle.length), obstacle.pose
    if isinstance(obstacle, Mesh):
        return CollisionGeometry.mesh(obstacle.hulls), obstacle.pose
    pose = np.eye(4)
    if isinstance(obstacle, Sphere):
        pose[:3, 3] = obstacle.center
        return CollisionGeometry.capsule(obstacle.radius), pose
    half = extent + max(obstacle.height, 0.0)
    pose[2, 3] = obstacle.height - half
    return CollisionGeometry((half, half, half)), pose


def transformed(poses: Array, points: Array) -> Array:
    """Apply one 4x4 pose, or each of a stack of them, to k x 3 points."""
    return points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def box_around(points: Array) -> Array:
    """The eight corners of the points' axis-aligned bounding box."""
    return np.where(_CORNERS > 0.0, points.max(axis=0), points.min(axis=0))
