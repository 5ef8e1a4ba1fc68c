"""A clutch between a hand tracker and the tool. It needs no ROS."""

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_pose, as_positive, as_rotation
from diffik_ros.kinematics.poses import pose_distance

# No hand does this between two samples (at 10 Hz it is 2 m/s, or 8 rad/s): the tracker has moved its origin.
_JUMP_DISTANCE = 0.2  # m
_JUMP_ANGLE = 0.8  # rad


class Clutch:
    """Makes the hand's motion since the grip the tool's, wherever the tracker's origin is.

    `scale` multiplies distances; turns are copied as they are, about the tool's point. `axes` is the 3x3 rotation of
    the tracker's frame in the base, by default none.
    """

    def __init__(self, scale: float = 1.0, axes: ArrayLike | None = None) -> None:
        self._scale = as_positive(scale, "scale")
        self._axes = np.eye(3) if axes is None else as_rotation(axes, "axes")
        self._hand: Array | None = None
        self._target, self._tool_axes = np.eye(4), False

    @property
    def gripped(self) -> bool:
        return self._hand is not None

    def grip(self, hand: ArrayLike, tool: ArrayLike, tool_axes: bool = False) -> None:
        """Tie the hand, a 4x4 pose in the tracker's frame, to the tool, a 4x4 pose in the base.

        With `tool_axes`, a move along the hand's own x is one along the tool's x, and `axes` plays no part.
        """
        self._hand, self._target = as_pose(hand, "hand"), as_pose(tool, "tool")
        self._tool_axes = tool_axes

    def release(self) -> None:
        self._hand = None

    def target(self, hand: ArrayLike) -> Array | None:
        """Where the tool should be, in the base, for the tracker's next sample. None unless gripped."""
        after, before = as_pose(hand, "hand"), self._hand
        if before is None:
            return None
        self._hand = after
        distance, angle = pose_distance(before, after)
        if distance <= _JUMP_DISTANCE and angle <= _JUMP_ANGLE:
            target = self._target
            axes = target[:3, :3] @ before[:3, :3].T if self._tool_axes else self._axes
            target[:3, 3] += self._scale * axes @ (after[:3, 3] - before[:3, 3])
            target[:3, :3] = axes @ after[:3, :3] @ before[:3, :3].T @ axes.T @ target[:3, :3]
            self._target = as_pose(target, "target")  # or rounding errors would compound
        return self._target.copy()
