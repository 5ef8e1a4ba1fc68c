"""Read messages from their bytes, because rclpy's Python objects would each cost a quarter of the tick."""

import functools
import struct
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from diffik_ros.errors import DiffikError, InputError

F = TypeVar("F", bound=Callable[..., Any])

# CDR: four bytes that give the byte order, then the fields, each aligned to its own size from there.
PREAMBLE = 4
STAMP = 8
SIZE_READERS = {order: struct.Struct(f"{order}I").unpack_from for order in "<>"}
_last_names: dict[str, tuple[bytes, tuple[str, ...]]] = dict.fromkeys("<>", (b"", ()))


def naming_faults(read: F) -> F:
    """A size in a damaged message leads past its end, which shows as struct's error."""

    @functools.wraps(read)
    def checked(*arguments: Any) -> Any:
        try:
            return read(*arguments)
        except struct.error:
            raise InputError("a message is cut short or damaged; check the program that publishes it") from None

    return cast(F, checked)


@naming_faults
def read_stamp(message: bytes) -> float:
    """The seconds of the stamp in any message that begins with a header."""
    sec, nanosec = struct.unpack_from(f"{byte_order(message)}iI", message, PREAMBLE)
    return float(sec + nanosec * 1e-9)


@naming_faults
def read_joint_state(message: bytes) -> tuple[tuple[str, ...], tuple[float, ...], float]:
    """The names, the positions and the stamp's seconds in a sensor_msgs/JointState."""
    order = byte_order(message)
    data = message[PREAMBLE:]
    read_size = SIZE_READERS[order]
    sec, nanosec, size = struct.unpack_from(f"{order}iII", data)
    offset = STAMP + 4 + size  # past the frame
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


def read_stamped_pose(message: bytes) -> StampedPose:
    """All that is in a geometry_msgs/PoseStamped."""
    return StampedPose._make(_read_stamped_numbers(message, 7))


def read_stamped_wrench(message: bytes) -> tuple[str, tuple[float, ...]]:
    """The frame of a geometry_msgs/WrenchStamped, and its force and torque."""
    return _read_stamped_numbers(message, 6)[2:]


@naming_faults
def _read_stamped_numbers(message: bytes, count: int) -> tuple[int, int, str, tuple[float, ...]]:
    """The seconds, nanoseconds and frame of a header, and the `count` doubles that follow it."""
    order = byte_order(message)
    sec, nanosec, size = struct.unpack_from(f"{order}iII", message, PREAMBLE)
    end = PREAMBLE + STAMP + 4 + size
    numbers = struct.unpack_from(f"{order}{count}d", message, end + -(end - PREAMBLE) % 8)
    return sec, nanosec, read_text(message[end - size : end]), numbers


def byte_order(message: bytes) -> str:
    if len(message) < PREAMBLE:
        raise struct.error
    if message[0] or message[1] > 1:
        raise DiffikError(f"a message is encoded as {message[:2].hex()}, not as plain CDR; use another middleware")
    return "<" if message[1] else ">"


@functools.lru_cache(maxsize=64)
def _texts(names: tuple[bytes, ...]) -> tuple[str, ...]:
    return tuple(map(read_text, names))


def read_text(data: bytes) -> str:
    return data.rstrip(b"\0").decode(errors="replace")
