"""A clutch between a hand tracker and the tool. It needs no ROS."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_pose, as_positive, as_rotation
from diffik_ros.kinematics.poses import pose_distance

# No hand moves this far between two samples: at 10 Hz it would be 2 m/s, or 8 rad/s.
_JUMP_DISTANCE = 0.2  # m
_JUMP_ANGLE = 0.8  # rad

# These two are fractions of a jump; see `_separation`.
_SAME_PLACE = 0.25
_HISTORY_SPACING = 0.1

_HISTORY_LENGTH = 250  # pairs, which is at least the last 5 m of the hand's travel
_OPEN_JUMPS = 8  # how many jumps are remembered, in case the tracker takes them back
_RETURN_RATE = 0.1  # a sample that undoes this fraction of what is left of a jump is the tracker's, not the hand's


class _Pairing(NamedTuple):
    """A pose of the hand and the tool's target for it. One such pair fixes the mapping for all other poses."""

    hand: Array
    target: Array


class Clutch:
    """Makes the hand's motion since the grip the tool's motion, wherever the tracker's origin is.

    A tracker sometimes jumps. If it lands where the hand has already been in this grip, it has corrected itself, and
    the target goes back to where it was then. Any other jump is a new origin or a glitch, and the target stays.
    It also stays while the tracker hurries back from a glitch. So an error that goes away leaves no offset.

    Args:
        scale: The tool's travel for each metre of the hand's. Turns are not scaled, and are about the tool point.
        axes: The 3x3 rotation of the tracker's frame in the base frame. By default the two are aligned.

    Raises:
        InputError: If `scale` is not positive, or `axes` is not a rotation.
    """

    def __init__(self, scale: float = 1.0, axes: ArrayLike | None = None) -> None:
        self._scale = as_positive(scale, "scale")
        self._axes = np.eye(3) if axes is None else as_rotation(axes, "axes")
        self._tool_axes = False
        self._latest: _Pairing | None = None
        self._history: deque[_Pairing] = deque(maxlen=_HISTORY_LENGTH)
        self._before_jumps: deque[_Pairing] = deque(maxlen=_OPEN_JUMPS)

    @property
    def gripped(self) -> bool:
        """Whether the hand is tied to the tool."""
        return self._latest is not None

    def grip(self, hand: ArrayLike, tool: ArrayLike, tool_axes: bool = False) -> None:
        """Tie the hand to the tool.

        Args:
            hand: The hand's 4x4 pose in the tracker's frame, in metres.
            tool: The tool's 4x4 pose in the base frame, in metres.
            tool_axes: If true, a move along the hand's own x is one along the tool's x, and `axes` plays no part.

        Raises:
            InputError: If either is not a finite, rigid pose.
        """
        self._latest = _Pairing(as_pose(hand, "hand"), as_pose(tool, "tool"))
        self._tool_axes = tool_axes
        self._history.clear()
        self._history.append(self._latest)
        self._before_jumps.clear()

    def release(self) -> None:
        """Untie the hand from the tool."""
        self._latest = None

    def target(self, hand: ArrayLike) -> Array | None:
        """Take the tracker's next sample.

        Args:
            hand: The hand's 4x4 pose in the tracker's frame, in metres.

        Returns:
            The tool's 4x4 target in the base frame, or None unless gripped.

        Raises:
            InputError: If `hand` is not a finite, rigid pose. The sample is then ignored.
        """
        pose = as_pose(hand, "hand")
        if self._latest is None:
            return None
        pairing = self._choose_pairing(self._latest, pose)
        self._latest = _Pairing(pose, self._map(pairing, pose))
        if _separation(self._history[-1].hand, pose) > _HISTORY_SPACING:
            self._history.append(self._latest)
        return self._latest.target.copy()

    def _choose_pairing(self, latest: _Pairing, hand: Array) -> _Pairing:
        """Decide whether the hand or the tracker has moved, and return the pair to measure this sample from."""
        stay = _Pairing(hand, latest.target)
        if self._before_jumps and _is_returning(latest.hand, hand, self._before_jumps[-1].hand):
            if _separation(self._before_jumps[-1].hand, hand) > _SAME_PLACE:
                return stay
            return self._take_back_jump()
        if _separation(latest.hand, hand) <= 1.0:
            return latest
        for earlier in reversed(self._history):
            if _separation(earlier.hand, hand) <= _SAME_PLACE:
                return earlier
        self._before_jumps.append(latest)
        self._history.append(latest)
        return stay

    def _take_back_jump(self) -> _Pairing:
        """Return the pair from before the last jump, and forget the false poses that came since."""
        before = self._before_jumps.pop()
        while self._history and self._history.pop() is not before:
            pass
        self._history.append(before)
        return before

    def _map(self, pairing: _Pairing, hand: Array) -> Array:
        """Apply the hand's motion since `pairing` to that pairing's target."""
        hand_rotation = pairing.hand[:3, :3]
        tool_rotation = pairing.target[:3, :3]
        axes = tool_rotation @ hand_rotation.T if self._tool_axes else self._axes
        shift = hand[:3, 3] - pairing.hand[:3, 3]
        turn = hand[:3, :3] @ hand_rotation.T
        target = pairing.target.copy()
        target[:3, 3] += self._scale * axes @ shift
        target[:3, :3] = axes @ turn @ axes.T @ tool_rotation
        return as_pose(target, "target")  # orthonormalizes it, so that rounding errors do not compound


def _separation(first: Array, second: Array) -> float:
    """How far apart two poses are, in distance or in angle, where 1 is the smallest jump."""
    distance, angle = pose_distance(first, second)
    return max(distance / _JUMP_DISTANCE, angle / _JUMP_ANGLE)


def _is_returning(previous: Array, hand: Array, before_jump: Array) -> bool:
    return _separation(before_jump, hand) <= (1.0 - _RETURN_RATE) * _separation(before_jump, previous)
