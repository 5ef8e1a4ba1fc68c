"""Shapes and the pairs of them to keep apart, as kernels see them.

A carrier is a rigid body of the chain: 0 is the base, and h + 1 is what hinge h moves. The arrays are long enough for
any robot, and memory is spent only on the entries in use.
"""

import mmap
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import MOST_LEAVES
from diffik_ros.jit import COMPILED, Struct, floats, ints
from diffik_ros.kinematics.forward import MAX_JOINTS

MAX_CONTACTS = 64
MAX_FEATURES = 16  # places at which one pair is near
MAX_TABLES = 16
CELLS = 64  # along each side of a table
NEAR_LEEWAYS = 3.0  # a pair with little leeway is not near until its clearance is under this many
MAX_SHAPES = 2048
MAX_PAIRS = 2**17
MAX_VERTICES = 2**21  # a detailed link takes 50,000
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
