"""The client of the gripper's action, where control_msgs is installed."""

import math
import time
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node

from diffik_ros.ros.gripper_actions import find_gripper_actions
from diffik_ros.ros.node.core.gripper.action_drive import GripperRequest, GripperServers

try:
    from control_msgs import action as actions
except ImportError:
    actions = None  # type: ignore[assignment,unused-ignore]

_LOOK_PERIOD = 1.0  # s between looks at the graph, which cost several ticks each


class GripperActionClient:
    """Keeps `servers` up to date, sends its requests, and writes the answers into them.

    Args:
        node: The node that sends.
        servers: What is shared with the core.
        wanted: The action's name. If that is empty, any in the node's namespace will do.
    """

    def __init__(self, node: Node, servers: GripperServers, wanted: str) -> None:
        self._node = node
        self._servers = servers
        self._namespace = node.get_namespace().rstrip("/") + "/"
        self._wanted = wanted if not wanted or wanted.startswith("/") else self._namespace + wanted
        self._clients: dict[tuple[str, str], ActionClient] = {}  # by name and type
        self._types: dict[str, str] = {}
        self._accepted: tuple[GripperRequest, Any] | None = None  # the newest such request, and its goal handle
        self._next_look = -math.inf
        servers.available = actions is not None

    def look(self) -> None:
        """Look for servers, if that is due. A single one counts once its client has connected."""
        now = time.monotonic()
        if actions is None or now < self._next_look:
            return
        served = find_gripper_actions(self._node)
        self._types = {name: kind for name, kind in served.items() if self._fits(name) and hasattr(actions, kind)}
        names = sorted(self._types)
        is_connecting = len(names) == 1 and not self._client(names[0]).server_is_ready()
        self._servers.found = () if is_connecting else tuple(names)
        self._next_look = now if is_connecting else now + _LOOK_PERIOD

    def send(self) -> None:
        """Send the core's requests, and cancel those that it has withdrawn."""
        outbox = self._servers.outbox
        while outbox:
            request = outbox.pop(0)
            if request.is_withdrawn:
                self._cancel(request)
            elif request.action in self._types:
                goal = _goal(self._types[request.action], request)
                future = self._client(request.action).send_goal_async(goal, partial(_on_feedback, request))
                future.add_done_callback(partial(self._on_response, request))

    def _fits(self, name: str) -> bool:
        return name == self._wanted if self._wanted else name.startswith(self._namespace)

    def _client(self, name: str) -> ActionClient:
        key = (name, self._types[name])
        if key not in self._clients:
            self._clients[key] = ActionClient(self._node, getattr(actions, key[1]), name)
        return self._clients[key]

    def _cancel(self, request: GripperRequest) -> None:
        if self._accepted is not None and self._accepted[0] is request:
            self._accepted[1].cancel_goal_async()

    def _on_response(self, request: GripperRequest, future: Any) -> None:
        handle = future.result()
        request.accepted = bool(handle.accepted)
        if handle.accepted:
            self._accepted = (request, handle)
            handle.get_result_async().add_done_callback(partial(_on_result, request))
            if request.is_withdrawn:
                self._cancel(request)


def _goal(kind: str, request: GripperRequest) -> Any:
    goal = getattr(actions, kind).Goal()
    command = goal.command
    if kind == "GripperCommand":
        command.position = request.position
        command.max_effort = request.effort or request.effort_limit
    else:
        command.name = [request.joint] if request.joint else []
        command.position = [request.position]
        command.velocity = [request.speed]
        command.effort = [request.effort] if request.effort else []
    return goal


def _on_feedback(request: GripperRequest, message: Any) -> None:
    if math.isnan(request.first_position):
        request.first_position = _position(message.feedback)


def _on_result(request: GripperRequest, future: Any) -> None:
    response = future.result()
    request.cancelled = response.status == GoalStatus.STATUS_CANCELED
    request.reached_goal = response.result.reached_goal
    request.stalled = response.result.stalled
    request.last_position = _position(response.result)
    request.finished = True


def _position(message: Any) -> float:
    """The position in the feedback or the result of either action."""
    if hasattr(message, "state"):
        return float(message.state.position[0]) if len(message.state.position) else math.nan
    return float(message.position)
