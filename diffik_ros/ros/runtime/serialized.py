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


class _Layout(NamedTuple):
    """A stamp, texts, and doubles. A publisher's messages differ only in the numbers, so this is worked out once."""

    preamble: bytes
    between: bytes  # all from the stamp to the doubles
    numbers: struct.Struct  # reads the stamp's two parts and the doubles
    texts: tuple[str, ...]

    def fits(self, message: bytes) -> bool:
        return (
            message.startswith(self.preamble)
            and message.startswith(self.between, PREAMBLE + STAMP)
            and len(message) >= self.numbers.size
        )


_layouts: dict[str, _Layout] = {}  # that of the last message of each type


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


def read_joint_state(message: bytes) -> tuple[tuple[str, ...], tuple[float, ...], float]:
    """The names, the positions and the stamp's seconds in a sensor_msgs/JointState.

    Raises:
        InputError: If the message is damaged.
    """
    layout = _layouts.get("joint state")
    if layout is None or not layout.fits(message):
        layout = _layouts["joint state"] = _joint_state_layout(message)
    values = layout.numbers.unpack_from(message)
    return layout.texts, values[2:], values[0] + values[1] * 1e-9


@naming_faults
def _joint_state_layout(message: bytes) -> _Layout:
    read_size = SIZE_READERS[byte_order(message)]
    data = message[PREAMBLE:]
    offset = STAMP + 4 + read_size(data, STAMP)[0]  # past the frame
    offset += -offset % 4
    offset, names = _read_names(data, offset, read_size)
    return _layout(message, PREAMBLE + offset + 4, read_size(data, offset)[0], names)


def _read_names(data: bytes, first: int, read_size: Callable[..., Any]) -> tuple[int, tuple[str, ...]]:
    """The list of strings that begins at `first`: where it ends, and the strings."""
    offset = first + 4
    names = []
    for _ in range(read_size(data, first)[0]):
        start = offset + 4
        offset = start + read_size(data, offset)[0]
        names.append(data[start:offset])
        offset += -offset % 4
    if offset > len(data):
        raise struct.error
    return offset, _texts(tuple(names))


class StampedPose(NamedTuple):
    """A geometry_msgs/PoseStamped."""

    sec: int
    nanosec: int
    frame: str
    numbers: tuple[float, ...]  # x, y, z, and the quaternion's x, y, z, w


def read_stamped_pose(message: bytes) -> StampedPose:
    """All that is in a geometry_msgs/PoseStamped."""
    layout = _stamped_layout("pose", message, 7)
    values = layout.numbers.unpack_from(message)
    return StampedPose(values[0], values[1], layout.texts[0], values[2:])


def read_stamped_wrench(message: bytes) -> tuple[str, tuple[float, ...]]:
    """The frame of a geometry_msgs/WrenchStamped, and its force and torque."""
    layout = _stamped_layout("wrench", message, 6)
    return layout.texts[0], layout.numbers.unpack_from(message)[2:]


def _stamped_layout(kind: str, message: bytes, count: int) -> _Layout:
    """That of a header and `count` doubles. Its one text is the frame."""
    layout = _layouts.get(kind)
    if layout is None or not layout.fits(message):
        layout = _layouts[kind] = _new_stamped_layout(message, count)
    return layout


@naming_faults
def _new_stamped_layout(message: bytes, count: int) -> _Layout:
    (size,) = SIZE_READERS[byte_order(message)](message, PREAMBLE + STAMP)
    end = PREAMBLE + STAMP + 4 + size
    return _layout(message, end, count, (read_text(message[end - size : end]),))


def _layout(message: bytes, end: int, count: int, texts: tuple[str, ...]) -> _Layout:
    """The layout of a message whose `count` doubles come after the offset `end`."""
    first = end + -(end - PREAMBLE) % 8 if count else end
    if first + 8 * count > len(message):
        raise struct.error
    numbers = struct.Struct(f"{byte_order(message)}{PREAMBLE}xiI{first - PREAMBLE - STAMP}x{count}d")
    return _Layout(message[:2], message[PREAMBLE + STAMP : end], numbers, texts)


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
