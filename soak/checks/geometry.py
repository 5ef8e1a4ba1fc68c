"""How far points are from lines, and orientations from turns about a fixed axis."""

import numpy as np
from scipy.spatial.transform import Rotation

_TINY = 1e-30
_HELIX_POINTS = 65
_ARC_POINTS = 257


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The norms along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def quaternions(poses: np.ndarray) -> np.ndarray:
    """The orientations of k x 4 x 4 poses, as k x 4 unit quaternions (x, y, z, w) of either sign."""
    rotation = poses[:, :3, :3]
    trace = np.einsum("kii->k", rotation)
    # Shepperd's method: build 4 q q^T from the matrix, and normalize its largest row.
    outer = np.empty((len(poses), 4, 4))
    outer[:, :3, :3] = rotation + rotation.transpose(0, 2, 1) + (1.0 - trace)[:, None, None] * np.eye(3)
    outer[:, 3, :3] = outer[:, :3, 3] = rotation[:, (2, 0, 1), (1, 2, 0)] - rotation[:, (1, 2, 0), (2, 0, 1)]
    outer[:, 3, 3] = 1.0 + trace
    rows = outer[np.arange(len(poses)), np.einsum("kii->ki", outer).argmax(axis=1)]
    return rows / lengths(rows)[:, None]


def angles_between(poses: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The angle from each pose's orientation to the other's, rad."""
    trace = np.einsum("...ij,...ij", poses[..., :3, :3], others[..., :3, :3])
    return np.arccos(np.clip((trace - 1.0) / 2.0, -1.0, 1.0))


def distance_to_segments(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From each point to the nearest of some line segments."""
    lines = ends - starts
    offsets = points[:, None] - starts
    shares = np.einsum("ksi,si->ks", offsets, lines) / (np.einsum("si,si->s", lines, lines) + _TINY)
    return lengths(offsets - np.clip(shares, 0.0, 1.0)[..., None] * lines).min(axis=1)


def angle_to_arcs(turns: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From each orientation to the nearest of some shortest turns (slerps), rad. All are unit quaternions."""
    cosines = np.einsum("si,si->s", starts, ends)
    sideways = np.where(cosines < 0.0, -1.0, 1.0)[:, None] * (ends - cosines[:, None] * starts)
    arcs = np.arctan2(lengths(sideways), np.abs(cosines))
    x = turns @ starts.T
    y = turns @ (sideways / (lengths(sideways)[:, None] + _TINY)).T
    # A quaternion and its negative are one orientation, so angles in the arc's plane repeat after half a turn.
    from_middle = (np.arctan2(y, x) - arcs / 2 + np.pi / 2) % np.pi - np.pi / 2
    nearest = np.clip(from_middle + arcs / 2, 0.0, arcs)
    return 2.0 * np.arccos(np.minimum(np.abs(x * np.cos(nearest) + y * np.sin(nearest)).max(axis=1), 1.0))


def arc(start: np.ndarray, via: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Points along the circular arc through three points."""
    normal = np.cross(via - start, end - via)
    normal /= np.linalg.norm(normal)
    # The centre is in their plane, and as far from each.
    sides = np.array([via - start, end - start])
    centre = start + np.linalg.solve([*sides, normal], [*lengths(sides) ** 2 / 2, 0.0])
    outward = start - centre
    forward = np.cross(normal, outward)
    angle = np.arctan2((end - centre) @ forward, (end - centre) @ outward) % (2.0 * np.pi)
    angles = np.linspace(0.0, angle, _ARC_POINTS)[:, None]
    return centre + np.cos(angles) * outward + np.sin(angles) * forward


def helix(start: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Points along the screw motion from one 4 x 4 pose to another (Chasles' theorem)."""
    turn = Rotation.from_matrix(goal[:3, :3] @ start[:3, :3].T).as_rotvec()
    angle = max(float(np.linalg.norm(turn)), _TINY)
    axis = turn / angle
    shift = goal[:3, 3] - start[:3, 3]
    along = (shift @ axis) * axis
    across = shift - along
    shares = np.linspace(0.0, 1.0, _HELIX_POINTS)[:, None]
    # Across the axis the point runs on a circle. Its chords are the whole chord, scaled and turned.
    scale = np.sin(shares * angle / 2) / np.sin(angle / 2)
    swing = (shares - 1.0) * angle / 2
    return start[:3, 3] + shares * along + scale * (np.cos(swing) * across + np.sin(swing) * np.cross(axis, across))
