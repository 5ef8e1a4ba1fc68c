"""Writing shapes and pairs into a scene."""

from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import Hulls
from diffik_ros.collision.geometry.solids import Shape
from diffik_ros.collision.kernels.scene import MAX_PAIRS, MAX_SHAPES, MAX_VERTICES, Scene
from diffik_ros.errors import InputError


class Stage:
    """A scene and its shapes. What is already in it is not written again."""

    def __init__(self) -> None:
        self.scene = Scene()
        self.scene.blamed = -1
        self.shapes: list[Shape] = []
        self._trees: list[Hulls] = []
        self._balls = np.zeros((MAX_SHAPES, 4))  # around each shape, in its own frame: centre and radius

    def set_shapes(self, shapes: Sequence[Shape], pairs: int) -> None:
        """Put these in place of the present shapes, if they and so many pairs of them will fit."""
        trees = list({id(shape.form.hulls): shape.form.hulls for shape in shapes if shape.form.hulls}.values())
        for count, most, what in (
            (len(shapes), MAX_SHAPES, "shapes"),
            (pairs, MAX_PAIRS, "pairs of shapes"),
            (sum(len(tree.vertices) for tree in trees), MAX_VERTICES, "vertices of hulls"),
        ):
            if count > most:
                raise InputError(f"avoid_collisions: that makes {count} {what}, and {most} fit; use fewer shapes")
        scene, roots = self.scene, self._set_trees(trees)
        for i, shape in enumerate(shapes):
            form = shape.form
            scene.root[i] = roots[id(form.hulls)] if form.hulls else 0
            if i >= len(self.shapes) or self.shapes[i] is not shape:
                scene.carrier[i], scene.pose[i], self._balls[i] = shape.carrier, shape.pose[:3], form.ball
                scene.half_size[i], scene.disc[i], scene.radius[i] = form.half_size, form.disc, form.radius
        self.shapes, scene.pairs, scene.contacts, scene.blamed = list(shapes), 0, 0, -1
        scene.width[: len(shapes)] = 2.0 * self._balls[: len(shapes), 3]
        everything = np.arange(len(shapes))
        centers, carriers = self._centers(everything), scene.carrier[everything]
        for carrier in np.unique(carriers[carriers > 0]):
            own, radii = centers[carriers == carrier], self._balls[everything[carriers == carrier], 3:]
            scene.center[carrier] = ((own + radii).max(axis=0) + (own - radii).min(axis=0)) / 2.0
        scene.bound[:] = 0.0
        self._widen_bounds(everything)

    def set_pairs(self, pairs: Array) -> None:
        """Check these pairs of shapes, k x 2. The caller says what each has to keep."""
        scene, count = self.scene, len(pairs)
        scene.pairs, scene.contacts, scene.blamed = count, 0, -1
        scene.first[:count], scene.second[:count] = pairs.T
        scene.known[:count], scene.known_at[:count], scene.axis[:count] = -np.inf, 0.0, 0.0

    def move(self, shapes: Array, poses: Array) -> None:
        """Give some shapes new poses in their carriers, and take their travel off the distances that are known."""
        scene, pairs = self.scene, self.scene.pairs
        change, balls, travel = poses[:, :3] - scene.pose[shapes], self._balls[shapes], np.zeros(len(self.shapes))
        turn = np.sqrt(0.5 * np.square(change[:, :, :3]).sum(axis=(1, 2)))
        travel[shapes] = np.linalg.norm(_applied(change, balls[:, :3]), axis=1) + turn * balls[:, 3]
        scene.known_at[:pairs] -= travel[scene.first[:pairs]] + travel[scene.second[:pairs]]
        scene.pose[shapes] = poses[:, :3]
        self._widen_bounds(shapes[scene.carrier[shapes] > 0])

    def _centers(self, shapes: Array) -> Array:
        return _applied(self.scene.pose[shapes], self._balls[shapes, :3])

    def _widen_bounds(self, shapes: Array) -> None:
        if len(shapes):
            carriers = self.scene.carrier[shapes]
            away = np.linalg.norm(self._centers(shapes) - self.scene.center[carriers], axis=1)
            np.maximum.at(self.scene.bound, carriers, away + self._balls[shapes, 3])

    def _set_trees(self, trees: list[Hulls]) -> dict[int, int]:
        """Lay them end to end, and give each one's root by its `id`."""
        scene, roots, node, vertex, edge, same = self.scene, {}, 1, 0, 0, True
        for index, tree in enumerate(trees):
            nodes, vertices = slice(node, node + len(tree.child)), slice(vertex, vertex + len(tree.vertices))
            same = same and index < len(self._trees) and self._trees[index] is tree
            if not same:
                scene.first_vertex[nodes], scene.vertex[vertices] = tree.first_vertex[:-1] + vertex, tree.vertices
                scene.child[nodes], scene.bulge[nodes] = tree.child + node, tree.bulge * (tree.child > 0)
                scene.first_edge[vertex : vertices.stop + 1] = tree.first_edge + edge
                scene.edge[edge : edge + len(tree.edges)] = tree.edges + vertex
            roots[id(tree)], node, vertex, edge = node, nodes.stop, vertices.stop, edge + len(tree.edges)
        self._trees = trees
        return roots


def _applied(poses: Array, points: Array) -> Array:
    """Each of k x 3 x 4 poses, to its own point."""
    return (poses[:, :, :3] @ points[:, :, None])[:, :, 0] + poses[:, :, 3]
