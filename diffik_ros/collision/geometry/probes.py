"""Probes: points in the free space just outside a mesh. A hull that contains none of them follows the mesh closely.

Published meshes have holes, flipped faces and parts inside parts, so their normals cannot tell what is outside.
Instead, the outside is wherever a small ball can get to from far away, which a flood fill of a voxel grid finds.
"""

import numpy as np

from diffik_ros.checks import Array

STANDOFF = 0.001  # m from the surface to a probe
_PITCH = 0.0025  # m: the edge of a voxel
_MAX_VOXELS = 4e6  # this and the next make the voxels of a large mesh coarser, to bound time and memory
_MAX_SAMPLES = 1e6
_MAX_PROBES = 30_000
_THINNING = 0.25  # of a voxel's edge


def find_probes(triangles: Array) -> Array:
    """The probes of n x 3 x 3 triangles, as k x 2 x 3: each one's position, and the outward normal there."""
    from scipy import ndimage, spatial

    low = triangles.min(axis=(0, 1))
    high = triangles.max(axis=(0, 1))
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2.0
    pitch = max(_PITCH, np.cbrt(np.prod(high - low) / _MAX_VOXELS), np.sqrt(5.0 * areas.sum() / _MAX_SAMPLES))
    pitch = max(pitch, (high - low).max() / np.sqrt(_MAX_VOXELS / 10.0))  # a flat or long mesh has no volume to go by
    # The ball's radius is just over a voxel's diagonal, so its centre is in a voxel that the mesh does not touch.
    ball = 1.8 * pitch
    points, faces = _sample_surface(triangles, 0.45 * pitch)  # close enough to leave no gap between voxels

    def cells(places: Array) -> tuple[Array, ...]:
        return tuple(((places - low) / pitch + 3.0).astype(int).T)

    free = np.ones(np.array(cells(high)) + 4, dtype=bool)
    free[cells(points)] = False
    regions, _ = ndimage.label(free)

    # Fine triangles give far more samples than are needed from here on, so keep one in each small cell.
    usable = np.flatnonzero(areas[faces] > 1e-12)
    small_cells = ((points[usable] - low) / (_THINNING * pitch)).astype(np.int64)
    usable = usable[np.unique(small_cells @ (1, 2**20, 2**40), return_index=True)[1]]
    points = points[usable]
    faces = faces[usable]
    chosen = np.sort(np.random.default_rng(0).permutation(len(points))[:_MAX_PROBES])
    outward = normals[faces[chosen]] / (2.0 * areas[faces[chosen], None])
    # Try the ball on both sides of each sample of the surface.
    feet = np.vstack([points[chosen]] * 2)
    outward = np.vstack([outward, -outward])
    outside = regions[cells(feet + ball * outward)] == regions[0, 0, 0]
    feet, outward = feet[outside], outward[outside]
    surface = spatial.cKDTree(points, leafsize=32, balanced_tree=False)
    fits = np.isinf(surface.query(feet + ball * outward, distance_upper_bound=ball - STANDOFF / 3.0)[0])
    return np.stack([feet + STANDOFF * outward, outward], axis=1)[fits]


def _sample_surface(triangles: Array, spacing: float) -> tuple[Array, Array]:
    """Points that cover the triangles, in rows along each one's longest edge. Also returns each point's triangle."""
    edges = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    order = (edges.argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = triangles[np.arange(len(triangles))[:, None], order].transpose(1, 0, 2)
    length = np.maximum(edges.max(axis=1), 1e-12)
    height = np.linalg.norm(np.cross(b - a, c - a), axis=1) / length
    faces, up = _divide(height, spacing, 0.0)
    rows, along = _divide(length[faces] * (1.0 - up), spacing, 0.5)
    faces = faces[rows]
    up = up[rows, None]
    along = along[:, None]
    return (a[faces] + along * (b - a)[faces]) * (1.0 - up) + up * c[faces], faces


def _divide(lengths: Array, spacing: float, within: float) -> tuple[Array, Array]:
    """Divide each length into equal steps of at most `spacing`.

    Returns:
        For each step, the index of its length, and how far along that length it is as a fraction.
        `within` chooses the point of the step: 0 is its start, and 0.5 its middle.
    """
    counts = (lengths / spacing).astype(int) + 1
    owners = np.repeat(np.arange(len(lengths)), counts)
    return owners, (np.arange(len(owners)) - (counts.cumsum() - counts)[owners] + within) / counts[owners]
