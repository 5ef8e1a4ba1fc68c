"""The command topics, ~/stop and ~/enable: their messages become the core's commands, in their order of arrival."""

import math
import time
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.convert import Stamp, goal_id, pose_from_numbers, seconds, twist_from_message
from diffik_ros.ros.names import RELEASE_FRAME
from diffik_ros.ros.node.core.commands import (
    Comply,
    Enable,
    EndCompliance,
    GripperGoal,
    JointJogSample,
    MalformedGoal,
    MalformedSample,
    NodeCommand,
    PathGoal,
    PoseGoal,
    Release,
    Stop,
    StreamId,
    StreamKind,
    TargetSample,
    TrajectoryGoal,
    TwistSample,
    joint_goal,
)
from diffik_ros.ros.node.core.dispatcher import SHUTDOWN
from diffik_ros.ros.node.core.goals import GoalKind
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.inputs.clock import NodeClock
from diffik_ros.ros.runtime.inbox import Arrival, ArrivalSource, Inbox, ServiceInbox
from diffik_ros.ros.runtime.serialized import read_stamped_pose
from diffik_ros.ros.runtime.serialized_paths import SerializedPath, SerializedTrajectory

Decoder = Callable[[Any], NodeCommand]

_AXES = 6


class CommandTopics:
    """Every source of commands, merged into one sequence."""

    def __init__(self, node: Node, core: NodeCore, clock: NodeClock) -> None:
        self._node = node
        self._core = core
        self._clock = clock
        self._sources: list[tuple[Callable[[], list[Arrival]], Decoder]] = []
        self._unused: dict[str, tuple[Inbox, Decoder]] = {}  # topics that have never had a publisher
        self._next_tick: list[tuple[int, NodeCommand]] = []  # with the time of arrival
        self._has_taken = False  # since the last `respond`
        self._subscribe(Float64MultiArray, "~/comply", qos.RELIABLE, _decode_comply)
        self._subscribe(Path, "~/path", qos.RELIABLE, _decode_path, raw=True)
        self._subscribe(MultiDOFJointTrajectory, "~/trajectory", qos.RELIABLE, _decode_trajectory, raw=True)
        self._subscribe(PoseStamped, "~/goal_pose", qos.RELIABLE, _decode_pose_goal, raw=True)
        self._subscribe(JointState, "~/joint_goal", qos.RELIABLE, _decode_joint_goal)
        self._subscribe(Float64, "~/gripper", qos.RELIABLE, lambda message: GripperGoal(message.data))
        targets = partial(decode_target, StreamId(StreamKind.TARGET))
        self._subscribe(PoseStamped, "~/target_pose", qos.SAMPLES, targets, raw=True)
        self._subscribe(TwistStamped, "~/twist", qos.NEWEST, partial(decode_twist, StreamId(StreamKind.TWIST)))
        self._subscribe(
            JointState, "~/joint_jog", qos.NEWEST, partial(decode_joint_jog, StreamId(StreamKind.JOINT_JOG))
        )
        self._stop = ServiceInbox(node, Trigger, "~/stop", self._answer_stop)
        self._enable = ServiceInbox(node, SetBool, "~/enable", self._answer_enable)
        self.add(self._stop, lambda _: Stop())
        self.add(self._enable, lambda request: Enable(request.data))

    def add(self, inbox: ArrivalSource, decode: Decoder) -> None:
        """Read one more source. `decode` turns a message into a command, and raises nothing for a bad one."""
        self._sources.append((inbox.take_arrivals, decode))

    def push(self, command: NodeCommand) -> None:
        """Queue a command that has arrived just now, through a callback."""
        self._next_tick.append((time.time_ns(), command))

    def take(self) -> list[NodeCommand]:
        """The commands that have arrived since the last call, oldest first."""
        arrived = self._next_tick
        self._next_tick = []
        began = time.time_ns()
        for take_arrivals, decode in self._sources:
            for message, received, sent in take_arrivals():
                self._has_taken = True
                command = decode(message)
                command.sent = sent * 1e-9 if sent else math.nan
                if isinstance(command, TrajectoryGoal):
                    command.start = self._start_of(command, received)
                # One that comes during this loop waits, or it could overtake another on a topic that has been read.
                # Not every middleware notes the arrival, and the time of sending is then the next best order.
                (self._next_tick if received > began else arrived).append((received or sent, command))
        if len(arrived) < 2:
            return [arrived[0][1]] if arrived else []
        arrived.sort(key=itemgetter(0))
        return [command for _, command in arrived]

    def respond(self) -> None:
        """Answer the service calls among the commands, once the core has acted on them."""
        if self._has_taken:
            self._has_taken = False
            self._stop.respond()
            self._enable.respond()

    def look(self) -> None:
        """Find the topics whose first publisher the middleware has failed to announce. Call this now and then."""
        for topic in [topic for topic, (inbox, _) in self._unused.items() if inbox.count_publishers()]:
            self._begin_to_poll(topic)

    def _subscribe(self, kind: type, topic: str, profile: QoSProfile, decode: Decoder, raw: bool = False) -> None:
        """Most users need only one or two of the topics, and polling the others would cost a twentieth of a tick."""
        inbox = Inbox(self._node, kind, topic, profile, raw, partial(self._begin_to_poll, topic))
        self._unused[topic] = (inbox, decode)
        if not inbox.announces_publishers:
            self._begin_to_poll(topic)

    def _begin_to_poll(self, topic: str) -> None:
        if topic in self._unused:
            self.add(*self._unused.pop(topic))

    def _start_of(self, trajectory: TrajectoryGoal, received: int) -> float:
        """When its times count from. A stamp of zero means its arrival, as does a negative one, which only names it."""
        clock = self._clock
        return clock.from_stamp(trajectory.stamp) if trajectory.stamp > 0.0 else clock.now() - clock.age(received)

    def _answer_stop(self, _: Trigger.Request) -> Trigger.Response:
        return Trigger.Response(success=True, message="braking" if self._core.moving else "at rest")

    def _answer_enable(self, request: SetBool.Request) -> SetBool.Response:
        if self._core.shutting_down:
            return SetBool.Response(success=False, message=str(SHUTDOWN))
        return SetBool.Response(success=True, message="enabled" if request.data else "disabled")


def decode_target(stream: StreamId, data: bytes) -> NodeCommand:
    """The sample in a serialized PoseStamped."""
    try:
        message = read_stamped_pose(data)
    except InputError as error:  # it has no stamp to go by, so it is refused under a number
        return MalformedGoal(GoalKind.POSE, str(error))
    name = goal_id(message)
    if message.frame == RELEASE_FRAME:
        return Release(stream, id=name)
    try:
        return TargetSample(stream, pose_from_numbers(*message.numbers), message.frame, seconds(message), id=name)
    except InputError as error:
        return MalformedSample(stream, str(error), id=name)


def decode_twist(stream: StreamId, message: TwistStamped) -> NodeCommand:
    """The sample in a twist. A zero twist lets go."""
    name = goal_id(message.header.stamp)
    try:
        twist = twist_from_message(message.twist)
    except InputError as error:
        return MalformedSample(stream, str(error), id=name)
    return TwistSample(stream, twist, message.header.frame_id, id=name) if twist.any() else Release(stream, id=name)


def decode_joint_jog(stream: StreamId, message: JointState) -> NodeCommand:
    """The sample in a joint jog. Zero velocities or an empty message let go, but names alone are a mistake."""
    name = goal_id(message.header.stamp)
    lacks_velocities = bool(message.name) and not message.velocity
    if any(message.velocity) or lacks_velocities:
        return JointJogSample(stream, message.name, message.velocity, id=name)
    return Release(stream, id=name)


def _decode_pose_goal(data: bytes) -> NodeCommand:
    name = ""
    try:
        message = read_stamped_pose(data)
        name = _name_of_goal(message)
        return PoseGoal(pose_from_numbers(*message.numbers), message.frame, seconds(message), id=name)
    except InputError as error:
        return MalformedGoal(GoalKind.POSE, str(error), id=name)


def _decode_path(data: bytes) -> NodeCommand:
    try:
        path = SerializedPath(data)
    except InputError as error:
        return MalformedGoal(GoalKind.PATH, str(error))
    return PathGoal(path.length, path.poses, seconds(path.stamp), path.frame, id=_name_of_goal(path.stamp))


def _decode_trajectory(data: bytes) -> NodeCommand:
    try:
        message = SerializedTrajectory(data)
    except InputError as error:
        return MalformedGoal(GoalKind.TRAJECTORY, str(error))
    name = _name_of_goal(message.stamp)
    return TrajectoryGoal(message.length, message.points, math.nan, message.frame, seconds(message.stamp), id=name)


def _decode_joint_goal(message: JointState) -> NodeCommand:
    command = joint_goal(message.name, message.position)
    command.id = _name_of_goal(message.header.stamp)
    return command


def _decode_comply(message: Float64MultiArray) -> NodeCommand:
    name = message.layout.dim[0].label if message.layout.dim else ""
    numbers = list(message.data)
    if not numbers:
        return EndCompliance(id=name)
    if len(numbers) == _AXES:
        return Comply(numbers, id=name)
    if len(numbers) == 2 * _AXES:
        return Comply(numbers[:_AXES], numbers[_AXES:], id=name)
    problem = f"comply: expected 6 stiffnesses, then optionally 6 for the wrench, or none to end it; got {len(numbers)}"
    return MalformedGoal(GoalKind.COMPLIANCE, problem, id=name)


def _name_of_goal(stamp: Stamp) -> str:
    return goal_id(stamp) if stamp.sec or stamp.nanosec else ""
