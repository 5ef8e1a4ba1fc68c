"""Shapes and the pairs of them to keep apart, as kernels see them.

A carrier is a rigid body of the chain: 0 is the base, and h + 1 is what hinge h moves. The arrays are long enough for
any robot, and memory is spent only on the entries in use.
"""

import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.forms import Shape
from diffik_ros.collision.hulls import MOST_LEAVES, Hulls
from diffik_ros.errors import InputError
from diffik_ros.jit import COMPILED, Struct, floats, ints
from diffik_ros.kinematics.forward import MAX_JOINTS

MAX_CONTACTS = 64
MAX_FEATURES = 16
MAX_TABLES = 16
CELLS = 64  # along each side of a table
NEAR_LEEWAYS = 3.0  # a pair with little leeway is not near until its clearance is under this many
MAX_SHAPES = 2048
MAX_PAIRS = 2**17
MAX_VERTICES = 2**21
_NODES = MAX_VERTICES // 4 + 1  # a hull has four vertices or more, and under six edges leave each on average
_CARRIERS = MAX_JOINTS + 1
_STACK = 2 * MOST_LEAVES  # the depths of two trees


class Scene(Struct):
    """The first shape of a pair is on the carrier that is further from the base."""

    # Shapes. Each is a tree of hulls, or a box swept by a disc about z. Either is then grown by `radius`.
    carrier: Array = ints(MAX_SHAPES)
    pose: Array = floats(MAX_SHAPES, 3, 4)  # in the carrier
    root: Array = ints(MAX_SHAPES)  # node 0 stands for no tree
    half_size: Array = floats(MAX_SHAPES, 3)
    disc: Array = floats(MAX_SHAPES)
    radius: Array = floats(MAX_SHAPES)
    width: Array = floats(MAX_SHAPES)  # no less than between any two of its points

    # All trees, as in `Hulls`.
    first_vertex: Array = ints(_NODES)
    child: Array = ints(_NODES)
    bulge: Array = floats(_NODES)  # 0 for a leaf
    vertex: Array = floats(MAX_VERTICES, 3)
    first_edge: Array = ints(MAX_VERTICES + 1)
    edge: Array = ints(6 * MAX_VERTICES)

    # A ball around all that each carrier carries, and how far it has travelled.
    center: Array = floats(_CARRIERS, 3)
    bound: Array = floats(_CARRIERS)
    last_frame: Array = floats(_CARRIERS, 3, 4)
    odometer: Array = floats(_CARRIERS)
    closing: Array = floats(_CARRIERS, _CARRIERS)  # how fast two carriers can near each other

    pairs: int
    first: Array = ints(MAX_PAIRS)
    second: Array = ints(MAX_PAIRS)
    required: Array = floats(MAX_PAIRS)  # the distance to keep, m
    most_leeway: Array = floats(MAX_PAIRS)
    share: Array = floats(MAX_PAIRS)  # of the clearance that is this arm's to use up
    known: Array = floats(MAX_PAIRS)  # the distance was at least this,
    known_at: Array = floats(MAX_PAIRS)  # when the two odometers added up to this
    axis: Array = floats(MAX_PAIRS, 3)  # the direction that last parted the two
    free_table: Array = ints(MAX_PAIRS)  # in `free`, or -1
    free: Array = floats(MAX_TABLES, CELLS, CELLS)
    blamed: int  # the pair that last stood in the way, or -1

    # Written by `find_contacts`.
    contacts: int
    contact_pair: Array = ints(MAX_CONTACTS)
    clearance: Array = floats(MAX_CONTACTS)  # m beyond the pair's required distance
    leeway: Array = floats(MAX_CONTACTS)  # the most clearance that the pair can be asked to keep
    gradient: Array = floats(MAX_CONTACTS, MAX_JOINTS)  # of the distance, per joint
    contact_point: Array = floats(MAX_CONTACTS, 3)

    # Written by `measure`: pairs of nodes, each with its gap. First the nearest that it found, then its stack.
    features: int
    nodes: Array = ints(MAX_FEATURES + _STACK, 2)
    gap: Array = floats(MAX_FEATURES + _STACK, 7)

    # Scratch for `is_way_clear`.
    watched: Array = ints(MAX_PAIRS)
    least: Array = floats(MAX_PAIRS)
    due: Array = floats(MAX_PAIRS)
    sample: Array = floats(MAX_JOINTS)

    def __init__(self, memory: Any = None) -> None:
        if COMPILED and memory is None:  # NumPy would ask for huge pages, and so spend 2 MB on each array that is begun
            memory = np.frombuffer(mmap.mmap(-1, self._dtype.itemsize, access=mmap.ACCESS_COPY), self._dtype)
        super().__init__(memory)


class Stage:
    """Writes shapes and pairs into a scene. What is already there is not written again."""

    def __init__(self, scene: Scene | None = None) -> None:
        self.scene = scene or Scene()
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
