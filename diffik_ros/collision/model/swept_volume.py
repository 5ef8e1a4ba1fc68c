"""The swept volume of a link whose joint positions are not known, as one convex hull."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import hull_of
from diffik_ros.collision.geometry.solids import CollisionGeometry, box_around, transformed
from diffik_ros.collision.model.branches import Branches, poses_of

_ANGLE_STEP = 0.15  # rad: an arc of this angle deviates from its chord by 0.3% of its radius
_MAX_POINTS = 1000  # each joint multiplies the points, so more than this are replaced by their bounding box


def swept_volume(
    points: Array, radius: float, branches: Branches, branch: int, max_growth: float
) -> CollisionGeometry | None:
    """Sweep spheres over the range of every joint between a branch and the chain.

    Args:
        points: the spheres' centres, k x 3, in the frame of `branch`.
        radius: their radius.
        max_growth: by how many metres the result may be wider than the points.

    Returns:
        The volume in the frame of the chain's body, or None if it is unbounded or too wide.
    """
    max_width = np.ptp(points, axis=0).max() + max_growth
    for step in branches.path(branch):
        low, high = branches.span(step)
        if math.isinf(high - low):
            return None
        count = 3 if step.joint.kind == "prismatic" else max(3, math.ceil((high - low) / _ANGLE_STEP) + 1)
        if len(points) > _MAX_POINTS:
            points = box_around(points)
        swept = transformed(poses_of(step, np.linspace(low, high, count)), points)
        if np.ptp(swept, axis=(0, 1)).max() > max_width:
            return None
        # Between two samples, an arc deviates from its chord by an eighth of the second difference. A sixth is safe.
        deviation = np.linalg.norm(np.diff(swept, 2, axis=0), axis=-1).max() / 6.0
        geometry = CollisionGeometry.mesh(hull_of(swept), radius + deviation)
        points = geometry.outline
        radius = geometry.radius
    return geometry
