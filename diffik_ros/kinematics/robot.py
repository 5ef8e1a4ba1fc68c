"""A robot description as a tree of links and joints. Units are metres, radians and kilograms."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from diffik_ros.checks import Array


@dataclass(frozen=True, eq=False)
class Geometry:
    """One shape of a link."""

    kind: str  # box, cylinder, sphere or mesh
    origin: Array  # 4x4, shape in link
    size: tuple[float, ...]  # box: x, y, z; cylinder: radius, length; sphere: radius; mesh: scale in x, y, z
    filename: str = ""
    color: tuple[float, ...] | None = None  # red, green, blue, alpha


@dataclass(frozen=True, eq=False)
class Inertial:
    """A link's mass, and its 3x3 inertia tensor in the frame `origin`."""

    mass: float
    origin: Array
    inertia: Array


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid part of the robot."""

    name: str
    visuals: tuple[Geometry, ...] = ()
    collisions: tuple[Geometry, ...] = ()
    inertial: Inertial | None = None


@dataclass(frozen=True)
class Mimic:
    """This joint's position is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Joint:
    """What joins two links. Limits that the description does not give are infinite."""

    name: str
    kind: str  # revolute, continuous, prismatic, fixed, floating or planar
    parent: str
    child: str
    origin: Array = field(default_factory=lambda: np.eye(4))  # child in parent, at position zero
    axis: Array = field(default_factory=lambda: np.array([1.0, 0.0, 0.0]))  # unit length, in child
    lower: float = -math.inf
    upper: float = math.inf
    max_velocity: float = math.inf
    max_effort: float = math.inf
    mimic: Mimic | None = None  # always names a joint that mimics no other


@dataclass(frozen=True, eq=False)
class Robot:
    """A whole description. `joints` lists parents before their children."""

    name: str
    root: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    xml: str = ""  # the description as plain URDF
    directory: Path | None = None  # where it was read from, for meshes given by relative paths
    notes: tuple[str, ...] = ()  # what was suspect in it, and what was assumed
