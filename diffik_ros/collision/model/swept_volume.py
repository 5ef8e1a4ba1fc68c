"""One hull around all that a link can reach by joints whose positions are not known."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import hull_of
from diffik_ros.collision.geometry.solids import Form, box_around, transformed
from diffik_ros.collision.model.branches import Branches, poses_of

_ANGLE_STEP = 0.15  # rad: an arc then leaves its chord by 0.3% of its radius
_MOST_POINTS = 1000  # each joint multiplies them, so more are replaced by their box


def sweep(points: Array, radius: float, branches: Branches, branch: int, most_growth: float) -> Form | None:
    """Balls around these points of a branch, over the range of every joint back to its carrier, in that.

    None if this would widen them by more than `most_growth`, or without bound.
    """
    widest = np.ptp(points, axis=0).max() + most_growth
    for step in branches.path(branch):
        low, high = branches.span(step)
        if math.isinf(high - low):
            return None
        count = 3 if step.joint.kind == "prismatic" else max(3, math.ceil((high - low) / _ANGLE_STEP) + 1)
        points = box_around(points) if len(points) > _MOST_POINTS else points
        swept = transformed(poses_of(step, np.linspace(low, high, count)), points)
        if np.ptp(swept, axis=(0, 1)).max() > widest:
            return None
        # Between samples an arc leaves its chord by an eighth of the second difference. A sixth leaves room.
        form = Form.mesh(hull_of(swept), radius + np.linalg.norm(np.diff(swept, 2, axis=0), axis=-1).max() / 6.0)
        points, radius = form.outline, form.radius
    return form
