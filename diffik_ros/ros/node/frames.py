"""Where a named frame is in the base: from the URDF and the measured joints, or else through tf2 if it is installed."""

import difflib

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.poses import inverse
from diffik_ros.ros.convert import pose_from_transform
from diffik_ros.ros.node.joint_states import JointStates

try:
    import tf2_ros
except ImportError:
    tf2_ros = None  # type: ignore[assignment,unused-ignore]


class FrameError(InputError):
    """A frame cannot be placed."""


class Transforms:
    """What tf2 has heard. Without tf2_ros it knows no frame."""

    def __init__(self, node: Node) -> None:
        self._buffer = None if tf2_ros is None else tf2_ros.Buffer()
        self._listener = None if tf2_ros is None else tf2_ros.TransformListener(self._buffer, node)

    def latest(self, frame: str, base: str) -> Array | None:
        """The pose of `frame` in `base`, if they are connected."""
        if self._buffer is None:
            return None
        try:
            return pose_from_transform(self._buffer.lookup_transform(base, frame, Time()).transform)
        except tf2_ros.TransformException:
            return None

    def forget(self) -> None:
        """Drop the moving frames, which after a clock reset would outrank every new message."""
        if self._buffer is not None:
            self._buffer.clear()


class Frames:
    """The frames around one chain. The URDF comes first, since tf2 lags the joints."""

    def __init__(self, chain: Chain, joints: JointStates, transforms: Transforms) -> None:
        self._chain, self._joints, self._transforms = chain, joints, transforms

    def pose(self, frame: str) -> Array:
        """The present 4x4 pose of `frame` in the base. An empty name is the base."""
        frame, chain = frame.lstrip("/"), self._chain
        if frame in ("", chain.base):
            return np.eye(4)
        unheard: list[str] = []
        if frame in chain.robot.links:
            positions = self._joints.by_name()
            if frame == chain.tip and all(name in positions for name in chain.joint_names):
                return chain.pose([positions[name] for name in chain.joint_names])
            unheard = [name for name in self._joints_between(frame) if name not in positions]
            if not unheard:
                known = {name: value for name, value in positions.items() if name in chain.robot.joints}
                poses = chain.robot.link_poses(known)
                return inverse(poses[chain.base]) @ poses[frame]
        pose = self._transforms.latest(frame, chain.base)
        if pose is None:
            raise FrameError(self._explain(frame, unheard))
        return pose

    def _joints_between(self, frame: str) -> list[str]:
        """The joints whose positions move `frame` relative to the base."""
        robot = self._chain.robot
        between = set(robot.joints_above(frame)) ^ set(robot.joints_above(self._chain.base))
        return sorted({joint.mimic.joint if joint.mimic else joint.name for joint in between if joint.kind != "fixed"})

    def _explain(self, frame: str, unheard: list[str]) -> str:
        if unheard:
            return f"{frame!r} moves with {', '.join(unheard)}, for which there is no joint state"
        elsewhere = "tf2_ros is not installed" if tf2_ros is None else f"tf2 does not connect it to {self._chain.base}"
        near = difflib.get_close_matches(frame[:80], list(self._chain.robot.links), 1)
        cure = f"did you mean {near[0]!r}?" if near else "leave the frame empty for the base"
        return f"{frame[:80]!r} is not a link of the URDF, and {elsewhere}; {cure}"
