"""Read three kinds of message from their bytes, because rclpy's Python objects cost too much.

Joint states or a target would each be a quarter of the tick, and a long path would stop the tick for seconds.
"""

import functools
import struct
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from builtin_interfaces.msg import Time

from diffik_ros.checks import Array
from diffik_ros.errors import DiffikError, InputError

F = TypeVar("F", bound=Callable[..., Any])

MAX_POSES = 100_000

# CDR: four bytes that give the byte order, then the fields, each aligned to its own size from there.
_PREAMBLE = 4
_STAMP = 8
_POSE = 7 * 8
_SIZE_READERS = {order: struct.Struct(f"{order}I").unpack_from for order in "<>"}
_last_names: dict[str, tuple[bytes, tuple[str, ...]]] = dict.fromkeys("<>", (b"", ()))


def _naming_faults(read: F) -> F:
    """A size in a damaged message leads past its end, which shows as struct's error."""

    @functools.wraps(read)
    def checked(*arguments: Any) -> Any:
        try:
            return read(*arguments)
        except struct.error:
            raise InputError("a message is cut short or damaged; check the program that publishes it") from None

    return cast(F, checked)


@_naming_faults
def read_stamp(message: bytes) -> float:
    """The seconds of the stamp in any message that begins with a header."""
    sec, nanosec = struct.unpack_from(f"{_byte_order(message)}iI", message, _PREAMBLE)
    return float(sec + nanosec * 1e-9)


@_naming_faults
def read_joint_state(message: bytes) -> tuple[tuple[str, ...], tuple[float, ...], float]:
    """The names, the positions and the stamp's seconds in a sensor_msgs/JointState."""
    order = _byte_order(message)
    data = message[_PREAMBLE:]
    read_size = _SIZE_READERS[order]
    sec, nanosec, size = struct.unpack_from(f"{order}iII", data)
    offset = _STAMP + 4 + size  # past the frame
    offset += -offset % 4
    # A publisher sends the same names every time, and comparing their bytes is quicker than reading them.
    encoded, names = _last_names[order]
    if not encoded or not data.startswith(encoded, offset):
        encoded, names = _last_names[order] = _read_names(data, offset, read_size)
    offset += len(encoded)
    (count,) = read_size(data, offset)
    offset += 4 + -(offset + 4) % 8
    positions = struct.unpack_from(f"{order}{count}d", data, offset) if count else ()
    return names, positions, sec + nanosec * 1e-9


def _read_names(data: bytes, first: int, read_size: Callable[..., Any]) -> tuple[bytes, tuple[str, ...]]:
    """The list of strings that begins at `first`: all its bytes, and the strings."""
    offset = first + 4
    names = []
    for _ in range(read_size(data, first)[0]):
        start = offset + 4
        offset = start + read_size(data, offset)[0]
        names.append(data[start:offset])
        offset += -offset % 4
    if offset > len(data):
        raise struct.error
    return data[first:offset], _texts(tuple(names))


class StampedPose(NamedTuple):
    """A geometry_msgs/PoseStamped."""

    sec: int
    nanosec: int
    frame: str
    numbers: tuple[float, ...]  # x, y, z, and the quaternion's x, y, z, w


@_naming_faults
def read_stamped_pose(message: bytes) -> StampedPose:
    """All that is in a geometry_msgs/PoseStamped."""
    order = _byte_order(message)
    sec, nanosec, size = struct.unpack_from(f"{order}iII", message, _PREAMBLE)
    end = _PREAMBLE + _STAMP + 4 + size
    numbers = struct.unpack_from(f"{order}7d", message, end + -(end - _PREAMBLE) % 8)
    return StampedPose(sec, nanosec, _text(message[end - size : end]), numbers)


class SerializedPath:
    """A nav_msgs/Path's stamp, frame and length, which cost nothing to read, and its poses on request."""

    @_naming_faults
    def __init__(self, data: bytes) -> None:
        self._data = data[_PREAMBLE:]
        self._order = _byte_order(data)
        sec, nanosec, size = struct.unpack_from(f"{self._order}iII", self._data)
        self.stamp = Time(sec=sec, nanosec=nanosec)
        end = _STAMP + 4 + size
        self.frame = _text(self._data[end - size : end])
        end += -end % 4
        (self.length,) = struct.unpack_from(f"{self._order}I", self._data, end)
        self._first = end + 4

    @_naming_faults
    def poses(self, frame_pose: Callable[[str], Array]) -> Array:
        """The n x 4 x 4 poses in the base. A pose that names no frame is in the path's."""
        if not 0 < self.length <= MAX_POSES:
            raise InputError(f"path: expected 1 to {MAX_POSES} poses, got {self.length}")
        data = self._data
        offset = self._first
        read_size = _SIZE_READERS[self._order]
        rows: dict[bytes, list[int]] = {}
        numbers = []
        for row in range(self.length):
            name = offset + _STAMP + 4
            offset = name + read_size(data, name - 4)[0]
            rows.setdefault(data[name:offset], []).append(row)
            offset += -offset % 8 + _POSE
            numbers.append(data[offset - _POSE : offset])
        if offset > len(data):
            raise struct.error
        poses = _matrices(np.frombuffer(b"".join(numbers), f"{self._order}f8").reshape(-1, 7))
        for frame, chosen in rows.items():
            poses[chosen] = frame_pose(_text(frame) or self.frame) @ poses[chosen]
        return poses


def _byte_order(message: bytes) -> str:
    if len(message) < _PREAMBLE:
        raise struct.error
    if message[0] or message[1] > 1:
        raise DiffikError(f"a message is encoded as {message[:2].hex()}, not as plain CDR; use another middleware")
    return "<" if message[1] else ">"


@functools.lru_cache(maxsize=64)
def _texts(names: tuple[bytes, ...]) -> tuple[str, ...]:
    return tuple(map(_text, names))


def _text(data: bytes) -> str:
    return data.rstrip(b"\0").decode(errors="replace")


def _matrices(rows: Array) -> Array:
    """Poses from rows of x, y, z and a quaternion, all at once."""
    largest = np.abs(rows[:, 3:]).max(axis=1)
    for wrong, what in ((~np.isfinite(rows).all(axis=1), "NaN or infinity"), (largest < 1e-6, "a zero quaternion")):
        if wrong.any():
            raise InputError(f"path: pose {wrong.argmax()} holds {what}")
    quaternions = rows[:, 3:] / largest[:, None]
    x, y, z, w = (quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)).T
    poses = np.zeros((len(rows), 4, 4))
    poses[:, 0, :3] = np.stack([1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)], axis=1)
    poses[:, 1, :3] = np.stack([2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)], axis=1)
    poses[:, 2, :3] = np.stack([2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)], axis=1)
    poses[:, :3, 3] = rows[:, :3]
    poses[:, 3, 3] = 1.0
    return poses
