"""Goals, paths and twists: each is checked, brought into the base frame and handed on, or refused by name."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.convert import goal_id, pose_from_message, twist_from_message
from diffik_ros.ros.node.drive import Drive
from diffik_ros.ros.node.frames import FrameError, Frames
from diffik_ros.ros.node.inbox import Inbox
from diffik_ros.ros.node.serialized import MAX_POSES, SerializedPath
from diffik_ros.ros.node.status import JOG, Status

_RELEASE = 0.5  # s without a twist, after which the joystick counts as let go
_POSES_IN_MOTION = 5_000  # reading more would make a tick late

Send = Callable[[Any, Drive, Frames], None]


class Commands:
    """The three command topics. While `closed` holds a reason, every command is refused with it."""

    def __init__(self, node: Node, status: Status, rate: float) -> None:
        self._status = status
        self.closed = ""
        self._unstamped = itertools.count(1)
        # Counted in reads, not on a clock, so that a stall of the node is not taken for a gap in the twists.
        self._release_reads, self._reads_to_release = round(_RELEASE * rate), 0
        self._held = False  # the twists that are coming began before a stop or a fault
        self._paths = Inbox(node, Path, "~/path", qos.RELIABLE, raw=True)
        self._goals = Inbox(node, PoseStamped, "~/goal_pose", qos.RELIABLE)
        self._twists = Inbox(node, TwistStamped, "~/twist", qos.NEWEST)

    def read(self, drive: Drive | None, frames: Frames | None) -> bool:
        """Act on what has arrived since the last call. False if that took too long for this tick to go on."""
        if messages := self._paths.take():
            paths = [SerializedPath(data) for data in messages]
            self._take_newest([(self._name(path.stamp), path) for path in paths], _follow, drive, frames)
            if drive and not drive.output.moving and any(path.length > _POSES_IN_MOTION for path in paths):
                return False
        if messages := self._goals.take():
            self._take_newest([(self._name(goal.header.stamp), goal) for goal in messages], _move_to, drive, frames)
        if messages := self._twists.take():
            self._take_twist(messages[-1], drive, frames)
        elif self._reads_to_release:
            self._reads_to_release -= 1
        return True

    def discard(self, outcome: str, reason: str) -> None:
        """End the commands that have arrived but not been read, which would otherwise start the arm afterwards."""
        stamps = [SerializedPath(data).stamp for data in self._paths.take()]
        for stamp in (*stamps, *(goal.header.stamp for goal in self._goals.take())):
            self._status.record(self._name(stamp), outcome, reason)
        for twist in self._twists.take():
            self._reads_to_release = self._release_reads if _asks_for_motion(twist) else 0
        self._held = True  # a joystick that is still held is not a new command

    def _name(self, stamp: Time) -> str:
        return goal_id(stamp) if stamp.sec or stamp.nanosec else f"#{next(self._unstamped)}"

    def _take_newest(
        self, commands: Sequence[tuple[str, Any]], send: Send, drive: Drive | None, frames: Frames | None
    ) -> None:
        for index in reversed(range(len(commands))):
            name, message = commands[index]
            if self._offer(name, message, send, drive, frames):
                for older, _ in commands[:index]:
                    if older != name:
                        self._status.record(older, "superseded", f"superseded: by {name}")
                return

    def _take_twist(self, message: TwistStamped, drive: Drive | None, frames: Frames | None) -> None:
        if not _asks_for_motion(message):
            # Joysticks send zeros all day. Those end a jog, but must not cancel goals or break the silence at rest.
            if drive and self._status.goal == JOG and self._status.state in ("moving", "blocked"):
                drive.controller.jog(np.zeros(6))
            self._reads_to_release = 0
            return
        continued, self._reads_to_release = self._reads_to_release > 0, self._release_reads
        self._held = continued and (self._held or self._status.state == "fault")
        if self._held and not self.closed:
            self._status.refuse(JOG, "held: these twists began before a stop or a fault; let go, then jog again")
        elif not (drive and drive.ready and drive.paused):  # or it would be obeyed whenever the clock runs again
            self._offer(JOG, message, _jog, drive, frames)

    def _offer(self, name: str, message: Any, send: Send, drive: Drive | None, frames: Frames | None) -> bool:
        if self.closed:
            self._status.refuse(name, self.closed)
        elif drive is None or frames is None or not drive.ready:
            self._status.refuse(name, self._status.reason)
        elif fault := drive.check():
            self._status.record(name, "fault", fault)
        else:
            try:
                send(message, drive, frames)
            except InputError as error:
                self._status.refuse(name, f"{'frame' if isinstance(error, FrameError) else 'invalid'}: {error}")
            else:
                drive.resume()
                self._status.begin(name)
                return True
        return False


def _asks_for_motion(message: TwistStamped) -> bool:
    v, w = message.twist.linear, message.twist.angular
    return any((v.x, v.y, v.z, w.x, w.y, w.z))


def _move_to(goal: PoseStamped, drive: Drive, frames: Frames) -> None:
    pose = pose_from_message(goal.pose)
    drive.controller.move_to(frames.pose(goal.header.frame_id) @ pose)


def _follow(path: SerializedPath, drive: Drive, frames: Frames) -> None:
    if drive.output.moving and _POSES_IN_MOTION < path.length <= MAX_POSES:
        raise InputError(f"path: one of over {_POSES_IN_MOTION} poses is taken only at rest; stop first, or thin it")
    drive.controller.follow(path.poses(frames.pose))


def _jog(message: TwistStamped, drive: Drive, frames: Frames) -> None:
    twist, axes = twist_from_message(message.twist), frames.pose(message.header.frame_id)[:3, :3]
    drive.controller.jog(np.concatenate([axes @ twist[:3], axes @ twist[3:]]))
