"""Where a named frame is in the base: from the URDF and the measured joints, or else through tf2 if it is installed."""

import difflib
from typing import Protocol

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.poses import inverse
from diffik_ros.ros.node.core.joint_states import RECENT, JointStates


class FrameError(InputError):
    """A frame cannot be placed."""


class TransformSource(Protocol):
    """The frames that are not in the URDF. In the node this is tf2."""

    installed: bool

    def find(self, frame: str, base: str, stamp: float = 0.0) -> tuple[Array, float] | None:
        """The pose of `frame` in `base` and its stamp, which is zero for a fixed one. Without `stamp`, the latest."""

    def age(self, stamp: float) -> float:
        """The seconds since a transform's stamp."""


class Frames:
    """The frames around one chain. The URDF comes first, since tf2 lags the joints."""

    def __init__(self, chain: Chain, joints: JointStates, transforms: TransformSource | None = None) -> None:
        self.joints = joints
        self._chain = chain
        self._transforms = transforms if transforms is not None and transforms.installed else None

    def pose(self, frame: str, stamp: float = 0.0) -> Array:
        """The 4x4 pose of a frame in the base frame.

        Args:
            frame: Its name. An empty one is the base.
            stamp: When it was seen, in seconds. Unless that is recent on the joint states' clock, it means now.

        Raises:
            FrameError: If the frame is unknown or stale, or moves with a joint that is not reported.
        """
        frame = frame.lstrip("/")
        chain = self._chain
        if frame in ("", chain.base):
            return np.eye(4)
        unheard: list[str] = []
        if frame in chain.robot.links:
            positions = self.joints.by_name(stamp)
            if frame == chain.tip and all(name in positions for name in chain.joint_names):
                return chain.pose([positions[name] for name in chain.joint_names])
            unheard = [name for name in self._joints_between(frame, chain.base) if name not in positions]
            if not unheard:
                known = {name: value for name, value in positions.items() if name in chain.robot.joints}
                poses = chain.robot.link_poses(known)
                return inverse(poses[chain.base]) @ poses[frame]
        elif self._transforms and (mount := self._transforms.find(frame, chain.tip)) is not None and not mount[1]:
            return self.pose(chain.tip, stamp) @ mount[0]  # fixed to the tool, as a wrist camera's driver has it
        return self._look_up(frame, stamp, unheard)

    def pose_in_tip(self, frame: str) -> Array:
        """The present 4x4 pose of a frame in the tip link.

        Raises:
            FrameError: As `pose` does.
        """
        return inverse(self.pose(self._chain.tip)) @ self.pose(frame)

    def is_fixed_to_tip(self, frame: str) -> bool:
        """Whether a frame is a link that no joint moves relative to the tip link."""
        frame = frame.lstrip("/")
        return frame in self._chain.robot.links and not self._joints_between(frame, self._chain.tip)

    def _look_up(self, frame: str, stamp: float, unheard: list[str]) -> Array:
        base = self._chain.base
        transforms = self._transforms
        if transforms is None or (latest := transforms.find(frame, base)) is None:
            raise FrameError(self._explain(frame, unheard))
        pose, heard = latest
        if heard and transforms.age(heard) > RECENT and not self.joints.is_recent(heard):
            raise FrameError(
                f"the transform from {base} to {frame[:80]!r} is stale, by over {RECENT:g} s; "
                "check that its publisher runs and has the same clock, or publish it as static"
            )
        then = transforms.find(frame, base, stamp) if stamp < heard and self.joints.is_recent(stamp) else None
        return pose if then is None else then[0]

    def _joints_between(self, link: str, other: str) -> list[str]:
        """The joints whose positions move one link relative to the other."""
        robot = self._chain.robot
        between = set(robot.joints_above(link)) ^ set(robot.joints_above(other))
        return sorted({joint.mimic.joint if joint.mimic else joint.name for joint in between if joint.kind != "fixed"})

    def _explain(self, frame: str, unheard: list[str]) -> str:
        if unheard:
            return f"{frame!r} moves with {', '.join(unheard)}, for which there is no joint state"
        elsewhere = f"tf2 does not connect it to {self._chain.base}" if self._transforms else "tf2_ros is not installed"
        near = difflib.get_close_matches(frame[:80], list(self._chain.robot.links), 1)
        cure = f"did you mean {near[0]!r}?" if near else "leave the frame empty for the base"
        return f"{frame[:80]!r} is not a link of the URDF, and {elsewhere}; {cure}"
