"""What each command message means: its frames and joint names are resolved here, and the controller is called."""

import difflib
from collections.abc import Mapping, Sequence

import numpy as np
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState

from diffik_ros.checks import Array, as_array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.convert import pose_from_numbers, seconds, twist_from_message
from diffik_ros.ros.names import GOAL_FRAME, TOOL_FRAME
from diffik_ros.ros.node.core.control_loop import Drive
from diffik_ros.ros.node.core.frames import FrameError, Frames
from diffik_ros.ros.node.outputs.status import Status
from diffik_ros.ros.runtime.serialized import MAX_POSES, SerializedPath, StampedPose

POSES_IN_MOTION = 5_000  # reading a longer path would make a tick late


class Interpreter:
    """One method for each kind of message. A bad message raises `InputError`, and changes nothing."""

    def __init__(self, drive: Drive, frames: Frames, status: Status, postures: Mapping[str, Sequence[float]]) -> None:
        self.drive, self.frames = drive, frames
        self._controller, self._chain = drive.controller, drive.controller.chain
        self._status, self._postures = status, postures
        self._goal: Array | None = None  # of the last command, if it was for a pose

    def move_to(self, message: StampedPose) -> None:
        goal = self._in_base(message)
        self._controller.move_to(goal, seconds(message) or None)
        self._goal = goal

    def follow(self, path: SerializedPath) -> None:
        if self.drive.output.moving and POSES_IN_MOTION < path.length <= MAX_POSES:
            raise InputError(f"path: one of over {POSES_IN_MOTION} poses is taken only at rest; stop first, or thin it")
        poses = path.poses(lambda name: self.frame(name, seconds(path.stamp)))
        self._controller.follow(poses)
        self._goal = poses[-1]

    def track(self, message: StampedPose) -> None:
        if message.frame.lstrip("/") == GOAL_FRAME:
            raise FrameError(f"a target may be dropped, so steps in {GOAL_FRAME} would not add up; send them as goals")
        target = self._in_base(message)
        self._controller.track(target, seconds(message) or None)
        self._goal = target

    def jog(self, message: TwistStamped) -> None:
        twist, axes = twist_from_message(message.twist), self.frame(message.header.frame_id)[:3, :3]
        self._controller.jog(np.concatenate([axes @ twist[:3], axes @ twist[3:]]))
        self._goal = None

    def move_joints(self, message: JointState) -> None:
        if len(message.name) == 1 and not message.position and message.name[0] not in self._chain.joint_names:
            goal = self.posture(message.name[0])
        else:
            # A joint that is left out may rest a hair outside its limits, which is no fault of this message.
            present = np.clip(np.asarray(self.drive.measured), self._chain.lower, self._chain.upper)
            goal = self._by_name(message.name, message.position, "position", present)
        self._controller.move_joints(goal)
        self._goal = None

    def jog_joints(self, message: JointState) -> None:
        at_rest = np.zeros(len(self._chain.joint_names))
        self._controller.jog_joints(self._by_name(message.name, message.velocity, "velocity", at_rest))
        self._goal = None

    def end_jog(self) -> None:
        self._controller.jog(np.zeros(6))

    def end_joint_jog(self) -> None:
        self._controller.jog_joints(np.zeros(len(self._chain.joint_names)))

    def end_target(self) -> None:
        self._controller.stop()
        self._goal = None

    def forget_goal(self) -> None:
        """The goal is no longer in force, so the next step starts from the tool."""
        self._goal = None

    def posture(self, name: str) -> Array:
        """The joints of a named posture."""
        if name not in self._postures:
            known = f"there are {', '.join(self._postures)}" if self._postures else "there is none"
            raise InputError(f"posture: {name[:80]!r} is not among the parameters postures.<name>; {known}")
        return as_array(self._postures[name], f"postures.{name}", (len(self._chain.joint_names),))

    def frame(self, name: str, stamp: float = 0.0) -> Array:
        """The 4x4 pose of a frame in the base: at `stamp` if that is recent, and otherwise now."""
        name = name.lstrip("/")
        if name == GOAL_FRAME and self._goal is not None and self._is_on_goal():
            return self._goal
        if name in (TOOL_FRAME, GOAL_FRAME):
            offset = self._controller.settings.tool_offset
            return self.frames.pose(self._chain.tip, stamp) @ pose_from_rpy(offset[:3], offset[3:])
        return self.frames.pose(name, stamp)

    def _in_base(self, message: StampedPose) -> Array:
        pose = pose_from_numbers(*message.numbers)
        return pose if message.frame in ("", self._chain.base) else self.frame(message.frame, seconds(message)) @ pose

    def _is_on_goal(self) -> bool:
        """Steps must not pile up behind a wall, nor start from a goal that the arm has since been moved away from."""
        if self._status.state != "reached":
            return self._status.state == "moving"
        progress, settings = self._controller.progress(), self._controller.settings
        return (
            progress.position_error <= settings.position_tolerance
            and progress.orientation_error <= settings.orientation_tolerance
        )

    def _by_name(self, names: Sequence[str], values: Sequence[float], field: str, result: Array) -> Array:
        """`result`, with the named joints set to their values."""
        known = self._chain.joint_names
        if not names or len(values) != len(names):
            raise InputError(f"{field}: expected one for each named joint, got {len(values)} for {len(names)} names")
        for name, value in zip(names, values, strict=True):
            if name not in known:
                near = difflib.get_close_matches(name[:80], known, 1)
                cure = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(known)}"
                raise InputError(f"joint: {name[:80]!r} is not in the chain; {cure}")
            if names.count(name) > 1:
                raise InputError(f"joint: {name!r} is named twice")
            if not np.isfinite(value):
                raise InputError(f"{field}: expected a finite number for {name}, got {value}")
            result[known.index(name)] = value
        return result
