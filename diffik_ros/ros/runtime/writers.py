"""Write a trajectory_msgs/JointTrajectory as bytes, since rclpy's objects for a dozen points would double a tick."""

import struct
from collections.abc import Sequence

from diffik_ros.ros.node.core.window import Knot

# CDR: four bytes that say "little-endian", then the fields, each aligned to its own size from there.
_PREAMBLE = b"\0\1\0\0"
_STAMP = struct.Struct("<iI")
_SIZE = struct.Struct("<I")


class TrajectoryWriter:
    """For one list of joints. Points have positions and velocities."""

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
        parts = [_PREAMBLE, _STAMP.pack(*divmod(round(stamp * 1e9), 10**9)), self._names, _SIZE.pack(len(knots))]
        for time, positions, velocities in knots:
            parts.append(pack(count, *positions, count, *velocities, *divmod(round((time - origin) * 1e9), 10**9)))
            pack = self._pack
        return b"".join(parts)


def _text(text: str) -> bytes:
    data = text.encode() + b"\0"
    return _SIZE.pack(len(data)) + data + bytes(-len(data) % 4)
