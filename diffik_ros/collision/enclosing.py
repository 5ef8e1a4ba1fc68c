"""The smallest capsule around a set of balls. A capsule is convex, so it then holds their convex hull too."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diffik_ros.checks import Array

# A radius above the least possible lets the segment be shorter, which pays on stubby shapes.
_INFLATIONS = np.array([1.0, 1.01, 1.03, 1.06, 1.1, 1.17, 1.25, 1.4, 1.6])


def _directions(count: int) -> Array:
    """The six axes, and `count` more spread evenly over the sphere."""
    height = 1.0 - (2.0 * np.arange(count) + 1.0) / count
    angle, ring = np.pi * (3.0 - np.sqrt(5.0)) * np.arange(count), np.sqrt(1.0 - height**2)
    return np.vstack([np.eye(3), -np.eye(3), np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])])


_DIRECTIONS = _directions(150)


@dataclass(frozen=True, eq=False)
class Piece:
    """A capsule, and the balls whose convex hull holds the geometry that it stands for."""

    ends: Array  # 2x3
    radius: float
    balls: Array  # k x 4: centre and radius
    solidity: float = 1.0  # the share of the balls' radii that is sure to be geometry; less where that is a guess
    convex: bool = True  # false for a mesh, whose hull may be partly air

    @cached_property
    def outline(self) -> Array:
        """A few of the balls, with nearly the same hull."""
        return outermost(self.balls)

    @property
    def volume(self) -> float:
        return float(_volume(self.radius, np.linalg.norm(self.ends[1] - self.ends[0])))

    @cached_property
    def bulge(self) -> float:
        """How far the capsule sticks out of the hull."""
        hull = (self.outline[:, :3] @ _DIRECTIONS.T + self.outline[:, 3:]).max(axis=0)
        return float(((self.ends @ _DIRECTIONS.T).max(axis=0) + self.radius - hull).max())

    def moved(self, pose: Array) -> "Piece":
        """The same piece, in the frame in which its own has this pose."""
        balls = np.column_stack([transformed(pose, self.balls[:, :3]), self.balls[:, 3]])
        return replace(self, ends=transformed(pose, self.ends), balls=balls)


def transformed(poses: Array, points: Array) -> Array:
    """k x 3 points under one 4x4 pose, or under each of many."""
    return points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def as_balls(points: Array, radius: float = 0.0) -> Array:
    """Balls of one radius around these points."""
    points = points.reshape(-1, 3)
    return np.column_stack([points, np.full(len(points), radius)])


def radius_around(ends: Array, balls: Array) -> float:
    """The least radius with which a capsule on this segment holds the balls."""
    along, offsets = ends[1] - ends[0], balls[:, :3] - ends[0]
    share = np.clip(offsets @ along / max(along @ along, 1e-30), 0.0, 1.0)
    return float((np.linalg.norm(offsets - share[:, None] * along, axis=1) + balls[:, 3]).max())


def principal_axes(points: Array) -> Array:
    """Three orthonormal rows: the directions of least to most spread."""
    offsets = points - points.mean(axis=0)
    return np.linalg.eigh(offsets.T @ offsets)[1].T


def outermost(balls: Array) -> Array:
    """The balls that reach furthest in some direction."""
    if len(balls) <= len(_DIRECTIONS):
        return balls
    # Directions are squeezed with the shape, or nearly all of them would pick the tips of a long one.
    axes = principal_axes(balls[:, :3])
    squeezed = _DIRECTIONS / np.maximum(np.ptp(balls[:, :3] @ axes.T, axis=0), 1e-6) @ axes
    directions = np.vstack([_DIRECTIONS[:6], squeezed / np.linalg.norm(squeezed, axis=1, keepdims=True)])
    probes = np.array_split(np.column_stack([directions, np.ones(len(directions))]), 12)  # bounds the memory
    return balls[np.unique(np.concatenate([(probe @ balls.T).argmax(axis=1) for probe in probes]))]


def enclose(balls: Array, polish: bool = False) -> Piece:
    """A capsule of small volume that holds every ball. `polish` searches on, for shapes with no symmetry."""
    outline = outermost(balls)
    trials = []
    for frame in (np.eye(3), principal_axes(outline[:, :3])):
        spread = outline[:, :3] @ frame.T
        middle = ((spread + outline[:, 3:]).max(axis=0) + (spread - outline[:, 3:]).min(axis=0)) / 2.0 @ frame
        trials += [[*middle, *axis, inflation] for axis in frame for inflation in _INFLATIONS]
    best, ends = _smallest(np.array(trials), outline)
    if polish:
        rng, radius = np.random.default_rng(0), radius_around(ends, outline)
        for step in 0.2 * 0.85 ** np.arange(24):
            changes = step * rng.normal(size=(32, 7)) * (radius, radius, radius, 0.5, 0.5, 0.5, 0.5)
            best, ends = _smallest(np.vstack([best, best + changes]), outline)
    # The search saw only the outline; the radius answers for all.
    return Piece(ends, radius_around(ends, balls), balls)


def _smallest(trials: Array, balls: Array) -> tuple[Array, Array]:
    """Of trials (a point on the axis, its direction, an inflation), the best and its segment."""
    axes = trials[:, 3:6] / np.linalg.norm(trials[:, 3:6], axis=1, keepdims=True)
    offsets = balls[:, :3] - trials[:, None, :3]
    along = np.einsum("tbi,ti->tb", offsets, axes)
    across_squared = np.maximum(np.einsum("tbi,tbi->tb", offsets, offsets) - along**2, 0.0)
    radii = (np.sqrt(across_squared) + balls[:, 3]).max(axis=1) * np.maximum(trials[:, 6], 1.0)
    spare = np.sqrt(np.maximum((radii[:, None] - balls[:, 3]) ** 2 - across_squared, 0.0))
    low, high = (along + spare).min(axis=1), (along - spare).max(axis=1)
    best = _volume(radii, np.maximum(high - low, 0.0)).argmin()
    span = [low[best], high[best]] if low[best] < high[best] else [(low[best] + high[best]) / 2.0] * 2
    return trials[best], trials[best, :3] + np.outer(span, axes[best])


def _volume(radius: Array | float, length: Array | np.floating) -> Array:
    return np.asarray(np.pi * radius**2 * (length + 4.0 / 3.0 * radius))
