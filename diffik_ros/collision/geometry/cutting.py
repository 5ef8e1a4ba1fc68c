"""Cuts a mesh in two with a plane, and chooses the plane that makes the halves most nearly convex."""

import functools
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.probes import STANDOFF
from diffik_ros.kinematics.products import serial_matmul

_SAMPLE = 128  # a cut is judged on about twice this many of a mesh's triangles
_DIRECTIONS = 48  # in which the extreme points of a half are found, to estimate the volume of its hull
_THICKNESS_BONUS = 0.2  # no first cut takes volume off a ring, so a thick slice is worth something too


class IndexedMesh(NamedTuple):
    """Triangles that share their corners."""

    vertices: Array  # n x 3
    faces: Array  # k x 3 indices into `vertices`

    @classmethod
    def from_triangles(cls, triangles: Array) -> "IndexedMesh":
        """Merge the equal corners of k x 3 x 3 triangles."""
        corners = triangles.reshape(-1, 3)
        order = np.argsort(serial_matmul(corners, np.array([1.0, np.pi, np.e**3])))  # brings equal corners together
        corners = corners[order]
        is_new = np.concatenate([[True], (corners[1:] != corners[:-1]).any(axis=1)])
        faces = np.empty(len(corners), dtype=np.intp)
        faces[order] = is_new.cumsum() - 1
        return cls(corners[is_new], faces.reshape(-1, 3))


def split(mesh: IndexedMesh, normal: Array, level: float) -> tuple[IndexedMesh, IndexedMesh]:
    """The parts of a mesh below and above the plane `normal` . x = `level`."""
    heights = serial_matmul(mesh.vertices, normal) - level
    above = heights > 0.0
    corner_above = above[mesh.faces].view(np.int8)
    count = corner_above[:, 0] + corner_above[:, 1] + corner_above[:, 2]
    crossing = np.flatnonzero((count == 1) | (count == 2))

    # Name the corners of each crossing triangle so that `a` is the one that is alone on its side.
    a_is_above = count[crossing] == 1
    alone = (corner_above[crossing] == a_is_above[:, None]).argmax(axis=1)
    a, b, c = (mesh.faces[crossing, (alone + turn) % 3] for turn in range(3))
    starts = np.concatenate([a, a])
    ends = np.concatenate([b, c])
    # Two triangles share each edge, and the point at which it crosses the plane.
    edges = np.minimum(starts, ends) * len(heights) + np.maximum(starts, ends)
    edges, edge_index = np.unique(edges, return_inverse=True)
    starts, ends = np.divmod(edges, len(heights))
    fractions = heights[starts] / (heights[starts] - heights[ends])
    on_plane = mesh.vertices[starts] + fractions[:, None] * (mesh.vertices[ends] - mesh.vertices[starts])
    ab, ac = len(heights) + edge_index.reshape(2, -1)

    vertices = np.concatenate([mesh.vertices, on_plane])
    pieces = np.array([[a, ab, ac], [ab, b, c], [ab, c, ac]]).transpose(0, 2, 1)

    def half(is_above: bool) -> IndexedMesh:
        has_a = a_is_above == is_above
        faces = np.concatenate([mesh.faces[count == 3 * is_above], pieces[0, has_a], *pieces[1:, ~has_a]])
        kept = np.concatenate([above == is_above, np.ones(len(on_plane), dtype=bool)])
        return IndexedMesh(vertices[kept], (kept.cumsum() - 1)[faces])

    return half(False), half(True)


def best_cut(mesh: IndexedMesh, outline: Array, volume: float, probe: Array) -> tuple[Array, float]:
    """Of a few planes, the one that leaves the least volume in the convex hulls of the two halves.

    Args:
        outline: the vertices of the mesh's convex hull.
        volume: that hull's volume.
        probe: the position and outward normal of the probe that is deepest inside that hull.

    Returns:
        The plane's normal and level, for `split`.
    """
    position, outward = probe
    low = outline.min(axis=0)
    high = outline.max(axis=0)
    # One plane lies along the surface at the bottom of the deepest hollow. The others are normal to the axes, and go
    # through that place or through the middle.
    normals = np.vstack([outward, np.eye(3), np.eye(3)])
    levels = np.concatenate([[outward @ position - 0.9 * STANDOFF], position, (low + high) / 2.0])
    heights = serial_matmul(outline, normals.T).T - levels[:, None]
    thinner_half = np.minimum(heights.max(axis=1), -heights.min(axis=1))
    usable = np.flatnonzero(thinner_half > STANDOFF / 10.0)
    volumes = _volumes_of_halves(_sample(mesh), outline, normals[usable], levels[usable])
    best = usable[(volumes / volume - _THICKNESS_BONUS * thinner_half[usable] / (high - low).max()).argmin()]
    return normals[best], levels[best]


def _sample(mesh: IndexedMesh) -> Array:
    """The corners of the longest triangles, and of an even selection of the rest."""
    faces = mesh.faces
    if len(faces) > 2 * _SAMPLE:
        a, b, c = (mesh.vertices.take(corner, axis=0) for corner in faces.T)
        lengths = serial_matmul(np.abs(b - a) + np.abs(c - a), np.ones(3))
        longest = np.argpartition(lengths, -_SAMPLE)[-_SAMPLE:]
        faces = np.concatenate([faces[longest], faces[:: len(faces) // _SAMPLE]])
    return mesh.vertices[faces]


def _volumes_of_halves(triangles: Array, outline: Array, normals: Array, levels: Array) -> Array:
    """For each plane, an estimate of the total volume of the hulls of the two halves.

    A half's extreme points in a fixed set of directions, joined as those directions are, make a polyhedron that is
    nearly its hull. That costs a small part of what computing the hull would.
    """
    directions, faces = _direction_sphere()
    directions = directions / (np.ptp(outline, axis=0) + STANDOFF / 100.0)
    corners = triangles.reshape(-1, 3)
    edges = triangles[:, [1, 2, 0]].reshape(-1, 3) - corners
    points = np.concatenate([corners, outline[:: len(outline) // (2 * _SAMPLE) + 1]])
    extremes = np.zeros((len(normals), 2, len(directions), 3))
    for plane, (heights, rises) in enumerate(zip(normals @ points.T - levels[:, None], normals @ edges.T, strict=True)):
        starts = heights[: len(corners)]
        crossing = np.flatnonzero(starts * (starts + rises) < 0.0)
        on_plane = corners[crossing] - (starts[crossing] / rises[crossing])[:, None] * edges[crossing]
        for side, kept in enumerate((heights <= 0.0, heights > 0.0)):
            half = np.concatenate([points.compress(kept, axis=0), on_plane])
            if len(half):
                extremes[plane, side] = half[(directions @ half.T).argmax(axis=1)]
    a, b, c = (extremes.take(corner, axis=2) for corner in faces.T)
    return (a * np.cross(b, c)).sum(axis=(1, 2, 3)) / 6.0


@functools.cache
def _direction_sphere() -> tuple[Array, Array]:
    """Evenly spread unit vectors (a Fibonacci lattice), and the outward-facing triangles between them."""
    from scipy.spatial import ConvexHull

    z = (2.0 * np.arange(_DIRECTIONS) + 1.0) / _DIRECTIONS - 1.0
    angles = np.arange(_DIRECTIONS) * np.pi * (3.0 - np.sqrt(5.0))
    directions = np.column_stack([np.sqrt(1.0 - z * z) * np.cos(angles), np.sqrt(1.0 - z * z) * np.sin(angles), z])
    faces = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[faces]) < 0.0
    faces[inward] = faces[inward, ::-1]
    return directions, faces
