"""Writes shapes and pairs into the flat arrays of a `Scene`."""

from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import Hulls
from diffik_ros.collision.geometry.solids import Shape
from diffik_ros.collision.kernels.scene import MAX_PAIRS, MAX_SHAPES, MAX_VERTICES, Scene
from diffik_ros.errors import InputError


def check_capacity(shapes: int, pairs: int, vertices: int = 0) -> None:
    """Raise `InputError` unless a scene can hold this many shapes, pairs of shapes and vertices of hulls."""
    for count, limit, what in (
        (shapes, MAX_SHAPES, "shapes"),
        (pairs, MAX_PAIRS, "pairs of shapes"),
        (vertices, MAX_VERTICES, "vertices of hulls"),
    ):
        if count > limit:
            raise InputError(f"avoid_collisions: that makes {count} {what}, and {limit} fit; use fewer shapes")


class SceneBuilder:
    """Owns a scene and the list of its shapes. Shapes and trees that are already in place are not written again."""

    def __init__(self) -> None:
        self.scene = Scene()
        self.scene.blamed = -1
        self.shapes: list[Shape] = []
        self._trees: list[Hulls] = []
        self._spheres = np.zeros((MAX_SHAPES, 4))  # each shape's bounding sphere in its own frame: centre and radius

    def set_shapes(self, shapes: Sequence[Shape], pairs: int) -> None:
        """Replace all shapes, and remove all pairs.

        Raises:
            InputError: if the shapes, or so many `pairs` of them, do not fit. Nothing is changed then.
        """
        trees = list({id(tree): tree for shape in shapes if (tree := shape.geometry.hulls)}.values())
        check_capacity(len(shapes), pairs, sum(len(tree.vertices) for tree in trees))
        scene = self.scene
        roots = self._set_trees(trees)
        for index, shape in enumerate(shapes):
            scene.root[index] = roots[id(shape.geometry.hulls)] if shape.geometry.hulls else 0
            if index >= len(self.shapes) or self.shapes[index] is not shape:
                self._write_shape(index, shape)
        self.shapes = list(shapes)
        self.set_pairs(np.zeros((0, 2), dtype=int))
        scene.width[: len(shapes)] = 2.0 * self._spheres[: len(shapes), 3]
        self._bound_bodies()

    def set_pairs(self, pairs: Array) -> None:
        """Replace all pairs by these k x 2 indices of shapes. The caller then sets the distance that each must keep."""
        scene = self.scene
        count = len(pairs)
        scene.pairs = count
        scene.contacts = 0
        scene.blamed = -1
        scene.first[:count], scene.second[:count] = pairs.T
        scene.last_distance[:count] = -np.inf
        scene.measured_at[:count] = 0.0
        scene.axis[:count] = 0.0

    def move(self, shapes: Array, poses: Array) -> None:
        """Give the shapes with these indices new 4x4 poses on their bodies."""
        scene = self.scene
        change = poses[:, :3] - scene.pose[shapes]
        spheres = self._spheres[shapes]
        chord = np.sqrt(0.5 * np.square(change[:, :, :3]).sum(axis=(1, 2)))  # of the rotation, on a unit sphere
        travel = np.zeros(len(self.shapes))
        travel[shapes] = np.linalg.norm(_transform_each(change, spheres[:, :3]), axis=1) + chord * spheres[:, 3]
        # The remembered distances stay valid if the shapes' travel is counted as motion since they were measured.
        count = scene.pairs
        scene.measured_at[:count] -= travel[scene.first[:count]] + travel[scene.second[:count]]
        scene.pose[shapes] = poses[:, :3]
        self._enclose(shapes[scene.body[shapes] > 0])

    def _write_shape(self, index: int, shape: Shape) -> None:
        scene = self.scene
        scene.body[index] = shape.body
        scene.pose[index] = shape.pose[:3]
        scene.half_size[index] = shape.geometry.half_size
        scene.disc[index] = shape.geometry.disc
        scene.radius[index] = shape.geometry.radius
        self._spheres[index] = shape.geometry.bounding_sphere

    def _centers(self, shapes: Array) -> Array:
        return _transform_each(self.scene.pose[shapes], self._spheres[shapes, :3])

    def _bound_bodies(self) -> None:
        """Give each moving body a new bounding sphere, centred on the bounding box of its shapes."""
        scene = self.scene
        shapes = np.arange(len(self.shapes))
        all_centers = self._centers(shapes)
        bodies = scene.body[shapes]
        for body in np.unique(bodies[bodies > 0]):
            centers = all_centers[bodies == body]
            radii = self._spheres[shapes[bodies == body], 3:]
            scene.bounding_center[body] = ((centers + radii).max(axis=0) + (centers - radii).min(axis=0)) / 2.0
        scene.bounding_radius[:] = 0.0
        self._enclose(shapes)

    def _enclose(self, shapes: Array) -> None:
        """Grow the bodies' bounding spheres until they hold these shapes."""
        if len(shapes):
            bodies = self.scene.body[shapes]
            offsets = np.linalg.norm(self._centers(shapes) - self.scene.bounding_center[bodies], axis=1)
            np.maximum.at(self.scene.bounding_radius, bodies, offsets + self._spheres[shapes, 3])

    def _set_trees(self, trees: list[Hulls]) -> dict[int, int]:
        """Write the trees one after another. Returns each tree's root node, by the tree's `id`."""
        roots = {}
        node = 1  # node 0 stands for no tree
        vertex = 0
        edge = 0
        in_place = True
        for index, tree in enumerate(trees):
            in_place = in_place and index < len(self._trees) and self._trees[index] is tree
            if not in_place:
                self._write_tree(tree, node, vertex, edge)
            roots[id(tree)] = node
            node += len(tree.child)
            vertex += len(tree.vertices)
            edge += len(tree.edges)
        self._trees = trees
        return roots

    def _write_tree(self, tree: Hulls, node: int, vertex: int, edge: int) -> None:
        """Copy a tree into the scene, starting at this node, this vertex and this edge."""
        scene = self.scene
        nodes = slice(node, node + len(tree.child))
        scene.start_vertex[nodes] = tree.first_vertex[:-1] + vertex
        scene.child[nodes] = tree.child + node
        scene.bulge[nodes] = tree.bulge * (tree.child > 0)
        scene.vertex[vertex : vertex + len(tree.vertices)] = tree.vertices
        scene.first_edge[vertex : vertex + len(tree.first_edge)] = tree.first_edge + edge
        scene.edge[edge : edge + len(tree.edges)] = tree.edges + vertex


def _transform_each(poses: Array, points: Array) -> Array:
    """Apply each of k x 3 x 4 poses to the point with the same index."""
    return (poses[:, :, :3] @ points[:, :, None])[:, :, 0] + poses[:, :, 3]
