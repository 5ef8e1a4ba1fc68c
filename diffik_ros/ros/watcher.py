"""What the programs that show a running node to a person share: its status, a remote control, and bad names."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.status_values import split_list

SILENCE = 2.0  # s without a message, after which a topic counts as stopped

_STAMP_OFFSET = 2**31  # s: the range of a stamp's seconds below zero


class Watcher(Node):
    """A ROS node that follows the status of a `diffik_node`, and lives in that node's namespace.

    Args:
        program: The start of this node's own name.
        name: The name of the `diffik_node`, such as /left/diffik.
    """

    def __init__(self, program: str, name: str) -> None:
        self.name = f"/{name.lstrip('/')}"
        self._status: dict[str, str] = {}
        self._status_heard = -math.inf
        namespace = self.name.rpartition("/")[0] or "/"
        super().__init__(f"{program}_{os.getpid()}", namespace=namespace, start_parameter_services=False)
        self.create_subscription(DiagnosticStatus, f"{self.name}/status", self._on_status, qos.LATCHED)

    def status(self) -> dict[str, str]:
        """Return the latest `status_as_dict`. While the node is silent, its state is "no node"."""
        if time.monotonic() - self._status_heard < SILENCE:
            return self._status
        return {"state": "no node", "reason": f"Nothing on {self.name}/status. Check --node and ROS_DOMAIN_ID."}

    def listed(self, key: str) -> list[str]:
        """Return the items of a status value that is a list, as last heard."""
        return split_list(self._status.get(key, ""))

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._status = status_as_dict(message)
        self._status_heard = time.monotonic()


class RemoteControl:
    """Stops the arm, sets its speed and moves its gripper, without waiting.

    A stop or a pause is kept until its service is found, so that none is lost. Any other request is dropped then,
    or something might start to move long after it was asked for.

    Args:
        node: The node to send from. Its owner calls `update` regularly.
        controller: The name of the `diffik_node`.
    """

    def __init__(self, node: Node, controller: str) -> None:
        self._services = {
            "stop": node.create_client(Trigger, f"{controller}/stop"),
            "pause": node.create_client(SetParametersAtomically, f"{controller}/set_parameters_atomically"),
        }
        self._openings = node.create_publisher(Float64, f"{controller}/gripper", qos.RELIABLE)
        self._unsent: dict[str, Any] = {}  # requests, under the keys of `_services`

    @property
    def problem(self) -> str:
        """Why a stop or a pause has not been sent yet. Empty if all have been."""
        return ". ".join(
            f"The {kind} is not sent yet: nothing serves {self._services[kind].srv_name}" for kind in self._unsent
        )

    def stop(self) -> None:
        """Stop the arm now, or as soon as the node can be reached."""
        self._unsent["stop"] = Trigger.Request()
        self.update()

    def set_speed(self, scale: float) -> None:
        """Ask for a speed scale from 0, which pauses, to 1. It replaces a pause that has not been sent."""
        parameter = Parameter("speed_scale", value=float(scale)).to_parameter_msg()
        self._unsent["pause"] = SetParametersAtomically.Request(parameters=[parameter])
        self.update()
        if scale > 0.0:
            self._unsent.pop("pause", None)

    def move_gripper(self, opening: float) -> None:
        """Ask for an opening from 0, which is closed, to 1."""
        self._openings.publish(Float64(data=float(opening)))

    def update(self) -> None:
        """Send the requests whose service has been found."""
        for kind, service in self._services.items():
            if kind in self._unsent and service.service_is_ready():
                service.call_async(self._unsent.pop(kind))


def naming_stamp() -> Time:
    """Return a stamp by which the status will name a command.

    It counts with the wall clock, so it is unique even while a simulated clock stands still. It is negative, so that
    the node never takes it for the time at which to place a moving frame, however far the two clocks are apart.
    """
    seconds, nanoseconds = divmod(time.time_ns(), 10**9)
    return Time(sec=seconds - _STAMP_OFFSET, nanosec=nanoseconds)


def status_as_dict(message: DiagnosticStatus) -> dict[str, str]:
    """Return the values of a `~/status` message, with the state under "state"."""
    values = {entry.key: entry.value for entry in message.values}
    return {**values, "state": message.message}


@contextlib.contextmanager
def explaining_bad_names() -> Iterator[None]:
    """Turn rclpy's complaint about a node's or a topic's name into an `InputError` of one line."""
    try:
        yield
    except NameValidationException as error:
        cause, given = (line.strip() for line in str(error).splitlines()[:2])
        raise InputError(f"expected ROS names such as /left/diffik. {cause} {given}") from None
