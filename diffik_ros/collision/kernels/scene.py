"""The collision scene: shapes, and the pairs of them to keep apart, in the flat arrays that kernels read.

The chain's rigid bodies are numbered from the base. Body 0 is the base, and body j + 1 is what moving joint j moves.
The arrays are long enough for any robot, but memory is only spent on the entries in use.
"""

import mmap
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import MAX_LEAVES
from diffik_ros.jit import COMPILED, Struct, floats, ints
from diffik_ros.kinematics.forward import MAX_JOINTS

MAX_CONTACTS = 64
MAX_FEATURES = 16  # the places at which one pair is near
MAX_TABLES = 16
CELLS = 64  # along each side of a lookup table
NEAR_LEEWAYS = 3.0  # a pair with little leeway counts as near only when its clearance is under this many leeways
MAX_SHAPES = 2048
MAX_PAIRS = 2**17
MAX_VERTICES = 2**21  # a detailed link takes 50,000
_MAX_NODES = MAX_VERTICES // 4 + 1  # a hull has at least four vertices
_MAX_EDGES = 6 * MAX_VERTICES  # on average, fewer than six edges leave a vertex of a hull
_MAX_BODIES = MAX_JOINTS + 1
_STACK_SIZE = 2 * MAX_LEAVES  # the depths of two trees


class Scene(Struct):
    """All collision data of one controller. Lengths are in metres.

    The first shape of each pair is on the body that is further from the base.
    """

    # Shapes. Each is a tree of hulls, or a box swept by a disc about z. Either is then inflated by `radius`.
    body: Array = ints(MAX_SHAPES)
    pose: Array = floats(MAX_SHAPES, 3, 4)  # in the body's frame
    root: Array = ints(MAX_SHAPES)  # the root node of the shape's tree; 0 if it has none
    half_size: Array = floats(MAX_SHAPES, 3)
    disc: Array = floats(MAX_SHAPES)  # the disc's radius
    radius: Array = floats(MAX_SHAPES)
    width: Array = floats(MAX_SHAPES)  # the diameter of the shape's bounding sphere

    # All trees of hulls, one after another. `Hulls` explains the fields.
    start_vertex: Array = ints(_MAX_NODES)  # the hull's last support vertex, from which the next search starts
    child: Array = ints(_MAX_NODES)
    bulge: Array = floats(_MAX_NODES)  # 0 for a leaf
    vertex: Array = floats(MAX_VERTICES, 3)
    first_edge: Array = ints(MAX_VERTICES + 1)
    edge: Array = ints(_MAX_EDGES)

    # Bodies. Each has one bounding sphere around all its shapes.
    bounding_center: Array = floats(_MAX_BODIES, 3)  # in the body's frame
    bounding_radius: Array = floats(_MAX_BODIES)
    last_frame: Array = floats(_MAX_BODIES, 3, 4)  # the body's pose when `motion_bound` was last updated
    motion_bound: Array = floats(_MAX_BODIES)  # no point of the body has travelled further than this in total
    closing_speed: Array = floats(_MAX_BODIES, _MAX_BODIES)  # how fast two bodies can approach each other

    # Pairs.
    pairs: int
    first: Array = ints(MAX_PAIRS)
    second: Array = ints(MAX_PAIRS)
    required: Array = floats(MAX_PAIRS)  # the distance to keep
    max_leeway: Array = floats(MAX_PAIRS)  # the most that the solver may ask the pair to keep on top of that
    share: Array = floats(MAX_PAIRS)  # the fraction of the clearance that this arm may use; under 1 toward another arm
    last_distance: Array = floats(MAX_PAIRS)  # a lower bound on the distance, when it was last measured
    measured_at: Array = floats(MAX_PAIRS)  # the sum of the two bodies' motion bounds at that time
    axis: Array = floats(MAX_PAIRS, 3)  # the last separating axis, from which GJK is warm-started
    free_table: Array = ints(MAX_PAIRS)  # the pair's index in `free_angle`, or -1
    free_angle: Array = floats(MAX_TABLES, CELLS, CELLS)  # rad; see `model/tables.py`
    blamed: int  # the pair that last made `is_way_clear` fail, or -1

    # Written by `find_contacts`.
    contacts: int
    contact_pair: Array = ints(MAX_CONTACTS)
    clearance: Array = floats(MAX_CONTACTS)  # the distance beyond the pair's required one
    leeway: Array = floats(MAX_CONTACTS)  # the pair's `max_leeway`
    gradient: Array = floats(MAX_CONTACTS, MAX_JOINTS)  # of the distance, with respect to the joint positions
    contact_point: Array = floats(MAX_CONTACTS, 3)  # in the base frame

    # Written by `measure`. A row is a pair of tree nodes and the gap between them.
    # The first MAX_FEATURES rows hold the nearest places that were found, and the rest are the traversal's stack.
    features: int
    nodes: Array = ints(MAX_FEATURES + _STACK_SIZE, 2)
    gap: Array = floats(MAX_FEATURES + _STACK_SIZE, 7)

    # Scratch space for `is_way_clear`.
    watched: Array = ints(MAX_PAIRS)  # the pairs that could come too near along the way
    least: Array = floats(MAX_PAIRS)  # the smallest distance that each of those may have
    due: Array = floats(MAX_PAIRS)  # where along the way each must be measured next
    sample: Array = floats(MAX_JOINTS)

    def __init__(self, memory: Any = None) -> None:
        if COMPILED and memory is None:
            # NumPy would ask for huge pages, and so spend 2 MB on every array of which one entry is used.
            memory = np.frombuffer(mmap.mmap(-1, self._dtype.itemsize, access=mmap.ACCESS_COPY), self._dtype)
        super().__init__(memory)
