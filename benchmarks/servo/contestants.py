"""What differs between the contestants: how each is started, told of an obstacle, and asked for its status."""

import sys
from typing import Any, Protocol

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Pose
from rclpy.node import Node
from shape_msgs.msg import SolidPrimitive
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.programs import Programs, executable
from benchmarks.servo.arm import CHAIN
from diffik_ros.ros import qos
from diffik_ros.ros.controllers import PolledClient

_NODE = "import sys; from diffik_ros.ros.node.main import main; sys.exit(main())"
_TABLE = "table"


class Contestant(Protocol):
    """A running controller that takes commands on Servo's topics. Constructing one waits until it is ready."""

    pid: int

    def expect(self, command_type: str) -> None:
        """Prepare for commands of a type that `ServoCommandType` names: POSE, TWIST or JOINT_JOG."""

    def add_table(self, pose: Pose, size: list[float]) -> None:
        """Add a box to the scene, with its centre's pose in the base frame and its edges in metres."""

    def status(self) -> str:
        """What it last said of itself."""


class DiffikContestant:
    def __init__(self, programs: Programs, node: Node, parameters: dict[str, Any], overrides: list[str]) -> None:
        self._programs = programs
        self._status = _Latest(node, DiagnosticStatus, "diffik/status", qos.LATCHED)
        self._obstacles = node.create_publisher(MarkerArray, "diffik/obstacles", qos.EDITS)
        arguments = programs.parameter_arguments("diffik.yaml", {"diffik": parameters})
        arguments += [word for override in overrides for word in ("-p", override)]
        self.pid = programs.start([sys.executable, "-c", _NODE, *arguments], watched=True).pid
        programs.until(lambda: self._status.get().message == "idle", "diffik_node")

    def expect(self, command_type: str) -> None:
        """It takes every type at any time."""

    def add_table(self, pose: Pose, size: list[float]) -> None:
        marker = Marker(type=Marker.CUBE, text=_TABLE, pose=pose)
        marker.scale.x, marker.scale.y, marker.scale.z = size
        self._obstacles.publish(MarkerArray(markers=[marker]))
        self._programs.until(lambda: self._values()["obstacles"] == "1", "the table")

    def status(self) -> str:
        reason_code = self._values()["reason"].partition(":")[0]
        return f"{self._status.get().message} {reason_code}".strip()

    def _values(self) -> dict[str, str]:
        return {pair.key: pair.value for pair in self._status.get().values}


class ServoContestant:
    def __init__(self, programs: Programs, node: Node, parameters: dict[str, Any]) -> None:
        # Imported here, so that our node can be measured alone where MoveIt is not installed.
        from moveit_msgs import msg, srv

        self._messages = msg
        self._services = srv
        self._programs = programs
        self._status = _Latest(node, msg.ServoStatus, "servo_node/status", qos.NEWEST)
        self._objects = node.create_publisher(msg.CollisionObject, "collision_object", qos.EDITS)
        self._switch = PolledClient(node, srv.ServoCommandType, "servo_node/switch_command_type")
        self._scene = PolledClient(node, srv.GetPlanningScene, "get_planning_scene")
        arguments = programs.parameter_arguments("servo.yaml", {"servo_node": parameters})
        self.pid = programs.start([executable("moveit_servo", "servo_node"), *arguments], watched=True).pid

    def expect(self, command_type: str) -> None:
        code = getattr(self._services.ServoCommandType.Request, command_type)
        self._programs.until(lambda: _answer(self._switch, command_type=code), "the command type")
        self._programs.until(lambda: self._status.get().message, "Servo's loop")

    def add_table(self, pose: Pose, size: list[float]) -> None:
        box = SolidPrimitive(type=SolidPrimitive.BOX, dimensions=size)
        table = self._messages.CollisionObject(id=_TABLE, pose=pose, primitives=[box], primitive_poses=[Pose()])
        table.header.frame_id = CHAIN.base
        self._objects.publish(table)
        self._programs.until(self._has_table, "the table")

    def status(self) -> str:
        codes = self._messages.ServoStatus
        names = {getattr(codes, name): name for name in dir(codes) if isinstance(getattr(codes, name), int)}
        return names[self._status.get().code]

    def _has_table(self) -> bool:
        answer = _answer(self._scene)
        return answer is not None and bool(answer.scene.world.collision_objects)


def _answer(client: PolledClient, **request: Any) -> Any:
    """Ask, unless a request is under way. Returns the response once it has come, and None until then."""
    client.ask(**request)
    return client.take()


class _Latest:
    """The newest message on a topic, read without spinning. It is an empty one until the first arrives."""

    def __init__(self, node: Node, kind: Any, topic: str, profile: Any) -> None:
        self._subscription = node.create_subscription(kind, topic, print, profile)
        self._kind = kind
        self._message = kind()

    def get(self) -> Any:
        while (taken := self._subscription.handle.take_message(self._kind, False)) is not None:
            self._message = taken[0]
        return self._message
