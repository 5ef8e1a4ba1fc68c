"""A robot description as a tree of links and joints. Units are metres, radians and kilograms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.limits import StatedLimits

MOVABLE = ("revolute", "continuous", "prismatic")


@dataclass(frozen=True, eq=False)
class Geometry:
    """One shape of a link."""

    kind: str  # box, cylinder, sphere or mesh; a <capsule> becomes a cylinder and two spheres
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
    collisions_complete: bool = True  # false if a <collision> could not be read


@dataclass(frozen=True)
class Mimic:
    """This joint's position is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint between two links. Its limit fields come from its <limit> element, and are infinite if not given."""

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
    fault: str = ""  # what is wrong in its description; no chain may pass through it
    max_acceleration: float = math.inf
    max_jerk: float = math.inf
    other_limits: tuple[StatedLimits, ...] = ()  # from elsewhere than <limit>

    @property
    def limits(self) -> tuple[StatedLimits, ...]:
        """The limits from every source, with those of its <limit> element first."""
        own = StatedLimits("limit", self.lower, self.upper, self.max_velocity, self.max_acceleration, self.max_jerk)
        return own, *self.other_limits

    def pose(self, position: float | Array) -> Array:
        """The child link's pose in the parent link. Floating and planar joints stay at their origin.

        Args:
            position: the joint's position in rad or m, or an array of positions.

        Returns:
            A 4x4 pose for each position.
        """
        value = np.asarray(position, dtype=float)[..., None, None]
        generator = np.zeros((4, 4))
        if self.kind == "prismatic":
            generator[:3, 3] = self.axis
            motion = np.eye(4) + value * generator
        elif self.kind in MOVABLE:
            generator[:3, :3] = np.cross(np.eye(3), self.axis)
            # Rodrigues' formula.
            motion = np.eye(4) + np.sin(value) * generator + (1.0 - np.cos(value)) * (generator @ generator)
        else:
            motion = np.eye(4)
        return self.origin @ motion


@dataclass(frozen=True, eq=False)
class Robot:
    """A whole description. `joints` lists parents before their children. As in tf2, no link begins with a slash."""

    name: str
    root: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    xml: str = ""  # the description as plain URDF
    directory: Path | None = None  # where it was read from, for meshes given by relative paths
    notes: tuple[str, ...] = ()  # what was suspect in it, and what was assumed

    def joints_above(self, link: str) -> list[Joint]:
        """The joints on the path from the root to a link.

        Args:
            link: the link's name.

        Returns:
            The joints in order from the root, fixed ones included.

        Raises:
            UrdfError: if there is no such link.
        """
        link = link.lstrip("/")
        if link not in self.links:
            raise UrdfError(f"no link is named {link!r}; the links are {', '.join(self.links)}")
        found = []
        for joint in reversed(self.joints.values()):
            if joint.child == link:
                found.append(joint)
                link = joint.parent
        return found[::-1]

    def link_poses(self, positions: Mapping[str, float | Array]) -> dict[str, Array]:
        """Forward kinematics of the whole tree.

        Args:
            positions: joint positions by name, in rad or m. A joint that is left out is as near zero as its limits
                allow, and mimic joints follow. Positions may be arrays, which are broadcast together.

        Returns:
            Each link's 4x4 pose in the root link, by name. With arrays, a link has a pose for each entry.
        """

        def position(joint: Joint) -> float | Array:
            if joint.mimic:
                return joint.mimic.multiplier * position(self.joints[joint.mimic.joint]) + joint.mimic.offset
            return positions.get(joint.name, min(max(0.0, joint.lower), joint.upper))

        poses = {self.root: np.eye(4)}
        for joint in self.joints.values():
            poses[joint.child] = poses[joint.parent] @ joint.pose(position(joint))
        return poses
