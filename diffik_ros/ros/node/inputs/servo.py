"""MoveIt Servo's topics and services, so that its clients can drive this node. docs/servo.md says what differs."""

import importlib
import os
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Int8
from std_srvs.srv import SetBool, Trigger

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.dispatcher import Commands
from diffik_ros.ros.node.inputs.parameters import Options
from diffik_ros.ros.node.outputs.status import Status
from diffik_ros.ros.node.inputs.command_topics import JOINT_JOG, TARGET, TWIST, Stream
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import read_stamped_pose

_COMMAND_TYPES = {0: JOINT_JOG, 1: TWIST, 2: TARGET}  # as ServoCommandType numbers them
_INVALID, _NO_WARNING = -1, 0
_CODES = {"singularity": 2, "reach": 2, "collision": 5, "joint_limit": 6}  # ServoStatus's, for our `blocked`
_HUMBLE_CODES = {**_CODES, "collision": 4, "joint_limit": 5}


class Servo:
    """Adds Servo's three streams to `commands`. Pausing and the command type bear on those alone."""

    def __init__(self, node: Node, options: Options, commands: Commands, status: Status) -> None:
        self._commands, self._status = commands, status
        self._humble = os.environ.get("ROS_DISTRO") == "humble"  # Servo has been rewritten since
        self._linear, self._angular, self._joint = (
            options.servo_scale if options.servo_command_in_type == "unitless" else (1.0, 1.0, 1.0)
        )
        self._paused, self._command_type = False, -1  # every type counts until one is chosen
        self._prefix = options.servo_node
        try:
            self._streams = self._subscribe(node)
        except NameValidationException:
            raise InputError(f"servo_node: expected a node's name such as servo_node, got {self._prefix!r}") from None
        commands.streams += self._streams
        self._serve(node)
        self._report = Int8 if self._humble else self._find(node, "moveit_msgs.msg", "ServoStatus", "status")
        self._publisher = self._report and node.create_publisher(self._report, f"{self._prefix}/status", qos.LATCHED)

    def publish_status(self) -> None:
        if self._publisher is None:
            return
        state, reason = self._status.state, self._status.reason
        code = _INVALID if state in ("waiting", "fault") else _NO_WARNING
        if state == "blocked":
            code = (_HUMBLE_CODES if self._humble else _CODES).get(reason.partition(":")[0], _NO_WARNING)
        fields = {"data": code} if self._humble else {"code": code, "message": reason or state}
        self._publisher.publish(self._report(**fields))

    def _find(self, node: Node, module: str, name: str, topic: str) -> Any:
        """A type that comes only with a ROS install, or None. moveit_msgs is too large to import at every start."""
        try:
            return getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            node.get_logger().warning(f"{self._prefix}/{topic} is not offered: install {module.partition('.')[0]}")
            return None

    def _subscribe(self, node: Node) -> list[Stream]:
        def inbox(kind: type, topic: str, raw: bool = False) -> Inbox:
            return Inbox(node, kind, f"{self._prefix}/{topic}", qos.NEWEST, raw)

        streams = [
            Stream(TARGET, inbox(PoseStamped, "pose_target_cmds", raw=True), read_stamped_pose),
            Stream(TWIST, inbox(TwistStamped, "delta_twist_cmds"), self._scale_twist),
        ]
        if joint_jog := self._find(node, "control_msgs.msg", "JointJog", "delta_joint_cmds"):
            streams.append(Stream(JOINT_JOG, inbox(joint_jog, "delta_joint_cmds"), self._scale_jog))
        return streams

    def _serve(self, node: Node) -> None:
        def trigger(name: str, paused: bool) -> None:
            node.create_service(Trigger, f"{self._prefix}/{name}", lambda _, response: self._pause(paused, response))

        if self._humble:
            for name in ("start_servo", "unpause_servo", "stop_servo", "pause_servo"):
                trigger(name, paused=name in ("stop_servo", "pause_servo"))
            return
        node.create_service(SetBool, f"{self._prefix}/pause_servo", self._on_pause)
        if command_type := self._find(node, "moveit_msgs.srv", "ServoCommandType", "switch_command_type"):
            node.create_service(command_type, f"{self._prefix}/switch_command_type", self._on_switch)

    def _scale_twist(self, message: TwistStamped) -> TwistStamped:
        for vector, scale in ((message.twist.linear, self._linear), (message.twist.angular, self._angular)):
            vector.x, vector.y, vector.z = vector.x * scale, vector.y * scale, vector.z * scale
        return message

    def _scale_jog(self, message: Any) -> JointState:
        velocities = [velocity * self._joint for velocity in message.velocities]
        return JointState(header=message.header, name=message.joint_names, velocity=velocities)

    def _pause(self, paused: bool, response: Any) -> Any:
        self._paused = paused
        self._update_streams()
        response.success, response.message = True, "paused" if paused else "running"
        return response

    def _on_pause(self, request: Any, response: Any) -> Any:
        return self._pause(request.data, response)

    def _on_switch(self, request: Any, response: Any) -> Any:
        response.success = request.command_type in _COMMAND_TYPES
        if response.success:
            self._command_type = request.command_type
            self._update_streams()
        return response

    def _update_streams(self) -> None:
        for stream in self._streams:
            chosen = _COMMAND_TYPES.get(self._command_type, stream.kind)
            if self._paused:
                stream.closed = f"paused: {self._prefix} is paused; unpause it"
            elif chosen is not stream.kind:
                stream.closed = f"command_type: {self._prefix} takes only {chosen.name}; call switch_command_type"
            else:
                stream.closed = ""
            if stream.closed:
                self._commands.let_go(stream)
