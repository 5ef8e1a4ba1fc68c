"""The tool point as a collision shape, for a tool that has no geometry of its own.

Without it, a tool point that lies beyond the hand could pass through the floor while every link keeps its margin.
It must not get in the way of grasping, so it is a bare point, it keeps almost no distance, and it is left out wherever
the hand already shields it.
"""

import math
from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.solids import CollisionGeometry, Shape, transformed

TOOL_POINT = "tool point"  # the `kind` of its shape
# The design gap of its pairs, of which they keep a fifth: 0.5 mm. That is within the default tolerance of a goal on a
# surface, and is just enough that `is_way_clear` cannot step across a mesh of no thickness.
TOOL_POINT_GAP = 0.0025  # m
_LARGEST_PART = 0.15  # m, the radius of the bounding sphere of what a hand could have just let go of
_MAX_ITERATIONS = 100


def exposed_tool_point(name: str, body: int, pose: Array, hand: Sequence[Shape], margin: float) -> Shape | None:
    """The tool point's shape, or None if the hand shields it.

    It is shielded if it is within `margin` of the hand's convex hull, as it is between the fingers.
    No flat surface can reach it there without coming inside the hand's own margin first.

    Args:
        name: the name of the tip link.
        body: the index of the chain's last body.
        pose: the tool's 4x4 pose on that body.
        hand: all shapes on that body: links, the fingers' swept volumes and held objects.
        margin: the distance that those keep, in metres.
    """
    if hand and not _is_beyond_hull(pose[:3, 3], hand, margin):
        return None
    return Shape(TOOL_POINT, name, CollisionGeometry(), body, pose)


def is_part_around(obstacle: Shape, point: Array) -> bool:
    """Whether an obstacle is small enough to be grasped, and contains this point of the base frame."""
    geometry = obstacle.geometry
    if geometry.bounding_sphere[3] > _LARGEST_PART:
        return False
    local = transformed(np.linalg.inv(obstacle.pose), point[None])[0]
    if geometry.hulls:
        return bool((geometry.outline.min(axis=0) <= local).all() and (local <= geometry.outline.max(axis=0)).all())
    x, y, z = np.maximum(np.abs(local) - geometry.half_size, 0.0)
    return math.hypot(max(math.hypot(x, y) - geometry.disc, 0.0), z) <= geometry.radius


def _is_beyond_hull(point: Array, shapes: Sequence[Shape], distance: float) -> bool:
    """Whether a point is more than `distance` from the convex hull of the shapes, by Gilbert's algorithm."""
    outlines = [transformed(shape.pose, shape.geometry.outline) - point for shape in shapes]
    centers = np.vstack(outlines)
    radii = np.repeat([shape.geometry.radius for shape in shapes], [len(outline) for outline in outlines])
    nearest = centers.mean(axis=0)  # a point of the hull, relative to `point`
    for _ in range(_MAX_ITERATIONS):
        length = np.linalg.norm(nearest)
        if length <= distance:
            return False
        direction = nearest / length
        heights = centers @ direction - radii
        lowest = heights.argmin()
        if heights[lowest] > distance:  # a plane separates the two by more than that
            return True
        step = centers[lowest] - radii[lowest] * direction - nearest
        nearest = nearest + step * min(-(nearest @ step) / max(step @ step, 1e-300), 1.0)
    return True  # the point is at about that very distance, so err on the side of checking it
