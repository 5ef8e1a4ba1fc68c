"""Approximate convex decomposition: a mesh as a binary tree of convex hulls.

The root encloses the whole mesh, and the two children of each hull enclose the two halves of what it encloses.
So the distance to a hull is never more than that to its triangles, and the leaves follow the surface closely.
A hull's *bulge* is how far it stands out of the mesh.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.cache import cached, digest, is_cached
from diffik_ros.collision.geometry.cutting import IndexedMesh, best_cut, split
from diffik_ros.collision.geometry.probes import STANDOFF, find_probes
from diffik_ros.kinematics.products import SERIAL_SIZE, serial_matmul

# Vertices are moved by up to this along each axis. No four are then coplanar, so hill climbing finds any extreme.
JITTER = 1e-6  # m
_JITTER_HASH = np.random.default_rng(0).uniform(1e5, 1e6, (3, 3))  # so that equal points are moved alike

MAX_LEAVES = 1024
_ENOUGH_LEAVES = 128  # beyond this many, only hulls that bulge by more than `_FAIR_BULGE` are still split
_FAIR_BULGE = 0.0025  # m
_PLANES_PER_BATCH = 128


class Hulls(NamedTuple):
    """A tree of convex hulls, as flat arrays. Node 0 is the root."""

    vertices: Array  # n x 3: those of all hulls, one hull after another
    first_edge: Array  # n + 1: where each vertex's entries in `edges` begin
    edges: Array  # the vertex at the other end of each edge
    first_vertex: Array  # where each node's entries in `vertices` begin, and their total
    child: Array  # the first of each node's two children; 0 for a leaf
    bulge: Array  # an estimate for each node, m

    @property
    def outline(self) -> Array:
        """The vertices of the root."""
        return self.vertices[: self.first_vertex[1]]


class _Node(NamedTuple):
    mesh: IndexedMesh
    hull: Any  # SciPy's ConvexHull
    probes: Array  # those that are inside the hull
    deepest: int  # the index of the probe that is furthest inside
    bulge: float


def hull_of(points: Array) -> Hulls:
    """A tree whose only node is the convex hull of these points."""
    return _flattened([_graph(_convex_hull(points))], [0], [0.0])


def fit(triangles: Array) -> Hulls:
    """The tree of n x 3 x 3 triangles. The first time can take a second; after that it comes from the cache."""
    return Hulls(*cached(_key(triangles), lambda: _decompose(triangles)))


def is_fitted(triangles: Array) -> bool:
    """Whether `fit` will find these triangles in the cache."""
    return is_cached(_key(triangles))


def _key(triangles: Array) -> str:
    return digest(__name__, np.ascontiguousarray(triangles, dtype=float))


def _decompose(triangles: Array) -> Hulls:
    """Split the leaf that bulges most, until none bulges too much."""
    root = _node(IndexedMesh.from_triangles(triangles), find_probes(triangles))
    graphs = [_graph(root.hull)]
    child = [0]
    bulge = [root.bulge]
    leaves = [(-root.bulge, 0, root)]  # a heap
    while len(leaves) < MAX_LEAVES and -leaves[0][0] > (STANDOFF if len(leaves) < _ENOUGH_LEAVES else _FAIR_BULGE):
        _, index, node = heapq.heappop(leaves)
        child[index] = len(graphs)
        plane = best_cut(node.mesh, graphs[index][0], node.hull.volume, node.probes[node.deepest])
        for mesh in split(node.mesh, *plane):
            half = _node(mesh, node.probes)
            heapq.heappush(leaves, (-half.bulge, len(graphs), half))
            graphs.append(_graph(half.hull))
            child.append(0)
            bulge.append(half.bulge)
    return _flattened(graphs, child, bulge)


def _convex_hull(points: Array) -> Any:
    from scipy.spatial import ConvexHull

    points = points.reshape(-1, 3)
    tetrahedron = points.mean(axis=0) + JITTER * np.eye(4, 3)  # gives a flat set some volume
    jitter = JITTER * np.sin(serial_matmul(points, _JITTER_HASH))
    return ConvexHull(np.concatenate([points + jitter, tetrahedron]), qhull_options="Q12")


def _node(mesh: IndexedMesh, probes: Array) -> _Node:
    """The hull of a mesh, and how deep inside it each of these probes is."""
    hull = _convex_hull(mesh.vertices)
    in_box = (probes[:, 0] > hull.min_bound) & (probes[:, 0] < hull.max_bound)
    probes = probes.compress(in_box[:, 0] & in_box[:, 1] & in_box[:, 2], axis=0)
    # Single precision is twice as fast, and is exact enough about the hull's own centre.
    center = (hull.min_bound + hull.max_bound) / 2.0
    planes = hull.equations.copy()
    planes[:, 3] += planes[:, :3] @ center
    planes = planes.astype(np.float32)
    points = np.ones((4, len(probes)), dtype=np.float32)
    points[:3] = (probes[:, 0] - center).T
    inside = np.arange(len(probes))
    depths = np.full(len(probes), np.inf)
    batches = len(planes) // _PLANES_PER_BATCH + 1
    for batch in range(batches):  # each batch leaves fewer probes to test
        depths = np.minimum(depths, _depths(planes[batch::batches], points.take(inside, axis=1)))
        inside = inside[depths > 0.0]
        depths = depths[depths > 0.0]
    deepest = int(depths.argmax()) if len(depths) else 0
    return _Node(mesh, hull, probes.take(inside, axis=0), deepest, STANDOFF + depths.max(initial=0.0))


def _depths(planes: Array, points: Array) -> Array:
    """How far each of 4 x k homogeneous points is behind the planes. Like `serial_matmul`, it works in pieces."""
    step = SERIAL_SIZE // planes.size
    pieces = [(planes @ points[:, first : first + step]).max(axis=0) for first in range(0, points.shape[1] + 1, step)]
    return -np.concatenate(pieces)


def _graph(hull: Any) -> tuple[Array, Array]:
    """A hull's vertices, and its edges in both directions, as sorted pairs of indices into them."""
    used = np.zeros(len(hull.points), dtype=bool)
    used[hull.simplices] = True
    faces = (used.cumsum() - 1)[hull.simplices]
    count = len(hull.points)
    keys = np.sort([faces * count + faces[:, turned] for turned in ([1, 2, 0], [2, 0, 1])], axis=None)
    keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
    return hull.points[used], np.column_stack(np.divmod(keys, count))


def _flattened(graphs: list[tuple[Array, Array]], child: list[int], bulge: list[float]) -> Hulls:
    first_vertex = np.cumsum([0, *(len(vertices) for vertices, _ in graphs)])
    edges = np.vstack([pairs + first for (_, pairs), first in zip(graphs, first_vertex, strict=False)])
    first_edge = np.searchsorted(edges[:, 0], np.arange(first_vertex[-1] + 1))
    vertices = np.vstack([vertices for vertices, _ in graphs])
    return Hulls(vertices, first_edge, edges[:, 1].astype(np.int32), first_vertex, np.array(child), np.array(bulge))
