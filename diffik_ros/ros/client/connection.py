"""A client's link to the node: its topics and services, its latest status, and waiting on those."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros import qos

SILENCE = 5.0  # s without a status, which comes at 10 Hz, after which the node counts as gone
_ASK_AGAIN = 1.0  # s
_TOPICS = {
    "goal_pose": PoseStamped,
    "path": Path,
    "joint_goal": JointState,
    "target_pose": PoseStamped,
    "twist": TwistStamped,
    "joint_jog": JointState,
    "obstacles": MarkerArray,
    "held_objects": MarkerArray,
}
_SERVICES: dict[str, Any] = {
    "stop": Trigger,
    "enable": SetBool,
    "snapshot": Trigger,
    "snapshot_meshes": Trigger,
    "set_parameters_atomically": SetParametersAtomically,
}

Values = dict[str, str]  # of a status, with its message under "state"


class NodeUnavailable(DiffikError, TimeoutError):
    """The node did not answer, or is not ready."""


class Connection:
    """It has its own ROS context and thread. Each of `watchers` is shown every status, so that none is missed."""

    def __init__(self, node: Node | None, name: str) -> None:
        self.status: Values = {}
        self.tool: PoseStamped | None = None
        self.watchers: list[Callable[[Values], None]] = []
        self._changed = threading.Condition()
        self._heard = -math.inf
        self._closed = False

        self._context = rclpy.Context()
        domain = None if node is None else node.context.get_domain_id()
        self._context.init([], initialize_logging=False, domain_id=domain)
        self._node = Node(
            f"_diffik_client_{time.time_ns()}",
            context=self._context,
            namespace=None if node is None else node.get_namespace(),
            enable_rosout=False,
            start_parameter_services=False,
        )
        try:
            self.publishers = {
                topic: self._node.create_publisher(kind, f"{name}/{topic}", qos.RELIABLE)
                for topic, kind in _TOPICS.items()
            }
        except NameValidationException:
            self._node.destroy_node()
            self._context.shutdown()
            raise InputError(f"name: expected a node's name such as diffik or /left/diffik, got {name!r}") from None
        self._name = self.publishers["goal_pose"].topic_name.removesuffix("/goal_pose")
        self._services = {key: self._node.create_client(kind, f"{name}/{key}") for key, kind in _SERVICES.items()}
        self._node.create_subscription(DiagnosticStatus, f"{name}/status", self._on_status, qos.LATCHED_ALL)
        self._node.create_subscription(PoseStamped, f"{name}/tool_pose", self._on_tool_pose, qos.RELIABLE)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return time.monotonic() - self._heard < SILENCE

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._executor.wake()
            self._thread.join()
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.shutdown()

    def wait(self, condition: Callable[[], object], timeout: float) -> bool:
        """Whether the condition came true in time."""
        with self._changed:
            timeout = min(max(timeout, 0.0), threading.TIMEOUT_MAX)
            met = self._changed.wait_for(lambda: self._closed or condition(), timeout)
        if self._closed:
            raise DiffikError("this client is closed; make a new one")
        return bool(met)

    def call(self, service: str, timeout: float, **fields: Any) -> Any:
        """The response of one of the node's services, or `NodeUnavailable`."""
        client, deadline = self._services[service], time.monotonic() + timeout
        # An answer is lost if the node has not yet discovered this client, and asking twice does no harm.
        while self.wait(client.service_is_ready, deadline - time.monotonic()):
            answer = client.call_async(_SERVICES[service].Request(**fields))
            if self.wait(answer.done, min(_ASK_AGAIN, deadline - time.monotonic())):
                return answer.result()
            client.remove_pending_request(answer)
            if time.monotonic() >= deadline:
                break
        raise self.unavailable()

    def read(self, service: str, timeout: float) -> str:
        """The text that one of the snapshot services gives."""
        answer = self.call(service, timeout)
        if not answer.success:
            raise NodeUnavailable(f"{self._name} gives no {service}: {answer.message}")
        return str(answer.message)

    def unavailable(self) -> NodeUnavailable:
        """The error that says what is missing."""
        if self.alive:
            status = self.status
            return NodeUnavailable(f"{self._name} is not ready ({status['state']}): {status.get('reason', '')}")
        return NodeUnavailable(f"{self._name} does not answer; check that it runs, its name and ROS_DOMAIN_ID")

    def _spin(self) -> None:
        while not self._closed:
            self._executor.spin_once(0.1)
            with self._changed:
                self._changed.notify_all()

    def _on_tool_pose(self, message: PoseStamped) -> None:
        self.tool = message

    def _on_status(self, message: DiagnosticStatus) -> None:
        status = {"state": message.message, **{entry.key: entry.value for entry in message.values}}
        with self._changed:
            self.status, self._heard = status, time.monotonic()
            for watcher in list(self.watchers):
                watcher(status)
