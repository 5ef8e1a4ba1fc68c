"""Lines and arcs, with blends between them, as poses for `follow`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_number, as_pose, dimensions
from diffik_ros.control.arguments import as_exact_pose, check_size
from diffik_ros.errors import InputError
from diffik_ros.kinematics.lie import so3_minus

_SAGITTA = 0.02  # of the path tolerance, by which the lines between an arc's poses may lie inside it
_MOST_ARC_POSES = 5000
_NEGLIGIBLE = 1e-6  # m
_COLLINEAR = 1e-4  # the sine of the widest angle at which three points count as lying on a line


class LinearMove(NamedTuple):
    """A straight line to `goal`, a 4x4 pose in the base frame.

    The tool turns off into the next move `blend_radius` metres before the goal, and joins that move as far along it.
    """

    goal: ArrayLike
    blend_radius: float = 0.0


class CircularMove(NamedTuple):
    """An arc through the point `via` to `goal`, a 4x4 pose. Both are in the base frame.

    `via` may also be a 4x4 pose, whose orientation is ignored. `blend_radius` is as for `LinearMove`.
    """

    via: ArrayLike
    goal: ArrayLike
    blend_radius: float = 0.0


class _Piece:
    """A line or an arc, along which the orientation turns evenly by the shortest way."""

    def __init__(self, start: Array, goal: Array, via: Array | None, name: str) -> None:
        self.start = start
        self._turn = so3_minus(goal[:3, :3], start[:3, :3])
        self._chord = goal[:3, 3] - start[:3, 3]
        self.length = float(np.linalg.norm(self._chord))
        self.angle = 0.0
        if via is not None:
            self._fit_circle(via - start[:3, 3], name)

    def _fit_circle(self, to_via: Array, name: str) -> None:
        normal = np.cross(to_via, self._chord)
        sides = sorted([self.length, float(np.linalg.norm(to_via)), float(np.linalg.norm(self._chord - to_via))])
        if sides[0] < _NEGLIGIBLE:
            raise InputError(
                f"{name}: an arc's start, via and goal must be three points; make a full circle of two arcs"
            )
        if np.linalg.norm(normal) < _COLLINEAR * sides[1] * sides[2]:
            raise InputError(f"{name}: the arc's start, via and goal lie on a line; move via aside, or go straight")
        weighted = (to_via @ to_via) * self._chord - (self._chord @ self._chord) * to_via
        self._inward = np.cross(weighted, normal) / (2.0 * normal @ normal)  # from the start to the centre
        self._forward = np.cross(self._inward, normal) / np.linalg.norm(normal)
        outward = self._chord - self._inward
        self.angle = math.atan2(outward @ self._forward, -outward @ self._inward) % math.tau
        self.length = self.angle * float(np.linalg.norm(self._inward))

    def displacements(self, shares: Array) -> Array:
        """From the start to these shares of the way: a row of the shift and the rotation vector for each."""
        travel = np.outer(shares, self._chord)
        if self.angle:
            angles = shares * self.angle
            travel = np.outer(1.0 - np.cos(angles), self._inward) + np.outer(np.sin(angles), self._forward)
        return np.hstack([travel, np.outer(shares, self._turn)])

    def steps(self, tolerance: float) -> int:
        """How many straight lines stand for the whole piece. Each lies inside an arc by its length * angle / 8."""
        steps = math.sqrt(self.length * self.angle / (8.0 * _SAGITTA * tolerance))
        return min(math.ceil(max(steps, 4.0 * self.angle, 2.0)), _MOST_ARC_POSES)


def sequence_poses(start: Array, moves: Sequence[LinearMove | CircularMove], tolerance: float) -> Array:
    """Poses along the moves from the 4x4 pose `start`, whose polygon lies well within `tolerance` of them."""
    if not isinstance(moves, Sequence) or isinstance(moves, LinearMove | CircularMove) or not moves:
        raise InputError(f"moves: expected a list of LinearMove and CircularMove, got {moves!r:.80}")
    pieces = []
    radii = []
    for index, move in enumerate(moves):
        name = f"moves[{index}]"
        if not isinstance(move, LinearMove | CircularMove):
            raise InputError(f"{name}: expected a LinearMove or a CircularMove, got {move!r:.80}")
        prefix = f"{name}." if len(moves) > 1 else ""
        goal = as_exact_pose(move.goal, prefix + "goal")
        via = _as_point(move.via, prefix + "via") if isinstance(move, CircularMove) else None
        pieces.append(_Piece(start, goal, via, prefix + "via"))
        radii.append(as_number(move.blend_radius, prefix + "blend_radius", 0.0))
        start = goal

    parts = []
    first_share = 0.0
    for piece, following, radius in zip(pieces, [*pieces[1:], None], radii, strict=True):
        radius = min(radius, 0.5 * piece.length, 0.5 * following.length) if following else 0.0
        is_blended = following is not None and radius > _NEGLIGIBLE
        last_share = 1.0 - radius / piece.length if is_blended else 1.0
        shares = np.linspace(first_share, last_share, piece.steps(tolerance) + 1)[1:]
        parts.append(_displaced(piece.start, piece.displacements(shares)))
        first_share = 0.0
        if following is not None and is_blended:
            first_share = radius / following.length
            parts.append(_blend(piece, last_share, following, first_share, radius / tolerance))
    return np.concatenate(parts)


def _as_point(value: ArrayLike, name: str) -> Array:
    point = as_pose(value, name)[:3, 3] if dimensions(value) == 2 else as_array(value, name, (3,))
    check_size(np.abs(point).max(), name)
    return point


def _blend(piece: _Piece, leaves_at: float, following: _Piece, joins_at: float, size: float) -> Array:
    """Fade from the end of one piece to the start of the next. Between two lines, this is a parabola.

    `size` is the blend's radius in tolerances.
    """
    count = min(max(math.ceil(math.sqrt(size / _SAGITTA)), 4), _MOST_ARC_POSES)
    shares = np.linspace(0.0, 1.0, count + 1)[1:]
    from_corner = piece.displacements(leaves_at + shares * (1.0 - leaves_at)) - piece.displacements(np.ones(1))
    onward = following.displacements(shares * joins_at)
    return _displaced(following.start, from_corner + shares[:, None] * (onward - from_corner))


def _displaced(pose: Array, displacements: Array) -> Array:
    """The pose, shifted and turned about base axes by each row. The turn is by Rodrigues' formula."""
    turns = displacements[:, 3:]
    angles = np.linalg.norm(turns, axis=1)[:, None, None]
    hats = np.cross(np.eye(3), turns[:, None])
    rotations = np.eye(3) + np.sinc(angles / math.pi) * hats + 0.5 * np.sinc(angles / math.tau) ** 2 * hats @ hats
    poses = np.tile(pose, (len(displacements), 1, 1))
    poses[:, :3, 3] += displacements[:, :3]
    poses[:, :3, :3] = rotations @ pose[:3, :3]
    return poses
