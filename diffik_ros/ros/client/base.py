"""What all of the client's commands rest on: the connection, the node's state and parameters, and stopping."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from rcl_interfaces.msg import ParameterValue
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from diffik_ros.checks import Array, as_number, as_positive
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros.client.connection import Connection
from diffik_ros.ros.client.goal_tracking import Outcome, SentGoal, or_timeout, send_once
from diffik_ros.ros.client.local_preview import LocalPreview
from diffik_ros.ros.client.recorder import Recorder
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.ros.snapshot import Snapshot
from diffik_ros.ros.status_values import resume_scale, split_list

DISCOVERY = 3.0  # s that a command waits for the node to find the arm's controller and joint states
_MESH_TIMEOUT = 30.0  # s, for what may be many megabytes

_Self = TypeVar("_Self", bound="ClientBase")


class ClientBase:
    """The part of `Client` that starts no motion."""

    def __init__(self, node: Node | None = None, name: str = "diffik") -> None:
        self._connection = Connection(node, name)
        self._local_preview = LocalPreview(lambda: self._connection.read("snapshot_meshes", _MESH_TIMEOUT))
        self._previewing = threading.Lock()
        self._unawaited: SentGoal | None = None  # the path that `follow` last sent without waiting

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        with contextlib.closing(self):
            if error_type is not None and self._is_left_in_motion():
                with contextlib.suppress(DiffikError):  # the error that is on its way says more
                    self._connection.stop()

    def close(self) -> None:
        """Release the connection. The arm is left as it is."""
        self._connection.close()

    @property
    def status(self) -> dict[str, str]:
        """The values of the latest ~/status, with its message under "state". Empty before the first."""
        return dict(self._connection.status)

    @property
    def postures(self) -> list[str]:
        """The names of the node's postures. Empty before the first status."""
        return split_list(self._connection.status.get("postures", ""))

    def wait_until_ready(self, timeout: float = 60.0) -> None:
        """Wait until the node takes goals.

        Args:
            timeout: The longest wait, in seconds.

        Raises:
            NodeUnavailable: If the time runs out. Its message says what is missing.
        """
        self._await_node("goal_pose", timeout)

    def pose(self, timeout: float = 10.0) -> Array:
        """Measure the tool's pose, from a message that arrives after this call.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            The tool's 4x4 pose in the base frame, in metres.

        Raises:
            NodeUnavailable: If no pose comes in time.
        """
        connection = self._connection
        before = connection.tool
        arrived = connection.wait(lambda: connection.tool is not before, as_positive(timeout, "timeout"))
        if not arrived or connection.tool is None:
            raise connection.unavailable()
        return pose_from_message(connection.tool.pose)

    def joints(self, timeout: float = 10.0) -> Array:
        """Measure the joints.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            Their positions from base to tip, in radians or metres.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        return np.array(self._snapshot(timeout).joints)

    def record(self, file: str | os.PathLike[str], overwrite: bool = False, timeout: float = 10.0) -> Recorder:
        """Write the tool's measured poses to a file, about 30 a second, for as long as a `with` block lasts.

        Args:
            file: A name that ends in .csv gives CSV, and any other gives the TUM text format.
            overwrite: Whether a file that exists may be replaced.
            timeout: The longest wait for the node, in seconds.

        Returns:
            The context manager.

        Raises:
            InputError: If the file exists or cannot be made.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        self.wait_until_ready(timeout)
        self._fresh_status(timeout)  # which knows of a tool that has just been set
        return Recorder(self._connection, file, overwrite)

    def stop(self, timeout: float = 10.0) -> None:
        """Brake the arm. It returns once the node has taken the request, which is before the arm is at rest.

        Args:
            timeout: The longest wait, in seconds.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        self._call("stop", timeout)

    def set_speed_scale(self, scale: float, timeout: float = 10.0) -> Outcome:
        """Run every motion, the present one too, along the same way in more time.

        Args:
            scale: From 0, which pauses, to 1, which is full speed.
            timeout: The longest wait, in seconds.

        Returns:
            `done` or `refused`.

        Raises:
            InputError: If `scale` is not a number from 0 to 1.
            NodeUnavailable: If the node does not answer in time.
        """
        return self.set_parameters(timeout, speed_scale=as_number(scale, "scale", 0.0, 1.0))

    def pause(self, timeout: float = 10.0) -> Outcome:
        """Slow to a halt on the way, and keep the command. It returns before the arm is at rest.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            `done` or `refused`.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        return self.set_speed_scale(0.0, timeout)

    def resume(self, timeout: float = 10.0) -> Outcome:
        """Go on at the speed scale from before the pause, whoever paused.

        Args:
            timeout: The longest wait for each of the node's answers, in seconds.

        Returns:
            `done` or `refused`.

        Raises:
            NodeUnavailable: If the node does not answer or is not ready.
        """
        self.wait_until_ready(timeout)
        return self.set_speed_scale(resume_scale(self._fresh_status(timeout)), timeout)

    def enable(self, enabled: bool = True, timeout: float = 10.0) -> Outcome:
        """Allow or forbid motion.

        Args:
            enabled: If false, the node brakes, and refuses every command until it is enabled again.
            timeout: The longest wait, in seconds.

        Returns:
            `done` or `refused`.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        answer = self._call("enable", timeout, data=bool(enabled))
        return Outcome("done") if answer.success else Outcome("refused", answer.message)

    def set_parameters(self, timeout: float = 10.0, **values: Any) -> Outcome:
        """Change live parameters, all or none.

        Args:
            timeout: The longest wait, in seconds.
            **values: The new values by name, in the units of docs/parameters.md.

        Returns:
            `done`, or `refused` with the parameter that is wrong.

        Raises:
            InputError: If a value is of no type that a ROS parameter can have.
            NodeUnavailable: If the node does not answer in time.
        """
        parameters = [_parameter(name, value) for name, value in values.items()]
        result = self._call("set_parameters_atomically", timeout, parameters=parameters).result
        return Outcome("done") if result.successful else Outcome("refused", f"invalid: {result.reason}")

    def get_parameters(self, *names: str, timeout: float = 10.0) -> dict[str, Any]:
        """Read parameters.

        Args:
            *names: Their names.
            timeout: The longest wait, in seconds.

        Returns:
            Their values by name, in the units of docs/parameters.md.

        Raises:
            InputError: If the node has no such parameter.
            NodeUnavailable: If the node does not answer in time.
        """
        answer = self._call("get_parameters", timeout, names=[str(name) for name in names])
        values = [_value_of(value) for value in answer.values]
        if len(values) != len(names) or any(value is None for value in values):
            raise InputError(
                f"the node lacks one of the parameters {', '.join(map(str, names))}; see docs/parameters.md"
            )
        return dict(zip(names, values, strict=True))

    @contextlib.contextmanager
    def temporary_parameters(self, timeout: float = 10.0, **values: Any) -> Iterator[None]:
        """Hold live parameters, such as a force limit and a low speed, for as long as a `with` block lasts.

        If an exception ends the block, the arm is stopped before the earlier values return.

        Args:
            timeout: The longest wait for each of the node's answers, in seconds.
            **values: The values by name, in the units of docs/parameters.md.

        Raises:
            InputError: If the node refuses a value.
            NodeUnavailable: If the node does not answer in time.
        """
        before = self.get_parameters(*values, timeout=timeout)
        if not (outcome := self.set_parameters(timeout, **values)):
            raise InputError(outcome.reason.removeprefix("invalid: "))
        try:
            yield
        except BaseException:
            self.stop(timeout)
            raise
        finally:
            self.set_parameters(timeout, **before)

    def _is_left_in_motion(self) -> bool:
        """Whether the arm may still move for a call of ours that has returned."""
        return self._unawaited is not None and self._unawaited.outcome is None

    def _call(self, service: str, timeout: float, **fields: Any) -> Any:
        return self._connection.call(service, as_positive(timeout, "timeout"), **fields)

    def _await_node(self, topic: str, timeout: float) -> float:
        """Wait until the node listens to a topic, and return the time at which `timeout` runs out."""
        connection = self._connection
        deadline = time.monotonic() + as_positive(timeout, "timeout")

        def is_ready() -> bool:
            listens = connection.publishers[topic].get_subscription_count() > 0
            return connection.alive and connection.status["state"] != "waiting" and listens

        def has_arm() -> bool:
            return connection.status["listeners"] != "0" and connection.status["position_error"] != "nan"

        if not connection.wait(is_ready, timeout):
            raise connection.unavailable()
        # Discovery may not have found the arm's controller yet, and can hold up the joint states as this client joins.
        connection.wait(has_arm, min(DISCOVERY, timeout))
        return deadline

    def _await_motion(self, topic: str, timeout: float) -> float:
        """The same for a motion that is waited for. How an earlier path ended is then of no more interest."""
        if self._unawaited is not None:
            self._unawaited.forget()
            self._unawaited = None
        return self._await_node(topic, timeout)

    def _send(self, topic: str, message: Any, timeout: float) -> Outcome:
        """Send a goal, and wait for its outcome."""
        deadline = self._await_motion(topic, timeout)
        outcome = send_once(self._connection, topic, message, message.header, deadline - time.monotonic())
        return or_timeout(outcome, timeout)

    def _fresh_status(self, timeout: float) -> dict[str, str]:
        """Return a status that was made after this call. The first to arrive may have been on its way already."""
        connection = self._connection
        wanted = connection.statuses_heard + 2
        if not connection.wait(lambda: connection.statuses_heard >= wanted, as_positive(timeout, "timeout")):
            raise connection.unavailable()
        return connection.status

    def _snapshot(self, timeout: float) -> Snapshot:
        deadline = self._await_node("goal_pose", timeout)
        return Snapshot.from_json(self._connection.read("snapshot", deadline - time.monotonic()))


def _value_of(message: ParameterValue) -> Any:
    """Return the value in a message, or None if it is not set."""
    value = parameter_value_to_python(message)
    return value if value is None or isinstance(value, bool | int | float | str) else list(value)


def _parameter(name: str, value: Any) -> Any:
    try:
        plain = np.asarray(value)
        if plain.dtype.kind in "iu":  # no parameter is a whole number, and Humble would not convert one
            plain = plain.astype(float)
        return Parameter(name, value=plain.tolist()).to_parameter_msg()
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a number, text, true or false, or a list; got {value!r:.80}") from None
