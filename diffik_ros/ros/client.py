"""Send the node a goal from Python, and learn how that goal ended."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from numpy.typing import ArrayLike
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.time import Time
from std_srvs.srv import Trigger

from diffik_ros.checks import Array, as_positive
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros import qos
from diffik_ros.ros.convert import goal_id, pose_from_message, stamped_pose

_SILENCE = 5.0  # s without a status, which comes at 10 Hz, after which the node counts as gone
_DISCOVERY = 3.0  # s


class NodeUnavailable(DiffikError, TimeoutError):
    """The node did not answer, or is not ready."""


@dataclass(frozen=True)
class Outcome:
    """How one goal ended. It is true if the goal was reached."""

    state: str  # reached, blocked, fault, refused, superseded, stopped or timeout
    reason: str = ""
    position_error: float = math.nan  # m; NaN if the node had gone on to another command
    orientation_error: float = math.nan  # rad

    def __bool__(self) -> bool:
        return self.state == "reached"


class Client:
    """A connection to the node called `name`, which is relative to `node`'s namespace if a node is given.

    It has its own ROS context and thread, so it needs no `rclpy.init` and no spinning, may be called from any
    callback or thread, and can still stop the arm after Ctrl-C.
    """

    def __init__(self, node: Node | None = None, name: str = "diffik") -> None:
        self._changed = threading.Condition()
        self._status: dict[str, str] = {}
        self._heard = -math.inf
        self._tool: PoseStamped | None = None
        self._outcomes: dict[str, Outcome | None] = {}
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
            self._goals = self._node.create_publisher(PoseStamped, f"{name}/goal_pose", qos.RELIABLE)
        except NameValidationException:
            self._node.destroy_node()
            self._context.shutdown()
            raise InputError(f"name: expected a node's name such as diffik or /left/diffik, got {name!r}") from None
        self._name = self._goals.topic_name.removesuffix("/goal_pose")
        self._stop = self._node.create_client(Trigger, f"{name}/stop")
        self._node.create_subscription(DiagnosticStatus, f"{name}/status", self._on_status, qos.LATCHED_ALL)
        self._node.create_subscription(PoseStamped, f"{name}/tool_pose", self._on_tool_pose, qos.RELIABLE)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the connection. The arm is left as it is."""
        if not self._closed:
            self._closed = True
            self._executor.wake()
            self._thread.join()
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.shutdown()

    @property
    def status(self) -> dict[str, str]:
        """The values of the latest ~/status, with its message under "state". Empty before the first."""
        return dict(self._status)

    def wait_until_ready(self, timeout: float = 60.0) -> None:
        """Wait until the node takes goals, or raise `NodeUnavailable` with what is missing."""

        def ready() -> bool:
            return self._alive() and self._status["state"] != "waiting" and self._goals.get_subscription_count() > 0

        if not self._wait(ready, as_positive(timeout, "timeout")):
            raise self._unavailable()
        # Discovery may not have found the arm's controller yet, and can hold up the joint states as this client joins.
        self._wait(self._is_connected_to_arm, min(_DISCOVERY, timeout))

    def move_to(self, pose: ArrayLike, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Send a 4x4 pose in `frame` (by default the base) and wait for its outcome.

        If the time runs out or the wait is interrupted before the goal has ended, the arm is stopped.
        """
        message = stamped_pose(pose, frame)
        deadline = time.monotonic() + as_positive(timeout, "timeout")
        self.wait_until_ready(timeout)
        # The stamp only names the goal. Wall time is unique even while a simulated clock stands still.
        message.header.stamp = Time(nanoseconds=time.time_ns()).to_msg()
        goal = goal_id(message.header.stamp)
        self._outcomes[goal] = None
        try:
            self._goals.publish(message)
            self._wait(lambda: self._outcomes[goal] is not None or not self._alive(), deadline - time.monotonic())
        finally:
            with self._changed:
                outcome = self._outcomes.pop(goal)
            if outcome is None:
                self.stop(_SILENCE if self._alive() else 0.5)  # raises if the node has gone
        if outcome is None:
            return Outcome("timeout", f"timeout: no outcome within {timeout:g} s, so the arm was stopped")
        return outcome

    def stop(self, timeout: float = 10.0) -> None:
        """Brake the arm. Returns once the node has taken the request, which is before the arm is at rest."""
        deadline = time.monotonic() + as_positive(timeout, "timeout")
        # An answer is lost if the node has not yet discovered this client, and asking twice does no harm.
        while self._wait(self._stop.service_is_ready, deadline - time.monotonic()):
            answer = self._stop.call_async(Trigger.Request())
            if self._wait(answer.done, min(1.0, deadline - time.monotonic())):
                return
            self._stop.remove_pending_request(answer)
            if time.monotonic() >= deadline:
                break
        raise self._unavailable()

    def pose(self, timeout: float = 10.0) -> Array:
        """The tool's measured 4x4 pose in the base frame, from a message that arrives after this call."""
        before = self._tool
        if not self._wait(lambda: self._tool is not before, as_positive(timeout, "timeout")) or self._tool is None:
            raise self._unavailable()
        return pose_from_message(self._tool.pose)

    def _spin(self) -> None:
        while not self._closed:
            self._executor.spin_once(0.1)
            with self._changed:
                self._changed.notify_all()

    def _wait(self, condition: Callable[[], bool], timeout: float) -> bool:
        if self._closed:
            raise DiffikError("this client is closed; make a new one")
        with self._changed:
            return self._changed.wait_for(condition, min(max(timeout, 0.0), threading.TIMEOUT_MAX))

    def _alive(self) -> bool:
        return time.monotonic() - self._heard < _SILENCE

    def _is_connected_to_arm(self) -> bool:
        return self._status["listeners"] != "0" and self._status["position_error"] != "nan"

    def _unavailable(self) -> NodeUnavailable:
        if self._alive():
            status = self._status
            return NodeUnavailable(f"{self._name} is not ready ({status['state']}): {status.get('reason', '')}")
        return NodeUnavailable(f"{self._name} does not answer; check that it runs, its name and ROS_DOMAIN_ID")

    def _on_tool_pose(self, message: PoseStamped) -> None:
        self._tool = message

    def _on_status(self, message: DiagnosticStatus) -> None:
        status = {"state": message.message, **{entry.key: entry.value for entry in message.values}}
        with self._changed:
            self._status, self._heard = status, time.monotonic()
            for goal, outcome in list(self._outcomes.items()):
                if outcome is None:
                    self._outcomes[goal] = _outcome_of(goal, status)


def _outcome_of(goal: str, status: dict[str, str]) -> Outcome | None:
    ending = status.get(f"ended {goal}")
    if ending is None:
        return None
    state, _, reason = ending.partition(" ")
    if status["goal"] != goal or status["state"] != state:
        return Outcome(state, reason)
    return Outcome(state, reason, float(status["position_error"]), float(status["orientation_error"]))
