"""The command topics. This decides which message is obeyed, and gives every other its outcome or its refusal."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import JointState

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.convert import Stamp, goal_id
from diffik_ros.ros.names import GOAL_FRAME
from diffik_ros.ros.node.core.frames import FrameError
from diffik_ros.ros.node.core.interpreter import POSES_IN_MOTION, Interpreter
from diffik_ros.ros.node.outputs.status import Status
from diffik_ros.ros.node.inputs.command_topics import JOINT_JOG, TARGET, TWIST, Send, Stream
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import SerializedPath, StampedPose, read_stamped_pose

_RELEASE = 0.5  # s without a message, after which the sender of a stream counts as having let go
_HELD = "held: this stream began before a stop or a fault; let go, then start again"


class Commands:
    """While `closed` holds a reason, every command is refused with it. So it is while there is no `interpreter`."""

    def __init__(self, node: Node, status: Status, rate: float) -> None:
        self._status = status
        self.closed = ""
        self.interpreter: Interpreter | None = None
        self._unstamped = itertools.count(1)
        # Counted in reads, not on a clock, so that a stall of the node is not taken for a gap in a stream.
        self._release_reads = round(_RELEASE * rate)
        self._paths = Inbox(node, Path, "~/path", qos.RELIABLE, raw=True)
        self._goals = Inbox(node, PoseStamped, "~/goal_pose", qos.RELIABLE, raw=True)
        self._joint_goals = Inbox(node, JointState, "~/joint_goal", qos.RELIABLE)
        self.streams = [
            Stream(TARGET, Inbox(node, PoseStamped, "~/target_pose", qos.NEWEST, raw=True), read_stamped_pose),
            Stream(TWIST, Inbox(node, TwistStamped, "~/twist", qos.NEWEST)),
            Stream(JOINT_JOG, Inbox(node, JointState, "~/joint_jog", qos.NEWEST)),
        ]
        self._obeyed: Stream | None = None  # the stream that gave the last command

    def read(self) -> bool:
        """Act on what has arrived since the last call. False if that took too long for this tick to go on."""
        if messages := self._paths.take():
            paths = self._decode(messages, SerializedPath)
            self._take_newest([(self._name(path.stamp), path) for path in paths], Interpreter.follow)
            at_rest = self.interpreter and not self.interpreter.drive.output.moving
            if at_rest and any(path.length > POSES_IN_MOTION for path in paths):
                return False
        if messages := self._goals.take():
            self._take_goals([(self._name(goal), goal) for goal in self._decode(messages, read_stamped_pose)])
        if messages := self._joint_goals.take():
            self._take_newest([(self._name(goal.header.stamp), goal) for goal in messages], Interpreter.move_joints)
        for stream in self.streams:
            if messages := stream.inbox.take():
                for message in self._decode(messages, stream.convert):
                    self._take_sample(stream, message)
            elif stream.reads_to_release:
                stream.reads_to_release -= 1
        return True

    def discard(self, outcome: str, reason: str) -> None:
        """End the commands that have arrived but not been read, which would otherwise start the arm afterwards."""
        stamps = [path.stamp for path in self._decode(self._paths.take(), SerializedPath)]
        stamps += self._decode(self._goals.take(), read_stamped_pose)
        stamps += [goal.header.stamp for goal in self._joint_goals.take()]
        for stamp in stamps:
            self._status.record(self._name(stamp), outcome, reason)
        for stream in self.streams:
            for message in self._decode(stream.inbox.take(), stream.convert):
                stream.reads_to_release = 0 if stream.kind.lets_go(message) else self._release_reads
            stream.held = True  # a joystick that is still held is not a new command
        if self.interpreter:
            self.interpreter.forget_goal()

    def let_go(self, stream: Stream) -> None:
        """End the motion, if it is this stream's. Joysticks send zeros all day, and those must cancel nothing else."""
        if self.interpreter and self._obeyed is stream and self._status.state in ("moving", "blocked"):
            stream.kind.end(self.interpreter)
        stream.reads_to_release = 0

    def _name(self, stamp: Stamp) -> str:
        return goal_id(stamp) if stamp.sec or stamp.nanosec else f"#{next(self._unstamped)}"

    def _decode(self, messages: Sequence[Any], convert: Callable[[Any], Any]) -> list[Any]:
        """A damaged message is refused, under a number since it has no stamp to go by."""
        decoded = []
        for message in messages:
            try:
                decoded.append(convert(message))
            except InputError as error:
                self._status.refuse(self._name(Time()), f"invalid: {error}")
        return decoded

    def _take_goals(self, goals: Sequence[tuple[str, StampedPose]]) -> None:
        if any(goal.frame.lstrip("/") == GOAL_FRAME for _, goal in goals):
            for name, goal in goals:  # each step counts, since the next starts from it
                self._offer(name, goal, Interpreter.move_to)
        else:
            self._take_newest(goals, Interpreter.move_to)

    def _take_newest(self, commands: Sequence[tuple[str, Any]], send: Send) -> None:
        for index in reversed(range(len(commands))):
            name, message = commands[index]
            if not self._offer(name, message, send):
                for older, _ in commands[:index]:
                    if older != name:
                        self._status.record(older, "superseded", f"superseded: by {name}")
                return

    def _take_sample(self, stream: Stream, message: Any) -> None:
        kind, continued, refusal = stream.kind, stream.reads_to_release > 0, ""
        if kind.lets_go(message):
            self.let_go(stream)
            self._status.note_sample(kind.stamp(message), "", urgent=continued)
            return
        stream.reads_to_release = self._release_reads
        stream.held = continued and (stream.held or self._status.state == "fault")
        drive = self.interpreter.drive if self.interpreter else None
        if refusal := self.closed or stream.closed or (_HELD if stream.held else ""):
            self._status.refuse(kind.name, refusal)
        elif not (drive and drive.ready and drive.paused):  # or it would be obeyed whenever the clock runs again
            refusal = self._offer(kind.name, message, kind.send, stream)
        self._status.note_sample(kind.stamp(message), refusal, urgent=not continued)

    def _offer(self, name: str, message: Any, send: Send, stream: Stream | None = None) -> str:
        """Hand a command to the controller. Gives the reason if it was not taken."""
        interpreter = self.interpreter
        if self.closed or interpreter is None or not interpreter.drive.ready:
            refusal = self.closed or self._status.reason
        elif fault := interpreter.drive.check():
            self._status.record(name, "fault", fault)
            return fault
        else:
            try:
                send(interpreter, message)
            except InputError as error:
                refusal = f"{'frame' if isinstance(error, FrameError) else 'invalid'}: {error}"
            else:
                interpreter.drive.resume()
                self._status.begin(name)
                self._obeyed = stream
                return ""
        self._status.refuse(name, refusal)
        return refusal
