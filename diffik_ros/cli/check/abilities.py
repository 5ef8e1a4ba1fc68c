"""What an arm can do with its tool: how far it reaches, and how many degrees of freedom it controls."""

import math
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.kinematics import Chain

_USABLE = 0.01  # a direction is controllable if its singular value is usually at least this fraction of the largest
_ON_AXIS = 0.02  # m: if the tip is this near to the last joint's axis, that joint only rolls the tool


class Capability(NamedTuple):
    """What a goal may ask of an arm. It has `weights` only if they free exactly what the arm cannot do."""

    words: str | None  # None if the arm cannot even control position
    weights: tuple[int, ...] | None = None
    advice: str = ""


_POSITION = Capability("position only", (1, 1, 1, 0, 0, 0))
_POINTING = Capability(
    "position and the direction of the tool's z axis",
    (1, 1, 1, 1, 1, 0),
    "The weights let goals leave the turn about that axis free. To follow a hand, leave them out: it stays nearer.",
)
_NO_WEIGHTS = (
    "It needs no weights: a target is followed position first, and a goal is reached if its orientation is one that "
    "the joints can take there. For goals whose orientation does not matter, set weights to [1, 1, 1, 0, 0, 0]."
)
_SPINNING = Capability("position and the turn about the tool's z axis", (1, 1, 1, 0, 0, 1))


def capability_of(chain: Chain) -> Capability:
    """Find what the arm can control, from the rank of its Jacobian over seeded random postures."""
    postures = _postures(chain, 50)
    jacobians = np.array([chain.jacobian(q) for q in postures])
    rotations = np.array([chain.pose(q)[:3, :3] for q in postures])
    rolls = np.linalg.norm(jacobians[0, :3, -1]) < _ON_AXIS
    jacobians[:, 3:] = chain.length * rotations.transpose(0, 2, 1) @ jacobians[:, 3:]
    jacobians /= np.maximum(np.linalg.norm(jacobians, axis=1, keepdims=True), 1e-12)  # so that all joints count alike

    def freedoms(*rows: int) -> int:
        values = np.linalg.svd(jacobians[:, list(rows)], compute_uv=False)
        return int((np.median(values - _USABLE * values[:, :1], axis=0) > 0.0).sum())

    if freedoms(0, 1, 2) < 3:
        return Capability(None)
    turns = freedoms(*range(6)) - 3
    if turns <= 0:
        return _POSITION
    if turns == 3:
        return Capability("position and orientation")
    if np.abs(jacobians[:, 3:5]).max() < 1e-3:  # the tool's axis stays put, as a SCARA's does
        return _SPINNING
    if turns == 2 and not rolls and freedoms(0, 1, 2, 3, 4) == 5:
        return _POINTING
    return Capability(f"position and {'one' if turns == 1 else 'two'} of the tool's three turns", advice=_NO_WEIGHTS)


def reach_of(chain: Chain) -> float:
    """How far the tip gets from the first joint's axis, in metres, by a random search of shrinking radius."""
    onward = [chain.robot.joints[name] for name in chain.joint_names[1:]]
    if any(joint.kind == "prismatic" and math.isinf(joint.upper - joint.lower) for joint in onward):
        return math.inf
    first = chain.robot.joints[chain.joint_names[0]]
    postures = _postures(chain, 1000)
    spread = postures - postures.mean(axis=0)
    for step in 0.7 ** np.arange(12):
        poses = chain.robot.link_poses(dict(zip(chain.joint_names, postures.T, strict=True)))
        tips = np.linalg.solve(poses[first.child], poses[chain.tip])[:, :3, 3]
        distances = np.linalg.norm(np.cross(tips, first.axis), axis=1)
        postures = np.clip(postures[distances.argmax()] + step * spread, chain.lower, chain.upper)
    return float(distances.max())


def _postures(chain: Chain, count: int) -> Array:
    low = np.where(np.isfinite(chain.lower), chain.lower, np.minimum(chain.upper, math.pi) - math.tau)
    high = np.where(np.isfinite(chain.upper), chain.upper, low + math.tau)
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))
