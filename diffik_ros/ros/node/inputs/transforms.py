"""tf2, as the core's source of frames that are not in the URDF."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from diffik_ros.checks import Array
from diffik_ros.ros.convert import pose_from_transform, seconds

try:
    import tf2_ros
except ImportError:
    tf2_ros = None  # type: ignore[assignment,unused-ignore]

else:

    class _Buffer(tf2_ros.Buffer):  # type: ignore[misc,unused-ignore]
        """Keeps its static frames through `clear`. Lyrical's tf2 drops them, and nobody would send them again."""

        def __init__(self) -> None:
            super().__init__()
            self._static: dict[str, tuple[TransformStamped, str]] = {}

        def set_transform_static(self, transform: TransformStamped, authority: str) -> None:
            super().set_transform_static(transform, authority)
            self._static[transform.child_frame_id] = (transform, authority)

        def set_transform(self, transform: TransformStamped, authority: str) -> None:
            super().set_transform(transform, authority)
            self._static.pop(transform.child_frame_id, None)  # the frame moves now

        def clear(self) -> None:
            super().clear()
            for transform, authority in self._static.values():
                super().set_transform_static(transform, authority)


class Tf2Transforms:
    """What tf2 has heard. Without tf2_ros it knows no frame."""

    installed = tf2_ros is not None

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._buffer = None if tf2_ros is None else _Buffer()
        self._listener = None if tf2_ros is None else tf2_ros.TransformListener(self._buffer, node)

    def find(self, frame: str, base: str, stamp: float = 0.0) -> tuple[Array, float] | None:
        """The pose of `frame` in `base` and its stamp, which is zero for a fixed one. Without `stamp`, the latest."""
        if self._buffer is None:
            return None
        try:
            found = self._buffer.lookup_transform(base, frame, Time(nanoseconds=round(stamp * 1e9)))
        except tf2_ros.TransformException:
            return None
        return pose_from_transform(found.transform), seconds(found.header.stamp)

    def age(self, stamp: float) -> float:
        """The seconds since a stamp, on the node's ROS clock."""
        return float(self._clock.now().nanoseconds) * 1e-9 - stamp

    def forget(self) -> None:
        """Drop the moving frames, which after a clock reset would outrank every new message."""
        if self._buffer is not None:
            self._buffer.clear()
