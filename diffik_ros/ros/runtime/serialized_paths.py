"""Read paths and trajectories from their bytes. As rclpy's objects, a long one would stop the tick for seconds."""

import struct
from collections.abc import Callable

import numpy as np
from builtin_interfaces.msg import Time

from diffik_ros.checks import Array
from diffik_ros.control.arguments import MAX_PATH
from diffik_ros.errors import InputError
from diffik_ros.ros.runtime.serialized import PREAMBLE, SIZE_READERS, STAMP, byte_order, naming_faults, read_text

_POSE = 7 * 8  # bytes

# A trajectory's points are walked in words of four bytes. A double begins on an even word.
_WORD = 4
_TRANSFORM_WORDS = 14
_TWIST_WORDS = 12
_DURATION_WORDS = 2


class _SerializedSequence:
    """A message of a header and a long list. Its stamp, frame and length cost nothing to read."""

    @naming_faults
    def __init__(self, data: bytes) -> None:
        self._data = data[PREAMBLE:]
        self._order = byte_order(data)
        sec, nanosec, size = struct.unpack_from(f"{self._order}iII", self._data)
        self.stamp = Time(sec=sec, nanosec=nanosec)
        end = STAMP + 4 + size
        self.frame = read_text(self._data[end - size : end])
        offset = self._find_list(end + -end % 4)
        (self.length,) = SIZE_READERS[self._order](self._data, offset)
        self._first = offset + 4

    def _find_list(self, after_header: int) -> int:
        return after_header


class SerializedPath(_SerializedSequence):
    """A nav_msgs/Path, whose poses are read on request."""

    @naming_faults
    def poses(self, frame_pose: Callable[[str], Array]) -> Array:
        """The n x 4 x 4 poses in the base. A pose that names no frame is in the path's."""
        _check_length("path", self.length)
        data = self._data
        offset = self._first
        read_size = SIZE_READERS[self._order]
        rows: dict[bytes, list[int]] = {}
        numbers = []
        for row in range(self.length):
            name = offset + STAMP + 4
            offset = name + read_size(data, name - 4)[0]
            rows.setdefault(data[name:offset], []).append(row)
            offset += -offset % 8 + _POSE
            numbers.append(data[offset - _POSE : offset])
        if offset > len(data):
            raise struct.error
        poses = _matrices("path", np.frombuffer(b"".join(numbers), f"{self._order}f8").reshape(-1, 7))
        for frame, chosen in rows.items():
            poses[chosen] = frame_pose(read_text(frame) or self.frame) @ poses[chosen]
        return poses


class SerializedTrajectory(_SerializedSequence):
    """A trajectory_msgs/MultiDOFJointTrajectory, whose points are read on request."""

    @naming_faults
    def points(self) -> tuple[Array, Array]:
        """The n x 4 x 4 poses in the message's frame, and their times from the start in seconds.

        Raises:
            InputError: If there are too few or too many points, or one does not hold exactly one valid transform.
        """
        _check_length("trajectory", self.length)
        data = self._data
        words = np.frombuffer(data, f"{self._order}u4", len(data) // _WORD).astype(np.uint32, copy=False)
        try:
            transforms, durations = map(np.array, self._find_fields(words.data))
            times = words[durations].astype(np.int32) + 1e-9 * words[durations + 1]
        except IndexError:
            raise struct.error from None
        doubles = np.frombuffer(data, f"{self._order}f8", len(data) // (2 * _WORD))
        return _matrices("trajectory", doubles[transforms[:, None] // 2 + np.arange(7)]), times

    def _find_list(self, after_header: int) -> int:
        """Pass over the joint names."""
        read_size = SIZE_READERS[self._order]
        offset = after_header + 4
        for _ in range(read_size(self._data, after_header)[0]):
            offset += 4 + read_size(self._data, offset)[0]
            offset += -offset % 4
        return offset

    def _find_fields(self, words: memoryview) -> tuple[list[int], list[int]]:
        """The words at which each point's transform and its time begin.

        A list is one word for its length, and then its doubles. Adding `2 - at % 2` skips that word and any padding.
        """
        transforms = []
        durations = []
        at = self._first // _WORD
        for index in range(self.length):
            if words[at] != 1:
                raise InputError(f"trajectory: point {index} has {words[at]} transforms; give each one, for the tool")
            at += 2 - at % 2
            transforms.append(at)
            at += _TRANSFORM_WORDS
            for _ in ("velocities", "accelerations"):
                count = words[at]
                at += 2 - at % 2 + count * _TWIST_WORDS if count else 1
            durations.append(at)
            at += _DURATION_WORDS
        return transforms, durations


def _check_length(name: str, length: int) -> None:
    if not 0 < length <= MAX_PATH:
        raise InputError(f"{name}: expected 1 to {MAX_PATH} poses, got {length}")


def _matrices(name: str, rows: Array) -> Array:
    """Poses from rows of x, y, z and a quaternion, all at once."""
    largest = np.abs(rows[:, 3:]).max(axis=1)
    for wrong, what in ((~np.isfinite(rows).all(axis=1), "NaN or infinity"), (largest < 1e-6, "a zero quaternion")):
        if wrong.any():
            raise InputError(f"{name}: pose {wrong.argmax()} holds {what}")
    quaternions = rows[:, 3:] / largest[:, None]
    x, y, z, w = (quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)).T
    poses = np.zeros((len(rows), 4, 4))
    poses[:, 0, :3] = np.stack([1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)], axis=1)
    poses[:, 1, :3] = np.stack([2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)], axis=1)
    poses[:, 2, :3] = np.stack([2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)], axis=1)
    poses[:, :3, 3] = rows[:, :3]
    poses[:, 3, 3] = 1.0
    return poses
