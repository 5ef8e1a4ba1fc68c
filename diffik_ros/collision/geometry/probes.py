"""Points in the free space just outside a mesh. A hull that holds none of them follows the mesh closely.

Published meshes have holes, flipped faces and parts inside parts, so outside is taken to be wherever a small ball can
roll to from far away.
"""

import numpy as np

from diffik_ros.checks import Array

STANDOFF = 0.001  # m from the surface to a probe
_PITCH = 0.0025  # m: the voxels in which the outside is found
_MOST_VOXELS = 4e6  # these two coarsen the pitch for a large mesh, to bound time and memory
_MOST_SAMPLES = 1e6
_MOST_PROBES = 30_000


def find_probes(triangles: Array) -> Array:
    """k x 2 x 3: each probe, and the direction in which it stands off the surface."""
    from scipy import ndimage, spatial

    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2.0
    pitch = max(_PITCH, np.cbrt(np.prod(high - low) / _MOST_VOXELS), np.sqrt(5.0 * areas.sum() / _MOST_SAMPLES))
    pitch = max(pitch, (high - low).max() / np.sqrt(_MOST_VOXELS / 10.0))  # a flat or long mesh has no volume to go by
    ball = 1.8 * pitch  # just over a voxel's diagonal, so that its centre is in a voxel that the mesh does not touch
    points, faces = _spread(triangles, 0.45 * pitch)  # close enough to leave no gap between voxels

    def cells(places: Array) -> tuple[Array, ...]:
        return tuple(((places - low) / pitch + 3.0).astype(int).T)

    free = np.ones(np.array(cells(high)) + 4, dtype=bool)
    free[cells(points)] = False
    regions, _ = ndimage.label(free)

    chosen = np.flatnonzero(areas[faces] > 1e-12)
    chosen = np.random.default_rng(0).permutation(chosen)[:_MOST_PROBES]
    outward = normals[faces[chosen]] / (2.0 * areas[faces[chosen], None])
    feet, outward = np.vstack([points[chosen]] * 2), np.vstack([outward, -outward])
    outside = regions[cells(feet + ball * outward)] == regions[0, 0, 0]
    feet, outward = feet[outside], outward[outside]
    surface = spatial.cKDTree(points, balanced_tree=False, compact_nodes=False)
    fits = np.isinf(surface.query(feet + ball * outward, distance_upper_bound=ball - STANDOFF / 3.0)[0])
    return np.stack([feet + STANDOFF * outward, outward], axis=1)[fits]


def _spread(triangles: Array, spacing: float) -> tuple[Array, Array]:
    """Points that cover the triangles, in rows along each one's longest edge, and the triangle of each."""
    edges = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    order = (edges.argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = triangles[np.arange(len(triangles))[:, None], order].transpose(1, 0, 2)
    length = np.maximum(edges.max(axis=1), 1e-12)
    height = np.linalg.norm(np.cross(b - a, c - a), axis=1) / length
    faces, up = _divide(height, spacing, 0.0)
    rows, along = _divide(length[faces] * (1.0 - up), spacing, 0.5)
    faces, up, along = faces[rows], up[rows, None], along[:, None]
    return (a[faces] + along * (b - a)[faces]) * (1.0 - up) + up * c[faces], faces


def _divide(lengths: Array, spacing: float, within: float) -> tuple[Array, Array]:
    """Cut each length into equal steps. For each step: which length, and the share of it at `within` the step."""
    counts = (lengths / spacing).astype(int) + 1
    owners = np.repeat(np.arange(len(lengths)), counts)
    return owners, (np.arange(len(owners)) - (counts.cumsum() - counts)[owners] + within) / counts[owners]
