"""Which pairs of capsules need checking, worked out once from seeded samples of the joints.

A pair is checked unless its capsules stay well apart, or checking it could only get in the way: when it is within the
margin nearly always, or often although the geometry inside never touches.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.enclosing import Piece, transformed
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import MOVABLE

_SAMPLES = 2000
_UNSEEN = 0.2  # share of a pair's range of clearance by which it may come closer than any sample did
_ALWAYS = 0.9  # share of the samples within the margin that rules a pair out
_ALWAYS_IF_JOINED = 0.5  # links that are one or two joints apart are built to nest
_HINDERING = 0.25
_OFTEN = 0.05
_FEW_JOINTS = 3  # between two links, for the samples to be dense enough to show that they never touch
_CLEAR = 1e-3  # m
_CLOSEST_SAMPLES = 200


class Pairs(NamedTuple):
    """Pairs of indices into the capsules."""

    checked: list[tuple[int, int]]
    hindering: list[tuple[int, int]]  # checked, and within the margin in much of the joints' range
    too_close: list[tuple[int, int]]  # not checked, although they share no joint and may touch


def choose_pairs(
    chain: Chain, pieces: Sequence[tuple[str, Piece]], ignored: Collection[frozenset[int]], margin: float, size: float
) -> Pairs:
    """Sort the pairs of `pieces`, each of which comes with the link that carries it, in whose frame it is."""
    poses = chain.robot.link_poses(_samples(chain, size))
    frames = {link: np.broadcast_to(poses[link], (_SAMPLES, 4, 4)) for link, _ in pieces}
    depth = {link: sum(joint.kind in MOVABLE for joint in chain.robot.joints_above(link)) for link in frames}
    ends = [np.ascontiguousarray(transformed(frames[link], piece.ends).transpose(1, 2, 0)) for link, piece in pieces]
    pairs = Pairs([], [], [])
    for a, b in itertools.combinations(range(len(pieces)), 2):
        (link_a, piece_a), (link_b, piece_b) = pieces[a], pieces[b]
        if link_a == link_b or frozenset((a, b)) in ignored:
            continue
        clearance = _segment_distances(ends[a], ends[b]) - piece_a.radius - piece_b.radius
        if clearance.min() - _UNSEEN * np.ptp(clearance) > margin:
            continue
        joints_between, near = abs(depth[link_a] - depth[link_b]), (clearance <= margin).mean()
        if joints_between == 1 and near > _ALWAYS_IF_JOINED:
            continue
        if near > (_OFTEN if joints_between > _FEW_JOINTS else 0.0):
            closest = _closest(clearance)
            b_in_a = np.linalg.solve(frames[link_a][closest], frames[link_b][closest])
            if _always_apart(piece_a, piece_b, b_in_a):
                continue
        always = _ALWAYS_IF_JOINED if joints_between == 2 else _ALWAYS
        if near > always or (near > _OFTEN and clearance.max() < margin + _doubt(piece_a, piece_b, joints_between)):
            pairs.too_close.append((a, b))
            continue
        pairs.checked.append((a, b))
        if near > _HINDERING:
            pairs.hindering.append((a, b))
    return pairs


def _doubt(a: Piece, b: Piece, joints_between: int) -> float:
    """How clear two capsules must get at times for their overlap at other times to mean anything, m.

    A guessed rod may be all air, and so may the hull of a mesh where a short link sits in it, as in a wrist's fork.
    """
    if guessed := [piece.radius for piece in (a, b) if piece.solidity < 1.0]:
        return max(guessed)
    return min(a.radius, b.radius) if joints_between <= 2 and not (a.convex and b.convex) else 0.0


def _samples(chain: Chain, size: float) -> dict[str, Array]:
    rng = np.random.default_rng(0)
    samples = {}
    for name, low, high in zip(chain.joint_names, chain.lower, chain.upper, strict=True):
        span = 2.0 * (size if chain.robot.joints[name].kind == "prismatic" else math.pi)
        if math.isinf(high - low):
            low = low if math.isfinite(low) else high - span if math.isfinite(high) else -span / 2.0
            high = low + span
        # Links come closest at the limits, so a narrow joint's samples spill over and pile up there.
        spill = 0.05 * (high - low) if high - low < 0.99 * span else 0.0
        samples[name] = np.clip(rng.uniform(low - spill, high + spill, _SAMPLES), low, high)
    return samples


def _closest(clearance: Array) -> Array:
    """The samples in which the geometry could touch: the very closest, and a spread of the others that overlap."""
    order = np.argsort(clearance)
    half = _CLOSEST_SAMPLES // 2
    overlapping = order[half : int((clearance <= _CLEAR).sum())]
    return np.concatenate([order[:half], overlapping[:: len(overlapping) // (2 * half) + 1]])


def _segment_distances(first: Array, second: Array) -> Array:
    """`distance.segment_segment` for many samples at once, with no compiling. Each argument is 2 x 3 x samples."""
    u, v, w = first[1] - first[0], second[1] - second[0], first[0] - second[0]
    uu, vv, uv, uw, vw = (np.einsum("is,is->s", x, y) for x, y in ((u, u), (v, v), (u, v), (u, w), (v, w)))
    s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv**2, 1e-30), 0.0, 1.0)
    t = np.clip((uv * s + vw) / np.maximum(vv, 1e-30), 0.0, 1.0)
    s = np.clip((uv * t - uw) / np.maximum(uu, 1e-30), 0.0, 1.0)
    return np.linalg.norm(w + s * u - t * v, axis=0)


def _always_apart(a: Piece, b: Piece, b_in_a: Array) -> bool:
    """Whether a plane is found between the two hulls in every one of these poses (Gilbert's algorithm)."""
    points_a, radii_a = a.outline[:, :3], a.outline[:, 3] * a.solidity
    points_b, radii_b = transformed(b_in_a, b.outline[:, :3]), b.outline[:, 3] * b.solidity
    nearest = points_a.mean(axis=0) - points_b.mean(axis=1)  # of a minus b, to the origin
    for _ in range(100):
        lengths = np.linalg.norm(nearest, axis=1, keepdims=True)
        if lengths.min() <= _CLEAR:
            return False
        normals = nearest / lengths
        low_a = (normals @ points_a.T - radii_a).argmin(axis=1)
        high_b = ((points_b @ normals[:, :, None])[:, :, 0] + radii_b).argmax(axis=1)
        support = points_a[low_a] - points_b[np.arange(len(normals)), high_b]
        support -= (radii_a[low_a] + radii_b[high_b])[:, None] * normals
        open_ = (support * normals).sum(axis=1) <= _CLEAR / 2.0
        if not open_.any():
            return True
        nearest, step, points_b = nearest[open_], (support - nearest)[open_], points_b[open_]
        share = -(nearest * step).sum(axis=1) / (step * step).sum(axis=1)
        nearest = nearest + np.clip(share, 0.0, 1.0)[:, None] * step
    return False
