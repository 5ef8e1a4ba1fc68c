"""The arm itself, not only its command, keeps its margin from obstacles and does not touch itself."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from soak.checks.geometry import lengths
from soak.checks.record import Failure, Record, Rules

_ALONG_AXIS = np.linspace(0.0, 1.0, 65)[:, None, None]  # points near enough together to miss no contact of 0.2 mm
_FLOOR_SIZE = 100.0  # m, the edge of the cube that stands for a floor
_MARGIN_TOLERANCE = 0.001  # m
_CATCHING_UP = 0.5  # s

Distance = Callable[[np.ndarray, Any], np.ndarray]  # of points, in the postures that the second argument selects


class Block(NamedTuple):
    """An obstacle: all within `radius` of a box. A sphere is one with no size, and a floor a very large one."""

    pose: np.ndarray
    size: np.ndarray
    radius: float

    def distance(self, points: np.ndarray, _postures: Any = None) -> np.ndarray:
        outside = np.abs((points - self.pose[:3, 3]) @ self.pose[:3, :3]) - self.size / 2
        return lengths(np.maximum(outside, 0.0)) - self.radius


def as_block(obstacle: dict[str, Any]) -> Block:
    """From a scenario's description of an obstacle."""
    if "size" in obstacle:
        return Block(obstacle["pose"], np.array(obstacle["size"]), 0.0)
    pose = np.eye(4)
    if "radius" in obstacle:
        pose[:3, 3] = obstacle["centre"]
        return Block(pose, np.zeros(3), obstacle["radius"])
    pose[2, 3] = obstacle["height"] - _FLOOR_SIZE / 2
    return Block(pose, np.full(3, _FLOOR_SIZE), 0.0)


def check_clearance(rules: Rules, record: Record) -> Iterator[Failure]:
    """The margin from obstacles, less what sag and backlash take, and no contact of any kind."""
    if not rules.link_pairs and len(record.scenes) == 1:
        return
    full_margin = rules.settings.collision_margin - _MARGIN_TOLERANCE - rules.reach * rules.static_error
    # An arm that is freed goes straight to its command, and not along the way that the command took.
    was_held = record.suffers(["stuck"], _CATCHING_UP)
    ends = [tick for tick, _ in record.scenes[1:]] + [len(record.dt)]
    for (start, blocks), end in zip(record.scenes, ends, strict=True):
        if start == end:
            continue
        capsules = rules.arm.forward_kinematics(record.actual[start:end])[1]
        to_obstacles = obstacle_gaps(capsules, rules.arm.radii, blocks, max(full_margin, 0.0) + rules.smoothing_cut)
        if to_obstacles[0] < full_margin:  # not the controller's doing: shrinking can leave an obstacle on the arm
            continue
        to_itself = np.min([_own_gap(capsules, rules, pair) for pair in rules.link_pairs] or [[np.inf]], axis=0)
        # The controller widens the margin by what smoothing can cut, unless an obstacle is put nearer than that.
        margin = min(full_margin, to_obstacles[0] - rules.smoothing_cut)
        while_free = np.where(was_held[start:end], np.inf, to_obstacles)
        bounds = [("contact", to_obstacles, 0.0), ("margin", while_free, margin), ("self-contact", to_itself, 0.0)]
        for kind, gaps, least in bounds:
            if gaps.min() < least:
                detail = f"a link's clearance falls to {1000 * gaps.min():.1f} mm, under {1000 * least:.1f}"
                yield Failure(kind, start + int((gaps < least).argmax()), detail, least - gaps.min())


def _own_gap(capsules: np.ndarray, rules: Rules, pair: tuple[int, int]) -> np.ndarray:
    """The gap between two links. If they start in contact, as some random arms must, they may only not go deeper."""
    gaps = link_gaps(capsules, rules.arm.radii, [pair], 0.0)
    if gaps[0] >= 0.0:
        return gaps
    return gaps - gaps[0] + _MARGIN_TOLERANCE + rules.reach * rules.static_error


def obstacle_gaps(capsules: np.ndarray, radii: np.ndarray, blocks: list[Block], exact_below: float) -> np.ndarray:
    """In each posture, the least distance from any link to any obstacle. Over `exact_below` it is a lower bound."""
    gaps = np.full(capsules.shape[2], np.inf)
    for axis, radius in zip(capsules, radii, strict=True):
        for block in blocks:
            gaps = np.minimum(gaps, _least_along(axis, block.distance, radius + exact_below) - radius)
    return gaps


def link_gaps(capsules: np.ndarray, radii: np.ndarray, pairs: list[tuple[int, int]], exact_below: float) -> np.ndarray:
    """The same, between the links of each pair."""
    gaps = np.full(capsules.shape[2], np.inf)
    for a, b in pairs:
        both = radii[a] + radii[b]
        gaps = np.minimum(gaps, _least_along(capsules[a], _distance_to_axis(capsules[b]), both + exact_below) - both)
    return gaps


def _least_along(axis: np.ndarray, distance: Distance, exact_below: float) -> np.ndarray:
    """The sphere around a capsule's axis rules out most postures. In the others the axis is sampled."""
    start, end = axis
    least = distance((start + end) / 2, slice(None)) - np.linalg.norm(end[0] - start[0]) / 2
    near = np.flatnonzero(least < exact_below)
    if len(near):
        least[near] = distance(start[near] + _ALONG_AXIS * (end[near] - start[near]), near).min(axis=0)
    return least


def _distance_to_axis(axis: np.ndarray) -> Distance:
    def distance(points: np.ndarray, postures: Any) -> np.ndarray:
        line = axis[1, postures] - axis[0, postures]
        offset = points - axis[0, postures]
        share = np.clip(np.einsum("...i,...i", offset, line) / (line[0] @ line[0]), 0.0, 1.0)
        return lengths(offset - share[..., None] * line)

    return distance
