"""The one kind of solid that distances are measured between, and how each kind of geometry becomes it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import JITTER, Hulls
from diffik_ros.collision.shapes import Box, Cylinder, Mesh, Obstacle, Sphere

_SIDES = 32  # of the prism that is drawn around a cylinder
_CORNERS = np.array([(x, y, z) for x in (-1.0, 1.0) for y in (-1.0, 1.0) for z in (-1.0, 1.0)])


@dataclass(frozen=True, eq=False)
class Form:
    """All points within `radius` of a tree of hulls, or else of a box that is swept by a disc about z."""

    half_size: tuple[float, float, float] = (0.0, 0.0, 0.0)
    disc: float = 0.0
    radius: float = 0.0
    hulls: Hulls | None = None

    @classmethod
    def box(cls, size: Array | tuple[float, ...]) -> "Form":
        return cls((size[0] / 2.0, size[1] / 2.0, size[2] / 2.0))

    @classmethod
    def cylinder(cls, radius: float, length: float) -> "Form":
        return cls((0.0, 0.0, length / 2.0), disc=radius)

    @classmethod
    def capsule(cls, radius: float, length: float = 0.0) -> "Form":
        return cls((0.0, 0.0, length / 2.0), radius=radius)

    @classmethod
    def mesh(cls, hulls: Hulls, radius: float = 0.0) -> "Form":
        return cls(hulls=hulls, radius=radius + math.sqrt(3.0) * JITTER)

    @property
    def outline(self) -> Array:
        """Points whose convex hull, grown by `radius`, holds it."""
        if self.hulls:
            return self.hulls.outline
        points = np.unique(_CORNERS * self.half_size, axis=0)
        if self.disc:
            angles = np.arange(_SIDES) * 2.0 * np.pi / _SIDES
            ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(_SIDES)]) / np.cos(np.pi / _SIDES)
            return (points[:, None] + self.disc * ring).reshape(-1, 3)
        return points

    @cached_property
    def ball(self) -> tuple[float, ...]:
        """The centre and the radius of a ball that holds it."""
        if not self.hulls:
            x, y, z = self.half_size
            return 0.0, 0.0, 0.0, math.hypot(math.hypot(x, y) + self.disc, z) + self.radius
        center = (self.outline.min(axis=0) + self.outline.max(axis=0)) / 2.0
        return *center, np.linalg.norm(self.outline - center, axis=1).max() + self.radius


@dataclass(frozen=True, eq=False)
class Shape:
    """A form in its place."""

    kind: str  # link, held object or obstacle
    name: str
    form: Form
    carrier: int  # 0 is the base, and h + 1 is what hinge h moves
    pose: Array  # 4x4, in the carrier's frame


def form_of(obstacle: Obstacle, reach: float) -> tuple[Form, Array]:
    """An obstacle's form and its pose. A floor becomes a block that goes on for `reach` around the base and below."""
    if isinstance(obstacle, Box):
        return Form.box(obstacle.size), obstacle.pose
    if isinstance(obstacle, Cylinder):
        return Form.cylinder(obstacle.radius, obstacle.length), obstacle.pose
    if isinstance(obstacle, Mesh):
        return Form.mesh(obstacle.hulls), obstacle.pose
    pose = np.eye(4)
    if isinstance(obstacle, Sphere):
        pose[:3, 3] = obstacle.center
        return Form.capsule(obstacle.radius), pose
    half = reach + max(obstacle.height, 0.0)
    pose[2, 3] = obstacle.height - half
    return Form((half, half, half)), pose


def transformed(poses: Array, points: Array) -> Array:
    """k x 3 points under one 4x4 pose, or under each of many."""
    return points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def box_around(points: Array) -> Array:
    """The eight corners of their bounding box."""
    return np.where(_CORNERS > 0.0, points.max(axis=0), points.min(axis=0))
