"""How much room a pair of shapes has by construction, from seeded samples of the joints.

The samples never decide that a pair cannot touch. They only find the pairs that could not keep the margin.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.distances import measure_at
from diffik_ros.collision.model.scene_builder import Stage
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.robot import Joint

_POSTURES = 128
_FIRST_LOOK = 16  # postures, after which a pair that was never near, or never apart, is settled
_NEAR = 0.015  # m beyond the margin: less room than this leaves little to move in
_OFTEN = 0.3  # of the postures: a pair that is near in more is close by construction
_ALWAYS = 0.9  # a pair that touches in more overlaps by construction
# Such a pair has few joints and short levers between its shapes, and so little tracking error.
_CLOSE_KEEPS = 0.2  # of its room
CLOSE_LEEWAY = 0.5  # of that, which it can be asked to keep on top
_LEVEL = 0.25  # a part whose greatest distance is about the same in this many is held there by its joints
_STANDOFF = 0.003  # m outside the margin that a part needs to move freely


class Survey:
    """Measures pairs of a stage's shapes. It overwrites the stage's own pairs."""

    def __init__(self, chain: Chain, stage: Stage, margin: float) -> None:
        self._stage, self._margin, self._arm = stage, margin, Kinematics()
        chain.describe(self._arm)
        joints = [chain.robot.joints[name] for name in chain.joint_names]
        self._postures = sample_positions(joints, chain.length, 0)
        self._measure(self._postures[0], np.zeros(0, dtype=np.int64), 0.0)  # compiles

    def rooms(self, pairs: Array, prepare: Callable[[int], None] | None = None) -> Array:
        """For pairs of the robot's own: inf, or the usual distance of one that is close by construction, or 0.

        `prepare` is told each posture's number, and may move other joints.
        """
        self._stage.set_pairs(pairs)
        near, distances = self._margin + _NEAR, np.full((_POSTURES, len(pairs)), np.inf)
        unsettled = np.arange(len(pairs))
        for index in range(_POSTURES):
            if index == _FIRST_LOOK:
                touching = (distances[:index] <= 0.0).all(axis=0)
                distances[:, touching] = 0.0
                unsettled = np.flatnonzero((distances[:index] < near).any(axis=0) & ~touching)
            if prepare is not None:
                prepare(index)
            distances[index, unsettled] = self._measure(self._postures[index], unsettled, near)
        rooms = np.full(len(pairs), np.inf)
        for pair in np.flatnonzero((distances < near).mean(axis=0) > _OFTEN):
            apart = distances[distances[:, pair] > 0.0, pair]
            rooms[pair] = min(np.median(apart), near) if len(apart) > (1.0 - _ALWAYS) * _POSTURES else 0.0
        return rooms

    def rooms_to_obstacles(self, pairs: Array) -> Array:
        """Inf, or the distance of a part that stays within the margin whatever the arm does, or 0 if it touches."""
        self._stage.set_pairs(pairs)
        enough, distances = self._margin + _STANDOFF, np.full((2 * _FIRST_LOOK, len(pairs)), np.inf)
        unsettled = np.arange(len(pairs))
        for index in range(len(distances)):
            if len(unsettled):
                distances[index, unsettled] = self._measure(self._postures[index], unsettled, enough)
                unsettled = unsettled[distances[index, unsettled] < enough]
        rooms = np.full(len(pairs), np.inf)
        for pair in unsettled:
            most, usual = np.quantile(distances[:, pair], [1.0, 1.0 - _LEVEL])
            rooms[pair] = 0.0 if most <= 0.0 else usual if usual > 0.5 * most else np.inf
        return rooms

    def _measure(self, q: Array, pairs: Array, far: float) -> Array:
        distances = np.empty(len(pairs))
        measure_at(self._stage.scene.memory, self._arm.memory, q, pairs, 0.0, far, distances)
        return distances


def close_distance(rooms: Array, margin: float) -> Array:
    """What pairs that are close by construction, with these rooms, have to keep."""
    return np.minimum(_CLOSE_KEEPS * rooms, margin)


def sample_positions(joints: Sequence[Joint], length: float, seed: int) -> Array:
    """A row for each posture. A slide without limits is given a few times the arm's `length`."""
    rng, columns = np.random.default_rng(seed), []
    for joint in joints:
        low, high, span = joint.lower, joint.upper, 5.0 * length if joint.kind == "prismatic" else 2.0 * math.pi
        if math.isinf(high - low):
            low = low if math.isfinite(low) else high - span if math.isfinite(high) else -span / 2.0
            high = low + span
        columns.append(low + (high - low) * (rng.permutation(_POSTURES) + 0.5) / _POSTURES)
    return np.array(columns).reshape(-1, _POSTURES).T.copy()
