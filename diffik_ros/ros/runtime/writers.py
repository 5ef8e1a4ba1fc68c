"""Write messages as bytes, since rclpy's objects for a dozen points or status values would double a tick."""

import functools
import struct
from collections.abc import Mapping, Sequence

from diffik_ros.ros.node.core.window import Knot

# CDR: four bytes that say "little-endian", then the fields, each aligned to its own size from there.
_PREAMBLE = b"\0\1\0\0"
_STAMP = struct.Struct("<iI")
_POSE = struct.Struct("<7d")
_SIZE = struct.Struct("<I")


class TrajectoryWriter:
    """Writes a trajectory_msgs/JointTrajectory for one list of joints. Points have positions and velocities."""

    def __init__(self, joints: Sequence[str]) -> None:
        count = self._count = len(joints)
        self._names = b"".join([_text(""), _SIZE.pack(count), *map(_text, joints)])  # the frame comes first
        # After the velocities come no accelerations, no efforts, and the time. Only the first point's padding varies.
        point = f"{count}dI4x{count}d8xiI"
        self._pack = struct.Struct(f"<I4x{point}").pack
        self._pack_first = struct.Struct(f"<I{len(self._names) % 8}x{point}").pack

    def write(self, stamp: float, knots: Sequence[Knot], origin: float) -> bytes:
        """The message, with the knots' times counted from `origin`."""
        count = self._count
        pack = self._pack_first
        parts = [_PREAMBLE, _stamp(stamp), self._names, _SIZE.pack(len(knots))]
        for time, positions, velocities in knots:
            parts.append(pack(count, *positions, count, *velocities, *divmod(round((time - origin) * 1e9), 10**9)))
            pack = self._pack
        return b"".join(parts)


def write_stamped_pose(stamp: float, frame: str, numbers: Sequence[float]) -> bytes:
    """A geometry_msgs/PoseStamped. `numbers` are x, y, z and the quaternion's x, y, z, w."""
    header = _stamp(stamp) + _text(frame)
    return b"".join((_PREAMBLE, header, bytes(len(header) % 8), _POSE.pack(*numbers)))


def write_status(level: bytes, name: str, message: str, hardware_id: str, values: Mapping[str, str]) -> bytes:
    """A diagnostic_msgs/DiagnosticStatus. `level` is one byte."""
    texts = map(_text, (name, message, hardware_id))
    return b"".join([_PREAMBLE, level, bytes(3), *texts, _SIZE.pack(len(values)), *map(_key_value, values.items())])


def write_diagnostics(stamp: float, status: bytes) -> bytes:
    """A diagnostic_msgs/DiagnosticArray with one status from `write_status`."""
    return b"".join((_PREAMBLE, _stamp(stamp), _text(""), _SIZE.pack(1), status[len(_PREAMBLE) :]))


@functools.lru_cache(maxsize=128)  # most values stay the same from one status to the next
def _key_value(pair: tuple[str, str]) -> bytes:
    return _text(pair[0]) + _text(pair[1])


def _stamp(seconds: float) -> bytes:
    return _STAMP.pack(*divmod(round(seconds * 1e9), 10**9))


def _text(text: str) -> bytes:
    data = text.encode(errors="replace").replace(b"\0", b"?") + b"\0"
    return _SIZE.pack(len(data)) + data + bytes(-len(data) % 4)
