"""Ask a ros2_control controller what it takes, and its manager whether it runs.

Answers are polled, because only then does rclpy tell when they were sent. So a node that is spun while it asks must be
a `PollingNode`, which keeps these clients from its executor.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import rclpy
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import Parameter

from diffik_ros.ros.controller_info import ControllerInfo
from diffik_ros.ros.runtime.inbox import POLLED
from diffik_ros.ros.runtime.signals import deferred_signals

try:
    from controller_manager_msgs.srv import ListControllers
except ImportError:
    ListControllers = None  # type: ignore[assignment,misc,unused-ignore]

CAN_LIST = ListControllers is not None  # the manager's messages come only with a ROS install

_RESEND = 1.0  # s; a request that is sent while discovery is still under way may be lost
_POLL = 0.005  # s
_PARAMETERS = (
    "joints",
    "interface_name",
    "interpolation_method",
    "allow_partial_joints_goal",
    "speed_scaling_interface_name",
    "state_publish_rate",
    "use_sim_time",
)

Answer = TypeVar("Answer")


class Listed(NamedTuple):
    """A controller as its manager lists it."""

    name: str
    type: str
    state: str  # unconfigured, inactive, active or finalized
    claimed_interfaces: tuple[str, ...] = ()


class PolledClient:
    """A service that is asked without waiting. Only the answer to the latest request counts."""

    def __init__(self, node: Node, kind: Any, service: str) -> None:
        self._node = node
        self._kind = kind
        self._client = node.create_client(kind, service, callback_group=POLLED)
        self._polled = _can_poll(self._client)
        if not self._polled:  # an executor then brings the answers, undated
            node.destroy_client(self._client)
            self._client = node.create_client(kind, service)
        self._awaited: Any = None  # the latest request's number, or else its future
        self.asked = -math.inf  # when the latest request went out, on our steady clock
        self.answered = math.nan  # when the latest answer went out, on the system clock of the computer that sent it

    @property
    def offered(self) -> bool:
        return bool(self._client.service_is_ready())

    @property
    def pending(self) -> bool:
        return self._awaited is not None and time.monotonic() - self.asked < _RESEND

    def ask(self, **fields: Any) -> None:
        """Send a request, unless one is pending or nobody offers the service."""
        if not self.pending and self.offered:
            request = self._kind.Request(**fields)
            self.asked = time.monotonic()
            self._awaited = (self._client.handle.send_request if self._polled else self._client.call_async)(request)

    def take(self) -> Any:
        """The response, once; until then None."""
        if not self._polled and self._awaited is not None and self._awaited.done():
            response, self._awaited = self._awaited.result(), None
            return response
        while self._polled and self._awaited is not None:
            header, response = self._client.handle.take_response(self._kind.Response)
            if header is None:
                break
            if header.request_id.sequence_number == self._awaited:
                self._awaited = None
                self.answered = header.source_timestamp * 1e-9
                return response
        return None

    def close(self) -> None:
        self._node.destroy_client(self._client)


class ControllerQuery:
    """Reads a controller's parameters: call `ask`, and then `take` until it gives something."""

    def __init__(self, node: Node, name: str) -> None:
        self.name = name
        # One name that a node does not have spoils its whole answer, so its names are listed first.
        self._listing = PolledClient(node, ListParameters, f"{name}/list_parameters")
        self.values = PolledClient(node, GetParameters, f"{name}/get_parameters")
        self._names: list[str] | None = None

    @property
    def pending(self) -> bool:
        return self._listing.pending or self.values.pending

    def ask(self) -> None:
        if self._names is None:
            self._listing.ask()
        else:
            self.values.ask(names=self._names)

    def take(self) -> ControllerInfo | None:
        if (listing := self._listing.take()) is not None:
            self._names = [name for name in _PARAMETERS if name in listing.result.names]
            self.ask()
        if (answer := self.values.take()) is None or self._names is None:
            return None
        if len(answer.values) != len(self._names):
            self.forget()
            return None
        values = dict(zip(self._names, map(_plain, answer.values), strict=True))
        return ControllerInfo.from_parameters(self.name, values)

    def forget(self) -> None:
        """Another controller may have taken the name."""
        self._names = None

    def close(self) -> None:
        self._listing.close()
        self.values.close()


class ManagerQuery:
    """Lists a manager's controllers, in the same way. It needs `CAN_LIST`."""

    def __init__(self, node: Node, name: str) -> None:
        self.listing = PolledClient(node, ListControllers, f"{name}/list_controllers")

    def ask(self) -> None:
        self.listing.ask()

    def take(self) -> list[Listed] | None:
        if (answer := self.listing.take()) is None:
            return None
        return [Listed(one.name, one.type, one.state, tuple(one.claimed_interfaces)) for one in answer.controller]

    def close(self) -> None:
        self.listing.close()


def ask_controller(node: Node, name: str, timeout: float = 2.0) -> ControllerInfo | None:
    """Read what a controller's parameters say about it.

    Args:
        node: The node that asks.
        name: The controller's name.
        timeout: The longest wait, in seconds.

    Returns:
        None if it does not answer in time.
    """
    query = ControllerQuery(node, name)
    try:
        return _wait_for(node, query.ask, query.take, timeout)
    finally:
        query.close()


def list_controllers(node: Node, manager: str = "controller_manager", timeout: float = 2.0) -> list[Listed] | None:
    """List a controller manager's controllers.

    Args:
        node: The node that asks.
        manager: The manager's name.
        timeout: The longest wait, in seconds.

    Returns:
        None if it does not answer in time, or if `CAN_LIST` is false.
    """
    if not CAN_LIST:
        return None
    query = ManagerQuery(node, manager)
    try:
        return _wait_for(node, query.ask, query.take, timeout)
    finally:
        query.close()


def read_parameter(node: Node, owner: str, name: str, timeout: float = 2.0) -> Any:
    """Read one parameter of another node, such as a manager's `update_rate`.

    Args:
        node: The node that asks.
        owner: The other node's name.
        name: The parameter's name.
        timeout: The longest wait, in seconds.

    Returns:
        The value. None if there is no such parameter, or no answer in time.
    """
    question = PolledClient(node, GetParameters, f"{owner}/get_parameters")
    try:
        answer = _wait_for(node, lambda: question.ask(names=[name]), question.take, timeout)
    finally:
        question.close()
    return _plain(answer.values[0]) if answer is not None and answer.values else None


def _plain(value: ParameterValue) -> Any:
    return Parameter.from_parameter_msg(ParameterMessage(value=value)).value


def _can_poll(client: Any) -> bool:
    """These are what rclpy's executors call, and no public part of it."""
    return all(hasattr(getattr(client, "handle", None), name) for name in ("send_request", "take_response"))


def _wait_for(node: Node, ask: Callable[[], None], take: Callable[[], Answer | None], timeout: float) -> Answer | None:
    deadline = time.monotonic() + timeout
    while True:
        with deferred_signals():
            answer = take()
            if answer is not None or time.monotonic() >= deadline:
                return answer
            ask()
            if any(client.callback_group is POLLED for client in node.clients):
                time.sleep(_POLL)
            else:
                rclpy.spin_once(node, timeout_sec=_POLL)
