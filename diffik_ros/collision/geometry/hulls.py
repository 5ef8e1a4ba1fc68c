"""A mesh as a tree of convex hulls: the root holds all of it, and each hull's two children hold its two halves.

Every hull encloses its triangles, so a distance to it is never too great. The leaves follow the surface closely.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.cache import cached, digest, is_cached
from diffik_ros.collision.geometry.probes import STANDOFF, find_probes

# Vertices are moved by up to this in each axis. No four are then coplanar, so a walk along edges finds any extreme.
JITTER = 1e-6  # m
_SHAKE = np.random.default_rng(0).uniform(1e5, 1e6, (3, 3))

_ENOUGH_LEAVES = 128  # from here on, only what bulges by more than `_FAIR_BULGE` is still split
_FAIR_BULGE = 0.0025  # m
MAX_LEAVES = 1024
_TRIAL_POINTS = 200  # in trying a cut, more are thinned to the outermost in these directions
_DIRECTIONS = np.random.default_rng(0).normal(size=(64, 3))


class Hulls(NamedTuple):
    """The tree, as flat arrays. Node 0 is the root."""

    vertices: Array  # n x 3, hull after hull
    first_edge: Array  # n + 1: where each vertex's run of `edges` begins
    edges: Array  # the vertex at the other end
    first_vertex: Array  # for each node, and one more
    child: Array  # the first of a node's two; 0 for a leaf
    bulge: Array  # about how far a node stands out of the mesh, m

    @property
    def outline(self) -> Array:
        """The vertices of the root."""
        return self.vertices[: self.first_vertex[1]]


class _Node(NamedTuple):
    hull: Any
    triangles: Array
    probes: Array  # those inside the hull, the deepest first
    bulge: float


def hull_of(points: Array) -> Hulls:
    """A tree that is only the convex hull of these points."""
    return _flattened([_graph(_convex_hull(points))], [0], [0.0])


def fit(triangles: Array) -> Hulls:
    """The tree of n x 3 x 3 triangles. The first time takes a second or so; then it comes from the cache."""
    return Hulls(*cached(_key(triangles), lambda: _decompose(triangles)))


def is_fitted(triangles: Array) -> bool:
    """Whether `fit` will be quick."""
    return is_cached(_key(triangles))


def _key(triangles: Array) -> str:
    return digest(__name__, np.ascontiguousarray(triangles, dtype=float))


def _decompose(triangles: Array) -> Hulls:
    """Halve the hull that bulges most, again and again."""
    root = _node(triangles, find_probes(triangles))
    graphs, child, bulge = [_graph(root.hull)], [0], [root.bulge]
    leaves = [(-root.bulge, 0, root)]
    while len(leaves) < MAX_LEAVES and -leaves[0][0] > (STANDOFF if len(leaves) < _ENOUGH_LEAVES else _FAIR_BULGE):
        _, index, node = heapq.heappop(leaves)
        child[index] = len(graphs)
        heights = _best_cut(node)
        for side in (heights, -heights):
            half = _node(_below(node.triangles, side), node.probes)
            heapq.heappush(leaves, (-half.bulge, len(graphs), half))
            graphs.append(_graph(half.hull))
            child.append(0)
            bulge.append(half.bulge)
    return _flattened(graphs, child, bulge)


def _convex_hull(points: Array) -> Any:
    from scipy.spatial import ConvexHull

    points = points.reshape(-1, 3)
    seed = points.mean(axis=0) + JITTER * np.vstack([np.zeros(3), np.eye(3)])  # gives a flat set some volume
    return ConvexHull(np.vstack([points + JITTER * np.sin(points @ _SHAKE), seed]), qhull_options="Q12")


def _node(triangles: Array, probes: Array) -> _Node:
    hull = _convex_hull(triangles)
    probes = probes[((probes[:, 0] > hull.min_bound) & (probes[:, 0] < hull.max_bound)).all(axis=1)]
    depths = np.full(len(probes), np.inf)
    for planes in np.array_split(hull.equations, len(hull.equations) // 64 + 1):  # each batch leaves fewer to test
        depths = np.minimum(depths, -(planes[:, :3] @ probes[:, 0].T + planes[:, 3:]).max(axis=0))
        probes, depths = probes[depths > 0.0], depths[depths > 0.0]
    return _Node(hull, triangles, probes[np.argsort(-depths)], STANDOFF + depths.max(initial=0.0))


def _best_cut(node: _Node) -> Array:
    """Each corner's height over the plane, of a few, that leaves the least volume in the hulls of the two halves."""
    outline, (probe, outward) = node.hull.points[node.hull.vertices], node.probes[0]
    cuts = [(outward, outward @ probe - 0.9 * STANDOFF)]  # along the surface at the bottom of the deepest hollow
    for axis in np.eye(3):
        cuts += [(axis, axis @ probe), (axis, ((outline @ axis).min() + (outline @ axis).max()) / 2.0)]
    longest, options = np.ptp(outline, axis=0).max(), []
    for normal, level in cuts:
        heights = (node.triangles.reshape(-1, 3) @ normal - level).reshape(-1, 3)
        thinner = min(heights.max(), -heights.min())
        if thinner > STANDOFF / 10.0:
            volume = sum(_rough_volume(_below(node.triangles, side)) for side in (heights, -heights))
            # No cut takes volume off a ring at first, so a thick slice is worth something too.
            options.append((volume / node.hull.volume - 0.2 * thinner / longest, heights))
    return min(options, key=lambda option: option[0])[1]


def _rough_volume(triangles: Array) -> float:
    points = triangles.reshape(-1, 3)
    if len(points) > _TRIAL_POINTS:
        points = points[np.unique((_DIRECTIONS / (np.ptp(points, axis=0) + JITTER) @ points.T).argmax(axis=1))]
    return float(_convex_hull(points).volume)


def _below(triangles: Array, heights: Array) -> Array:
    """What is on the negative side of a plane, given each corner's height over it."""
    inside = heights <= 0.0
    count = inside.sum(axis=1)
    cut = (count == 1) | (count == 2)
    # Roll each cut triangle so that the corner alone on its side comes first.
    alone = (inside[cut] == (count[cut] == 1)[:, None]).argmax(axis=1)
    order = (np.flatnonzero(cut)[:, None], (alone[:, None] + np.arange(3)) % 3)
    (a, b, c), (ha, hb, hc) = triangles[order].transpose(1, 0, 2), heights[order].T[:, :, None]
    ab, ac = a + (b - a) * ha / (ha - hb), a + (c - a) * ha / (ha - hc)
    tip = count[cut] == 1
    faces = [np.stack(three, axis=1) for three in ((a, ab, ac), (ab, b, c), (ab, c, ac))]
    return np.vstack([triangles[count == 3], faces[0][tip], faces[1][~tip], faces[2][~tip]])


def _graph(hull: Any) -> tuple[Array, Array]:
    """A hull's vertices, and its edges in both directions, sorted, as pairs of indices into them."""
    used, faces = np.unique(hull.simplices, return_inverse=True)
    faces = faces.reshape(-1, 3)
    keys = np.unique([faces * len(used) + np.roll(faces, turn, axis=1) for turn in (1, 2)])
    return hull.points[used], np.column_stack(np.divmod(keys, len(used)))


def _flattened(graphs: list[tuple[Array, Array]], child: list[int], bulge: list[float]) -> Hulls:
    first_vertex = np.cumsum([0, *(len(vertices) for vertices, _ in graphs)])
    edges = np.vstack([pairs + first for (_, pairs), first in zip(graphs, first_vertex, strict=False)])
    first_edge = np.searchsorted(edges[:, 0], np.arange(first_vertex[-1] + 1))
    vertices = np.vstack([vertices for vertices, _ in graphs])
    return Hulls(vertices, first_edge, edges[:, 1].astype(np.int32), first_vertex, np.array(child), np.array(bulge))
