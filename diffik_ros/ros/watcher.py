"""What the programs that show a running node to a person share: its namespace, its status, and errors in names."""

import contextlib
import math
import os
import time
from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.exceptions import NameValidationException
from rclpy.node import Node

from diffik_ros.errors import InputError
from diffik_ros.ros import qos

SILENCE = 2.0  # s after which a stream counts as stopped


class Watcher(Node):
    """A node of `program`, beside the controller called `name`. Relative topics are in that controller's namespace."""

    def __init__(self, program: str, name: str) -> None:
        self.name = f"/{name.lstrip('/')}"
        self._status: dict[str, str] = {}
        self._status_heard = -math.inf
        namespace = self.name.rpartition("/")[0] or "/"
        super().__init__(f"{program}_{os.getpid()}", namespace=namespace, start_parameter_services=False)
        self.create_subscription(DiagnosticStatus, f"{self.name}/status", self._on_status, qos.LATCHED)

    def status(self) -> dict[str, str]:
        """The values of ~/status with its message under "state", which is "no node" while it is silent."""
        if time.monotonic() - self._status_heard < SILENCE:
            return self._status
        return {"state": "no node", "reason": f"Nothing on {self.name}/status. Check --node and ROS_DOMAIN_ID."}

    def listed(self, key: str) -> list[str]:
        """The items of a status value that is a list, as last heard."""
        return [item for item in self._status.get(key, "").split(",") if item]

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._status = {**{entry.key: entry.value for entry in message.values}, "state": message.message}
        self._status_heard = time.monotonic()


@contextlib.contextmanager
def explaining_bad_names() -> Iterator[None]:
    """Turns rclpy's complaint about a node's or a topic's name into an `InputError` of one line."""
    try:
        yield
    except NameValidationException as error:
        cause, given = (line.strip() for line in str(error).splitlines()[:2])
        raise InputError(f"expected ROS names such as /left/diffik. {cause} {given}") from None
