"""For two meshes that nest, two turning joints apart: how far those joints can turn before the two come near.

Such a pair, as in a wrist, is close in every posture and would be the dearest to measure. Its table, over both angles,
says where there is no need.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.solids import transformed
from diffik_ros.collision.kernels.distances import measure_at
from diffik_ros.collision.kernels.scene import CELLS, MAX_TABLES, Scene
from diffik_ros.collision.model.scene_builder import Stage
from diffik_ros.jit import COMPILED, inner
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.vectors import load_pose, unrotate

MOST_TABLES = MAX_TABLES if COMPILED else 0  # uncompiled, one would take minutes
_CELL = 2.0 * math.pi / CELLS
_MOST_LOOKS = 40_000  # in one round of halving, which bounds a table's making to a few seconds


def tabulate(chain: Chain, stage: Stage, pair: int, distance: float) -> Array:
    """For each cell, the angle by which both joints can turn from anywhere in it with `distance` sure to be kept.

    Cells are halved until each piece is too small for the distance at its middle to be used up.
    """
    arm, scene = Kinematics(), stage.scene
    chain.describe(arm)
    arm.dof, arm.driver[:], arm.multiplier[:], arm.offset[:] = arm.moving_joints, np.arange(len(arm.driver)), 1.0, 0.0
    upper, lower = stage.shapes[scene.first[pair]], stage.shapes[scene.second[pair]]
    hinges = slice(lower.carrier, upper.carrier)
    # Either shape may be taken as the one that turns. Each is put in the frame of the hinge next to it.
    mount = np.vstack([arm.origin[lower.carrier], (0.0, 0.0, 0.0, 1.0)])
    below = transformed(np.linalg.solve(mount, lower.pose), lower.form.outline)
    beyond, bone = transformed(upper.pose, upper.form.outline), np.linalg.norm(arm.origin[lower.carrier + 1, :, 3])
    levers = np.array([min(_widest(a[:, :2]), _widest(b) + bone) for a, b in ((below, beyond), (beyond, below))])

    q, pairs, half = np.zeros(arm.dof), np.array([pair]), np.full(2, _CELL / 2.0)
    near = np.zeros((CELLS, CELLS), dtype=bool)
    middles = (np.argwhere(~near) + 0.5) * _CELL
    while 0 < len(middles) <= _MOST_LOOKS:
        enough, found = distance + levers @ half, np.empty((len(middles), 1))
        for q[hinges], out in zip(middles, found, strict=True):
            measure_at(scene.memory, arm.memory, q, pairs, distance, enough, out)
        near[_cells(middles[found[:, 0] <= distance])] = True
        step = half * np.eye(2)[(levers * half).argmax()] / 2.0
        middles = middles[(found[:, 0] <= enough) & ~near[_cells(middles)]]
        middles, half = (middles[:, None] + [-step, step]).reshape(-1, 2), half - step
    near[_cells(middles)] = True

    free = np.zeros((CELLS, CELLS))
    for _ in range(CELLS // 2):
        for axis in (0, 1):
            near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis)
        free[~near] += _CELL
    return free


def _cells(angles: Array) -> tuple[Array, ...]:
    return tuple((angles / _CELL).astype(int).T)


def _widest(points: Array) -> float:
    return float(np.linalg.norm(points, axis=1).max())


@inner
def _cell(arm: Kinematics, hinge: int) -> int:
    """That of the angle at which a hinge has been placed."""
    x, mount = (arm.frame[hinge, 0, 0], arm.frame[hinge, 1, 0], arm.frame[hinge, 2, 0]), load_pose(arm.origin[hinge])
    x = unrotate(mount[0], unrotate(load_pose(arm.frame[hinge - 1])[0], x) if hinge else x)
    return math.floor(math.atan2(x[1], x[0]) / _CELL) % CELLS


@inner
def is_free(scene: Scene, arm: Kinematics, pair: int, rates: Array, amount: float) -> bool:
    """Whether a pair has a table, by which it stays away while the placed arm moves by `amount` * `rates`."""
    if scene.free_table[pair] < 0:
        return False
    h = scene.carrier[scene.second[pair]]
    fastest = max(abs(arm.multiplier[h] * rates[arm.driver[h]]), abs(arm.multiplier[h + 1] * rates[arm.driver[h + 1]]))
    return fastest * amount < scene.free[scene.free_table[pair], _cell(arm, h), _cell(arm, h + 1)]
