"""MoveIt Servo's topics and services, so that its clients can drive this node. docs/servo.md says what differs."""

import importlib
import os
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Int8
from std_srvs.srv import SetBool, Trigger

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.commands import GateStream, NodeCommand, StreamId, StreamKind
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.status import NodeState
from diffik_ros.ros.node.inputs.command_topics import CommandTopics, decode_joint_jog, decode_target, decode_twist
from diffik_ros.ros.runtime.inbox import Inbox

_JOINT_JOG = StreamId(StreamKind.JOINT_JOG, "servo")
_TWIST = StreamId(StreamKind.TWIST, "servo")
_TARGET = StreamId(StreamKind.TARGET, "servo")
_COMMAND_TYPES = {0: _JOINT_JOG, 1: _TWIST, 2: _TARGET}  # as ServoCommandType numbers them
_INVALID = -1
_NO_WARNING = 0
_CODES = {"singularity": 2, "reach": 2, "collision": 5, "joint_limit": 6}  # ServoStatus's, for our `blocked`
_HUMBLE_CODES = {**_CODES, "collision": 4, "joint_limit": 5}


class ServoInterface:
    """Adds Servo's three streams to `commands`. Pausing and the command type bear on those alone."""

    def __init__(self, node: Node, options: NodeOptions, commands: CommandTopics) -> None:
        self._commands = commands
        self._humble = os.environ.get("ROS_DISTRO") == "humble"  # Servo has been rewritten since
        self._linear, self._angular, self._joint = (
            options.servo_scale if options.servo_command_in_type == "unitless" else (1.0, 1.0, 1.0)
        )
        self._command_frame = options.servo_command_frame
        self._paused = False
        self._command_type = -1  # every type counts until one is chosen
        self._prefix = options.servo_node
        try:
            self._subscribe(node)
        except NameValidationException:
            raise InputError(f"servo_node: expected a node's name such as servo_node, got {self._prefix!r}") from None
        self._serve(node)
        self._report = Int8 if self._humble else self._find(node, "moveit_msgs.msg", "ServoStatus", "status")
        self._publisher = self._report and node.create_publisher(self._report, f"{self._prefix}/status", qos.LATCHED)

    def publish_status(self, state: NodeState, reason: Reason | None) -> None:
        """Publish the node's state as the nearest of Servo's codes."""
        if self._publisher is None:
            return
        code = _INVALID if state in (NodeState.WAITING, NodeState.FAULT) else _NO_WARNING
        if state is NodeState.BLOCKED and reason is not None:
            code = (_HUMBLE_CODES if self._humble else _CODES).get(reason.code, _NO_WARNING)
        fields = {"data": code} if self._humble else {"code": code, "message": str(reason or state.value)}
        self._publisher.publish(self._report(**fields))

    def _find(self, node: Node, module: str, name: str, topic: str) -> Any:
        """A type that comes only with a ROS install, or None. moveit_msgs is too large to import at every start."""
        try:
            return getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            node.get_logger().warning(f"{self._prefix}/{topic} is not offered: install {module.partition('.')[0]}")
            return None

    def _subscribe(self, node: Node) -> None:
        prefix = self._prefix
        targets = Inbox(node, PoseStamped, f"{prefix}/pose_target_cmds", qos.SAMPLES, raw=True)
        self._commands.add(targets, partial(decode_target, _TARGET))
        self._commands.add(Inbox(node, TwistStamped, f"{prefix}/delta_twist_cmds", qos.NEWEST), self._decode_twist)
        if joint_jog := self._find(node, "control_msgs.msg", "JointJog", "delta_joint_cmds"):
            self._commands.add(Inbox(node, joint_jog, f"{prefix}/delta_joint_cmds", qos.NEWEST), self._decode_jog)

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

    def _decode_twist(self, message: TwistStamped) -> NodeCommand:
        for vector, scale in ((message.twist.linear, self._linear), (message.twist.angular, self._angular)):
            vector.x *= scale
            vector.y *= scale
            vector.z *= scale
        message.header.frame_id = message.header.frame_id or self._command_frame
        return decode_twist(_TWIST, message)

    def _decode_jog(self, message: Any) -> NodeCommand:
        velocities = [velocity * self._joint for velocity in message.velocities]
        jog = JointState(header=message.header, name=message.joint_names, velocity=velocities)
        return decode_joint_jog(_JOINT_JOG, jog)

    def _pause(self, paused: bool, response: Any) -> Any:
        self._paused = paused
        self._update_streams()
        response.success = True
        response.message = "paused" if paused else "running"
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
        for stream in _COMMAND_TYPES.values():
            chosen = _COMMAND_TYPES.get(self._command_type, stream)
            refusal = None
            if self._paused:
                refusal = Reason("paused", f"{self._prefix} is paused; unpause it")
            elif chosen != stream:
                sentence = f"{self._prefix} takes only {chosen.kind.value}; call switch_command_type"
                refusal = Reason("command_type", sentence)
            self._commands.push(GateStream(stream, refusal))
