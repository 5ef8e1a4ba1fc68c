"""The way that a command asks the tool to go: a line, a helix, a path's legs, or lines and arcs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from soak.checks import geometry
from soak.checks.record import Order

Legs = tuple[np.ndarray, np.ndarray]  # where each begins, and where it ends


class AskedWay(NamedTuple):
    """Straight legs for the tool's point, and shortest turns for its orientation."""

    points: Legs
    turns: Legs  # as quaternions
    blends: Sequence[tuple[np.ndarray, float]] = ()  # each a corner, and the radius within which it may be cut

    def metres_aside(self, poses: np.ndarray) -> np.ndarray:
        return geometry.distance_to_segments(poses[:, :3, 3], *self.points)

    def radians_aside(self, poses: np.ndarray) -> np.ndarray:
        return geometry.angle_to_arcs(geometry.quaternions(poses), *self.turns)

    def is_in_blend(self, points: np.ndarray) -> np.ndarray:
        inside = [geometry.lengths(points - corner) < radius for corner, radius in self.blends]
        return np.any([np.zeros(len(points), dtype=bool), *inside], axis=0)


def of_order(order: Order, start: np.ndarray, is_helix: bool) -> AskedWay:
    """The way from the 4 x 4 pose `start`. With `is_helix`, a single goal is reached along one."""
    corners = np.concatenate([start[None], order.pose[None] if order.poses is None else order.poses])
    points = corners[:, :3, 3]
    turns = geometry.quaternions(corners)
    if order.kind == "follow":
        return AskedWay(_joined_anywhere(points), _joined_anywhere(turns))
    if order.kind == "move_to":
        return AskedWay(_legs(geometry.helix(start, order.pose) if is_helix else points), _legs(turns))
    vias = order.vias or [order.via]
    pieces = [
        np.array([begin, end]) if via is None else geometry.arc(begin, np.array(via), end)
        for begin, via, end in zip(points, vias, points[1:], strict=False)
    ]
    return AskedWay(_legs(np.concatenate(pieces)), _legs(turns), list(zip(points[1:-1], order.radii, strict=False)))


def _legs(corners: np.ndarray) -> Legs:
    return corners[:-1], corners[1:]


def _joined_anywhere(corners: np.ndarray) -> Legs:
    """A path may be joined at any of its poses, so there is also a leg from the first corner to each."""
    starts = np.concatenate([np.repeat(corners[:1], len(corners) - 2, axis=0), corners[:-1]])
    return starts, np.concatenate([corners[2:], corners[1:]])
