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
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros import qos
from diffik_ros.ros.runtime.signals import deferred_signals
from diffik_ros.ros.watcher import status_as_dict

SILENCE = 5.0  # s without a status, which comes at 10 Hz, after which the node counts as gone
_ASK_AGAIN = 1.0  # s before a request is first repeated; each further wait is twice as long
_LAST_TRY = 0.5  # s for stopping a node that has fallen silent
_SPIN_PERIOD = 0.1  # s: waiting callers look at their conditions at least this often
_TOPICS = {
    "goal_pose": PoseStamped,
    "path": Path,
    "trajectory": MultiDOFJointTrajectory,
    "joint_goal": JointState,
    "target_pose": PoseStamped,
    "twist": TwistStamped,
    "joint_jog": JointState,
    "comply": Float64MultiArray,
    "obstacles": MarkerArray,
    "held_objects": MarkerArray,
}
_SERVICES: dict[str, Any] = {
    "stop": Trigger,
    "enable": SetBool,
    "tare": Trigger,
    "get_parameters": GetParameters,
    "snapshot": Trigger,
    "snapshot_meshes": Trigger,
    "set_parameters_atomically": SetParametersAtomically,
}

Values = dict[str, str]  # see `status_as_dict`


class NodeUnavailable(DiffikError, TimeoutError):
    """The node did not answer, or is not ready."""


class Connection:
    """The topics and services of one `diffik_node`, with a ROS context and a thread of their own.

    `status` and `tool` are the latest messages. Each of `watchers` is called with every status, so none is missed,
    and each of `tool_watchers` with every tool pose.
    """

    def __init__(self, node: Node | None, name: str) -> None:
        self.status: Values = {}
        self.tool: PoseStamped | None = None
        self.watchers: list[Callable[[Values], None]] = []
        self.tool_watchers: list[Callable[[PoseStamped], None]] = []
        self.statuses_heard = 0
        self._changed = threading.Condition()
        self._heard = -math.inf
        self._closed = True  # until there is something to close
        try:
            self._open(node, name)
        except KeyboardInterrupt:  # The caller gets no object to close, and the thread would run on into Python's exit.
            self.close()
            raise

    @deferred_signals()
    def _open(self, node: Node | None, name: str) -> None:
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
        self._closed = False
        self._thread.start()

    @property
    def alive(self) -> bool:
        """Whether a status has come recently."""
        return time.monotonic() - self._heard < SILENCE

    @deferred_signals()
    def close(self) -> None:
        """End the thread and the context. Callers that are waiting get a `DiffikError`."""
        if not self._closed:
            self._closed = True
            self._executor.wake()
            self._thread.join()
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.shutdown()

    @deferred_signals()
    def publish(self, topic: str, message: Any) -> None:
        """Publish on one of the node's topics."""
        self.publishers[topic].publish(message)

    def wait(self, condition: Callable[[], object], timeout: float) -> bool:
        """Wait up to `timeout` seconds for a condition, and return whether it came true."""
        deadline = time.monotonic() + timeout
        while True:
            # Ctrl-C just after the lock is taken would leave it locked, and `close` would wait for the thread for ever.
            with deferred_signals(), self._changed:
                seconds = min(max(deadline - time.monotonic(), 0.0), _SPIN_PERIOD)
                met = self._changed.wait_for(lambda: self._closed or condition(), seconds)
            if met or time.monotonic() >= deadline:
                break
        if self._closed:
            raise DiffikError("this client is closed; make a new one")
        return bool(met)

    def call(self, service: str, timeout: float, **fields: Any) -> Any:
        """Call one of the node's services with these request fields, and return its response.

        DDS loses a response if the node has not yet discovered this client, so the request is repeated, which none
        of the services minds. Earlier requests stay open, because a slow response looks the same as a lost one.

        Raises:
            NodeUnavailable: If no response comes within `timeout` seconds.
        """
        client = self._services[service]
        deadline = time.monotonic() + timeout
        patience = _ASK_AGAIN
        requests: list[Any] = []
        try:
            if self.wait(client.service_is_ready, timeout):
                while not requests or time.monotonic() < deadline:
                    with deferred_signals():
                        requests.append(client.call_async(_SERVICES[service].Request(**fields)))
                    time_left = deadline - time.monotonic()
                    if self.wait(lambda: any(request.done() for request in requests), min(patience, time_left)):
                        return next(request.result() for request in requests if request.done())
                    patience *= 2.0
        finally:
            with deferred_signals():
                for request in requests:
                    client.remove_pending_request(request)
        raise self.unavailable()

    def stop(self) -> None:
        """Stop the arm, as a command gives up. Raises `NodeUnavailable` if the node has gone."""
        self.call("stop", SILENCE if self.alive else _LAST_TRY)

    def read(self, service: str, timeout: float) -> str:
        """Return the text that one of the snapshot services gives, or raise `NodeUnavailable`."""
        answer = self.call(service, timeout)
        if not answer.success:
            raise NodeUnavailable(f"{self._name} gives no {service}: {answer.message}")
        return str(answer.message)

    def unavailable(self) -> NodeUnavailable:
        """Return an error that says what is missing."""
        if self.alive:
            status = self.status
            return NodeUnavailable(f"{self._name} is not ready ({status['state']}): {status.get('reason', '')}")
        return NodeUnavailable(f"{self._name} does not answer; check that it runs, its name and ROS_DOMAIN_ID")

    def _spin(self) -> None:
        while not self._closed:
            self._executor.spin_once(_SPIN_PERIOD)
            with self._changed:
                self._changed.notify_all()

    def _on_tool_pose(self, message: PoseStamped) -> None:
        self.tool = message
        for watcher in list(self.tool_watchers):
            watcher(message)

    def _on_status(self, message: DiagnosticStatus) -> None:
        status = status_as_dict(message)
        with self._changed:
            self.status = status
            self.statuses_heard += 1
            self._heard = time.monotonic()
            for watcher in list(self.watchers):
                watcher(status)
