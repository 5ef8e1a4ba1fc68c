"""Lookup tables in configuration space, for two meshes that nest and are two revolute joints apart.

Such a pair, as in a wrist, is close in every posture and would be the most expensive to measure.
Its table covers both joint angles, and says how far the joints can turn before the pair has to be measured.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.solids import Shape, transformed
from diffik_ros.collision.kernels.distances import measure_at
from diffik_ros.collision.kernels.scene import CELLS, MAX_TABLES, Scene
from diffik_ros.collision.model.scene_builder import SceneBuilder
from diffik_ros.jit import COMPILED, inner
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.vectors import load_pose, unrotate

TABLE_BUDGET = MAX_TABLES if COMPILED else 0  # uncompiled, making one table would take minutes
_CELL = 2.0 * math.pi / CELLS  # rad
_MAX_SAMPLES = 40_000  # in one round of bisection, so that a table takes a few seconds at most


def tabulate(chain: Chain, builder: SceneBuilder, pair: int, distance: float) -> Array:
    """Make the table of one pair of the builder's scene.

    Cells are bisected until the distance at the middle of each piece proves that all of the piece is free.

    Returns:
        For each cell, the angle by which both joints can turn from anywhere in it while `distance` is kept.
    """
    scene = builder.scene
    arm = _without_mimics(chain)
    outer_shape = builder.shapes[scene.first[pair]]
    inner_shape = builder.shapes[scene.second[pair]]
    joints = slice(inner_shape.body, outer_shape.body)
    levers = _levers(arm, inner_shape, outer_shape)

    q = np.zeros(arm.dof)
    pairs = np.array([pair])
    near = np.zeros((CELLS, CELLS), dtype=bool)
    middles = (np.argwhere(~near) + 0.5) * _CELL  # of the pieces that are still undecided
    half_size = np.full(2, _CELL / 2.0)
    while 0 < len(middles) <= _MAX_SAMPLES:
        enough = distance + levers @ half_size
        found = np.empty((len(middles), 1))
        for angles, out in zip(middles, found, strict=True):
            q[joints] = angles
            measure_at(scene.memory, arm.memory, q, pairs, distance, enough, out)
        near[_cells(middles[found[:, 0] <= distance])] = True
        middles = middles[(found[:, 0] <= enough) & ~near[_cells(middles)]]
        # Bisect along the joint that moves the shapes most.
        step = half_size * np.eye(2)[(levers * half_size).argmax()] / 2.0
        middles = (middles[:, None] + [-step, step]).reshape(-1, 2)
        half_size = half_size - step
    near[_cells(middles)] = True
    return _angle_to_nearest(near)


def _without_mimics(chain: Chain) -> Kinematics:
    """The chain, with a position of its own for every moving joint."""
    arm = Kinematics()
    chain.describe(arm)
    arm.dof = arm.moving_joints
    arm.driver[:] = np.arange(len(arm.driver))
    arm.multiplier[:] = 1.0
    arm.offset[:] = 0.0
    return arm


def _levers(arm: Kinematics, inner_shape: Shape, outer_shape: Shape) -> Array:
    """For each of the two joints, the most that it can change the distance, in m/rad."""
    # Put each shape in the frame of the joint next to it.
    first_joint = np.vstack([arm.origin[inner_shape.body], (0.0, 0.0, 0.0, 1.0)])
    below = transformed(np.linalg.solve(first_joint, inner_shape.pose), inner_shape.geometry.outline)
    beyond = transformed(outer_shape.pose, outer_shape.geometry.outline)
    between_joints = np.linalg.norm(arm.origin[inner_shape.body + 1, :, 3])
    # Either shape can be regarded as the one that turns, so the shorter lever holds.
    return np.array(
        [
            min(_largest_norm(adjacent[:, :2]), _largest_norm(other) + between_joints)
            for adjacent, other in ((below, beyond), (beyond, below))
        ]
    )


def _angle_to_nearest(near: Array) -> Array:
    """The distance transform of the near cells, in the maximum norm, on a grid that wraps around."""
    angle = np.zeros((CELLS, CELLS))
    for _ in range(CELLS // 2):
        for axis in (0, 1):
            near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis)
        angle[~near] += _CELL
    return angle


def _cells(angles: Array) -> tuple[Array, ...]:
    return tuple((angles / _CELL).astype(int).T)


def _largest_norm(points: Array) -> float:
    return float(np.linalg.norm(points, axis=1).max())


@inner
def _cell(arm: Kinematics, joint: int) -> int:
    """The cell of a joint's present angle, which is recovered from the direction of its frame's x axis."""
    x = arm.frame[joint, 0, 0], arm.frame[joint, 1, 0], arm.frame[joint, 2, 0]
    origin = load_pose(arm.origin[joint])
    x = unrotate(origin[0], unrotate(load_pose(arm.frame[joint - 1])[0], x) if joint else x)
    return math.floor(math.atan2(x[1], x[0]) / _CELL) % CELLS


@inner
def is_free(scene: Scene, arm: Kinematics, pair: int, rates: Array, amount: float) -> bool:
    """Whether a pair has a table, and that table shows it to stay clear during the joint move `amount` * `rates`."""
    if scene.free_table[pair] < 0:
        return False
    j = scene.body[scene.second[pair]]
    fastest = max(abs(arm.multiplier[j] * rates[arm.driver[j]]), abs(arm.multiplier[j + 1] * rates[arm.driver[j + 1]]))
    return fastest * amount < scene.free_angle[scene.free_table[pair], _cell(arm, j), _cell(arm, j + 1)]
