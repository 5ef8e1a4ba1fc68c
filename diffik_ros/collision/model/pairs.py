"""Finds the pairs of shapes that are close by design, by measuring them at seeded random postures.

Some pairs can never keep the margin, such as two links of a wrist. The *design gap* of such a pair is its usual
distance, of which it must keep a part. It is 0 for a pair that overlaps by design, and infinite for an ordinary pair.
Sampling is never used to conclude that a pair cannot collide.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.distances import measure_at
from diffik_ros.collision.model.scene_builder import SceneBuilder
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import Kinematics
from diffik_ros.kinematics.robot import Joint

_POSTURES = 128
_FIRST_POSTURES = 16  # a pair that is never near in these, or always touches, is not measured further
_OBSTACLE_POSTURES = 32
_NEAR = 0.015  # m beyond the margin; a pair that is nearer has little space to move in
_OFTEN = 0.3  # a pair that is near in more than this fraction of the postures is close by design
_ALWAYS = 0.9  # a pair that touches in more than this fraction overlaps by design
# A pair that is close by design has few joints and short levers between its shapes, and so little tracking error.
_KEPT_FRACTION = 0.2  # of its design gap, which is its required distance
CLOSE_LEEWAY = 0.5  # of that required distance, which the solver may ask it to keep on top
_PLATEAU = 0.25  # a part that is near its greatest distance in this fraction of the postures cannot get further away
_STANDOFF = 0.003  # m outside the margin that a part needs to move freely
_ENDLESS_STROKE = 5.0  # times the chain's `length`, over which a prismatic joint without limits is sampled


class GapSampler:
    """Measures the design gaps of pairs of a builder's shapes. Each call overwrites the builder's own pairs."""

    def __init__(self, chain: Chain, builder: SceneBuilder, margin: float) -> None:
        self._builder = builder
        self._margin = margin
        self._arm = Kinematics()
        chain.describe(self._arm)
        joints = [chain.robot.joints[name] for name in chain.joint_names]
        self._postures = sample_positions(joints, chain.length, seed=0)
        self._measure(self._postures[0], np.zeros(0, dtype=np.int64), 0.0)  # compile now, and not in mid-move

    def self_gaps(self, pairs: Array, prepare: Callable[[int], None] | None = None) -> Array:
        """The design gaps of k x 2 pairs of the robot's own shapes, in metres.

        `prepare` is called with the number of each posture before it is measured, and may move other joints.
        """
        self._builder.set_pairs(pairs)
        near = self._margin + _NEAR
        distances = np.full((_POSTURES, len(pairs)), np.inf)
        undecided = np.arange(len(pairs))
        for index in range(_POSTURES):
            if index == _FIRST_POSTURES:
                touching = (distances[:index] <= 0.0).all(axis=0)
                distances[:, touching] = 0.0
                undecided = np.flatnonzero((distances[:index] < near).any(axis=0) & ~touching)
            if prepare is not None:
                prepare(index)
            distances[index, undecided] = self._measure(self._postures[index], undecided, near)
        gaps = np.full(len(pairs), np.inf)
        for pair in np.flatnonzero((distances < near).mean(axis=0) > _OFTEN):
            apart = distances[distances[:, pair] > 0.0, pair]
            gaps[pair] = min(np.median(apart), near) if len(apart) > (1.0 - _ALWAYS) * _POSTURES else 0.0
        return gaps

    def obstacle_gaps(self, pairs: Array) -> Array:
        """The design gaps of k x 2 pairs of a part and an obstacle, in metres.

        A gap is finite only if the part stays within the margin in every posture, as a shoulder does over the floor.
        """
        self._builder.set_pairs(pairs)
        enough = self._margin + _STANDOFF
        distances = np.full((_OBSTACLE_POSTURES, len(pairs)), np.inf)
        always_near = np.arange(len(pairs))
        for index in range(_OBSTACLE_POSTURES):
            if len(always_near):
                distances[index, always_near] = self._measure(self._postures[index], always_near, enough)
                always_near = always_near[distances[index, always_near] < enough]
        gaps = np.full(len(pairs), np.inf)
        for pair in always_near:
            greatest, usual = np.quantile(distances[:, pair], [1.0, 1.0 - _PLATEAU])
            if greatest <= 0.0:
                gaps[pair] = 0.0
            elif usual > 0.5 * greatest:
                gaps[pair] = usual
        return gaps

    def _measure(self, q: Array, pairs: Array, far: float) -> Array:
        distances = np.empty(len(pairs))
        measure_at(self._builder.scene.memory, self._arm.memory, q, pairs, 0.0, far, distances)
        return distances


def close_distance(gaps: Array, margin: float) -> Array:
    """The distances that pairs with these design gaps must keep."""
    return np.minimum(_KEPT_FRACTION * gaps, margin)


def sample_positions(joints: Sequence[Joint], length: float, seed: int) -> Array:
    """A Latin hypercube sample of the joints' ranges, with a row for each posture. `length` is the chain's."""
    rng = np.random.default_rng(seed)
    columns = []
    for joint in joints:
        low, high = joint.lower, joint.upper
        if math.isinf(high - low):
            span = _ENDLESS_STROKE * length if joint.kind == "prismatic" else 2.0 * math.pi
            if math.isinf(low):
                low = high - span if math.isfinite(high) else -span / 2.0
            high = low + span
        columns.append(low + (high - low) * (rng.permutation(_POSTURES) + 0.5) / _POSTURES)
    return np.array(columns).reshape(-1, _POSTURES).T.copy()
