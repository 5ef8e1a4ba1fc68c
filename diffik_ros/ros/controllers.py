"""Ask a ros2_control controller what it takes, and its manager whether it runs.

Answers are polled, which alone tells when they were sent. No executor may spin these clients: see `POLLED`.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import rclpy
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter

from diffik_ros.ros.runtime.signals import deferred_signals

try:
    from controller_manager_msgs.srv import ListControllers
except ImportError:
    ListControllers = None  # type: ignore[assignment,misc,unused-ignore]

CAN_LIST = ListControllers is not None  # the manager's messages come only with a ROS install
POLLED = ReentrantCallbackGroup()  # marks the clients that a spinning node must keep from its executor

_RESEND = 1.0  # s; a request that is sent while discovery is still under way may be lost
_POLL = 0.005  # s
_PARAMETERS = (
    "joints",
    "interface_name",
    "interpolation_method",
    "allow_partial_joints_goal",
    "allow_trajectory_replacement",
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


@dataclass(frozen=True)
class ControllerInfo:
    """What a controller's parameters tell."""

    name: str
    joints: tuple[str, ...] = ()  # in its order; empty if it does not say
    output: str = ""  # trajectory, or the interface that it forwards to; empty if it is of no known kind
    sim_time: bool = False
    takes_partial: bool = False  # it holds the joints that a trajectory leaves out
    blends: bool = False  # it joins each trajectory to the last, and moves a stamp in the past to now
    own_clock: bool = False  # it plays trajectories on a clock that a speed slider holds back

    @classmethod
    def from_parameters(cls, name: str, values: Mapping[str, Any]) -> "ControllerInfo":
        joints = values.get("joints")
        return cls(
            name,
            joints=tuple(map(str, joints)) if isinstance(joints, list) else (),
            output="trajectory" if "interpolation_method" in values else str(values.get("interface_name") or ""),
            sim_time=values.get("use_sim_time") is True,
            takes_partial=values.get("allow_partial_joints_goal") is True,
            blends=values.get("allow_trajectory_replacement") is True,
            # Universal Robots' scaled controller did so on Humble, the last release to have state_publish_rate.
            own_clock="speed_scaling_interface_name" in values and "state_publish_rate" in values,
        )

    @property
    def topic(self) -> str:
        return f"{self.name}/{'joint_trajectory' if self.output == 'trajectory' else 'commands'}"

    def mismatch(self, joints: Sequence[str], output: str) -> str:
        """Why it cannot move these joints with this kind of command, and the cure. Empty if it can."""
        if self.output and self.output != output:
            return f"{self.name} takes {self.output} commands, and output is {output}; make output and the topic agree"
        if missing := [name for name in joints if self.joints and name not in self.joints]:
            return (
                f"{self.name} does not drive {', '.join(missing)}, only {', '.join(self.joints)}; "
                "choose another controller, or base_link and tip_link to suit it"
            )
        return ""


class Question:
    """A service that is asked without waiting. Only the answer to the latest request counts."""

    def __init__(self, node: Node, kind: Any, service: str) -> None:
        self._node, self._kind = node, kind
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
                self._awaited, self.answered = None, header.source_timestamp * 1e-9
                return response
        return None

    def close(self) -> None:
        self._node.destroy_client(self._client)


class ControllerQuery:
    """Reads a controller's parameters: call `ask`, and then `take` until it gives something."""

    def __init__(self, node: Node, name: str) -> None:
        self.name = name
        # One name that a node does not have spoils its whole answer, so its names are listed first.
        self._listing = Question(node, ListParameters, f"{name}/list_parameters")
        self.values = Question(node, GetParameters, f"{name}/get_parameters")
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
        self.listing = Question(node, ListControllers, f"{name}/list_controllers")

    def ask(self) -> None:
        self.listing.ask()

    def take(self) -> list[Listed] | None:
        if (answer := self.listing.take()) is None:
            return None
        return [Listed(one.name, one.type, one.state, tuple(one.claimed_interfaces)) for one in answer.controller]

    def close(self) -> None:
        self.listing.close()


def ask_controller(node: Node, name: str, timeout: float = 2.0) -> ControllerInfo | None:
    """What the controller of this name says of itself, or None if it does not answer in time."""
    query = ControllerQuery(node, name)
    try:
        return _wait_for(node, query.ask, query.take, timeout)
    finally:
        query.close()


def list_controllers(node: Node, manager: str = "controller_manager", timeout: float = 2.0) -> list[Listed] | None:
    """The manager's controllers, or None if it does not answer in time or `CAN_LIST` is false."""
    if not CAN_LIST:
        return None
    query = ManagerQuery(node, manager)
    try:
        return _wait_for(node, query.ask, query.take, timeout)
    finally:
        query.close()


def read_parameter(node: Node, owner: str, name: str, timeout: float = 2.0) -> Any:
    """One parameter of another node, such as a manager's `update_rate`. None if it has none, or does not answer."""
    question = Question(node, GetParameters, f"{owner}/get_parameters")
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
