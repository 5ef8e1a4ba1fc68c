"""Few, tight capsules that enclose a link's shapes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.enclosing import Piece, as_balls, enclose, principal_axes, radius_around
from diffik_ros.kinematics.robot import Geometry, Robot
from diffik_ros.kinematics.urdf.meshes import load_mesh

_SIDES = 32  # of the prism that is drawn around a cylinder
_SMALLER = 0.9  # splitting must save volume too, or a rod would become a string of beads
_SLACK = 1e-3  # m by which a capsule may grow to make another one needless


def fit_shape(shape: Geometry, others: Sequence[Geometry], robot: Robot, tolerance: float, most: int) -> list[Piece]:
    """At most `most` capsules around one of a link's shapes, in the link's frame.

    The shape is split while that brings the capsules' bulge down toward `tolerance`. `others` are the link's shapes.
    """
    if shape.kind == "sphere":
        pieces = [Piece(np.zeros((2, 3)), shape.size[0], as_balls(np.zeros(3), shape.size[0]))]
    elif shape.kind == "cylinder" and _is_capped(shape, others):
        ends = np.outer([-0.5, 0.5], [0.0, 0.0, shape.size[1]])
        pieces = [Piece(ends, shape.size[0], as_balls(ends, shape.size[0]))]
    elif shape.kind == "mesh":
        rough = _split(np.asarray(load_mesh(shape, robot).triangles), tolerance, most)
        pieces = [replace(enclose(piece.balls, polish=True), convex=False) for piece in rough]
    else:
        pieces = _split(_prism(shape), tolerance, most)
    return [piece.moved(shape.origin) for piece in pieces]


def absorb(pieces: Sequence[Piece]) -> dict[int, Piece]:
    """The pieces of one rigid body that are left, by index, once each has taken in those that lie inside it."""
    kept: dict[int, Piece] = {}
    limits = [piece.radius + _SLACK for piece in pieces]
    for index in sorted(range(len(pieces)), key=lambda index: -pieces[index].volume):
        piece = pieces[index]
        for place, host in kept.items():
            if radius_around(host.ends, piece.outline) > limits[place]:  # the quick answer
                continue
            if (needed := radius_around(host.ends, piece.balls)) <= limits[place]:
                balls, solidity = np.vstack([host.balls, piece.balls]), max(host.solidity, piece.solidity)
                kept[place] = replace(host, radius=max(host.radius, needed), balls=balls, solidity=solidity)
                break
        else:
            kept[index] = piece
    return dict(sorted(kept.items()))


def closest_two(pieces: Sequence[Piece]) -> tuple[int, int]:
    """The two pieces that lose least by sharing one capsule: small ones, close together."""
    middles = np.array([piece.ends.mean(axis=0) for piece in pieces])
    extents = np.array([np.linalg.norm(piece.ends[1] - piece.ends[0]) / 2.0 + piece.radius for piece in pieces])
    first, second = np.triu_indices(len(pieces), 1)
    best = (np.linalg.norm(middles[first] - middles[second], axis=1) + extents[first] + extents[second]).argmin()
    return int(first[best]), int(second[best])


def _is_capped(cylinder: Geometry, others: Sequence[Geometry]) -> bool:
    """URDF has no capsule, so people write one as a cylinder with a sphere on each end."""
    radius, length = cylinder.size
    spheres = [shape.origin[:3, 3] for shape in others if shape.kind == "sphere" and shape.size[0] >= radius - _SLACK]
    ends = [cylinder.origin[:3, 3] + side * length * cylinder.origin[:3, 2] for side in (-0.5, 0.5)]
    return all(any(np.linalg.norm(center - end) <= _SLACK for center in spheres) for end in ends)


def _prism(shape: Geometry) -> Array:
    """The triangles of a box, or of a prism that holds a cylinder."""
    if shape.kind == "box":
        ring, height = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * shape.size[:2] / 2.0, shape.size[2]
    else:
        angles = np.arange(_SIDES) * 2.0 * np.pi / _SIDES
        ring = shape.size[0] / np.cos(np.pi / _SIDES) * np.column_stack([np.cos(angles), np.sin(angles)])
        height = shape.size[1]
    low, high = (np.column_stack([ring, np.full(len(ring), side * height)]) for side in (-0.5, 0.5))
    next_low, next_high = np.roll(low, -1, axis=0), np.roll(high, -1, axis=0)
    corners = [(low, next_low, high), (next_low, next_high, high), (low[0], low, next_low), (high[0], high, next_high)]
    return np.vstack([np.stack(np.broadcast_arrays(*three), axis=1) for three in corners])


def _split(triangles: Array, tolerance: float, most: int) -> list[Piece]:
    """Halve the fattest piece again and again, and keep the stage at which more capsules stopped paying."""
    parts = [(triangles, _around(triangles))]
    stages = [[parts[0][1]]]
    while len(parts) < most:
        triangles, piece = parts.pop(max(range(len(parts)), key=lambda index: parts[index][1].bulge))
        if piece.bulge <= tolerance:
            break
        parts += _halves(triangles, piece)
        if sum(piece.volume for _, piece in parts) < _SMALLER * stages[0][0].volume:
            stages.append([piece for _, piece in parts])
    return min(stages, key=lambda stage: max(tolerance, *(piece.bulge for piece in stage)) * len(stage) ** 0.2)


def _halves(triangles: Array, piece: Piece) -> list[tuple[Array, Piece]]:
    """The best of a few cuts through the middle."""
    points = piece.outline[:, :3]
    normals = [*np.eye(3), *(axis for axis in principal_axes(points) if np.abs(axis).max() < 0.98)]
    options = []
    for normal in normals:
        low, high = (points @ normal).min(), (points @ normal).max()
        if high - low > 1e-6:
            heights = triangles @ normal - (low + high) / 2.0
            options.append(
                [(half, _around(half)) for half in (_below(triangles, heights), _below(triangles, -heights))]
            )
    return min(options, key=lambda halves: sum(piece.volume for _, piece in halves))


def _below(triangles: Array, heights: Array) -> Array:
    """The solid on the negative side of a plane, given each corner's height above that plane."""
    inside = heights <= 0.0
    count = inside.sum(axis=1)
    cut = (count == 1) | (count == 2)
    if not cut.any():
        return triangles[count == 3]
    # Roll each cut triangle so that the corner alone on its side comes first.
    alone = (inside[cut] == (count[cut] == 1)[:, None]).argmax(axis=1)
    order = (np.flatnonzero(cut)[:, None], (alone[:, None] + np.arange(3)) % 3)
    (a, b, c), (ha, hb, hc) = triangles[order].transpose(1, 0, 2), heights[order].T[:, :, None]
    ab, ac = a + (b - a) * ha / (ha - hb), a + (c - a) * ha / (ha - hc)
    tip = count[cut] == 1
    # The cut is closed with a fan, so that later cuts still see the solid's inside.
    hub = np.broadcast_to((ab + ac).mean(axis=0) / 2.0, ab.shape)
    faces = [np.stack(three, axis=1) for three in ((a, ab, ac), (ab, b, c), (ab, c, ac), (hub, ab, ac))]
    return np.vstack([triangles[count == 3], faces[0][tip], faces[1][~tip], faces[2][~tip], faces[3]])


def _around(triangles: Array) -> Piece:
    return enclose(as_balls(triangles))
