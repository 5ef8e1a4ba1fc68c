"""How far an arm's capsules are from obstacles and from each other."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

_ALONG = np.linspace(0.0, 1.0, 65)[:, None, None]  # points on an axis, near enough to miss no contact of 0.2 mm


class Block(NamedTuple):
    """An obstacle: all within `radius` of a box. A ball is one with no size, and a floor a very large one."""

    pose: np.ndarray
    size: np.ndarray
    radius: float

    def distance(self, points: np.ndarray, _: object = None) -> np.ndarray:
        outside = np.abs((points - self.pose[:3, 3]) @ self.pose[:3, :3]) - self.size / 2
        return _length(np.maximum(outside, 0.0)) - self.radius


def gaps(
    axes: np.ndarray, radii: np.ndarray, pairs: list[tuple[int, int]], blocks: list[Block], near: float = 0.0
) -> Iterator[tuple[int, str, np.ndarray]]:
    """For each pair and obstacle: a link, what it faces, and their distance in each posture. Beyond `near`, a bound."""
    for link, axis in enumerate(axes):
        for index, block in enumerate(blocks):
            yield link, f"obstacle {index}", _least(axis, block.distance, radii[link] + near) - radii[link]
    for link, other in pairs:
        thickness = radii[link] + radii[other]
        yield link, f"capsule {other}", _least(axes[link], _to_axis(axes[other]), thickness + near) - thickness


def _least(axis: np.ndarray, distance: Callable[..., np.ndarray], near: float) -> np.ndarray:
    start, end = axis
    least = distance((start + end) / 2, slice(None)) - np.linalg.norm(end[0] - start[0]) / 2
    if len(rows := np.flatnonzero(least < near)):
        least[rows] = distance(start[rows] + _ALONG * (end[rows] - start[rows]), rows).min(axis=0)
    return least


def _to_axis(axis: np.ndarray) -> Callable[..., np.ndarray]:
    def distance(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        line, offset = axis[1, rows] - axis[0, rows], points - axis[0, rows]
        share = np.clip(np.einsum("...i,...i", offset, line) / (line[0] @ line[0]), 0.0, 1.0)
        return _length(offset - share[..., None] * line)

    return distance


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))
