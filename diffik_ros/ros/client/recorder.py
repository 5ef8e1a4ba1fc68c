"""Recording the tool's measured poses."""

import os
import threading

from geometry_msgs.msg import PoseStamped

from diffik_ros.errors import DiffikError
from diffik_ros.recording import PathWriter
from diffik_ros.ros.client.connection import Connection
from diffik_ros.ros.convert import pose_from_message, seconds
from diffik_ros.ros.status_values import numbers_in

_SHORTEST_STEP = 1e-4  # s. Poses that are closer in time are the same report, or come from a paused simulator.
_LONGEST_STEP_BACK = 1.0  # s. A clock that goes back by less is waited for.
_TOOL_KEYS = ("base_link", "tip_link", "tool_offset")


class Recorder:
    """Writes each pose on `~/tool_pose` to a file, until its `with` block ends. `Client.record` makes one.

    Attributes:
        count: How many poses have been written.
        duration: The seconds from the first of them to the last.
        problem: Why the recording has ended early. The block's end raises it as a `DiffikError`.
    """

    def __init__(self, connection: Connection, file: str | os.PathLike[str], overwrite: bool) -> None:
        status = connection.status
        offset = numbers_in(status, "tool_offset")
        self._writer = PathWriter(file, status["base_link"], status["tip_link"], offset, overwrite)
        self._tool = [status[key] for key in _TOOL_KEYS]
        self._connection = connection
        self._lock = threading.Lock()
        self._is_open = True
        self._first_stamp = 0.0
        self.count = 0
        self.duration = 0.0
        self.problem = ""
        connection.tool_watchers.append(self._on_pose)

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._connection.tool_watchers.remove(self._on_pose)
        with self._lock:
            self._is_open = False
            self._writer.close()
        if self.problem and error_type is None:
            raise DiffikError(f"the recording ended after {self.duration:.1f} s, because {self.problem}")

    def _on_pose(self, message: PoseStamped) -> None:
        """Runs in the connection's thread, which an exception would end."""
        with self._lock:
            if self._is_open and not self.problem:
                try:
                    self._write(message)
                except (OSError, DiffikError) as error:
                    self.problem = str(error)

    def _write(self, message: PoseStamped) -> None:
        if [self._connection.status[key] for key in _TOOL_KEYS] != self._tool:
            raise DiffikError("the node's tool or base changed, and a file holds the poses of only one")
        stamp = seconds(message.header.stamp)
        if not self.count:
            self._first_stamp = stamp
        elapsed = stamp - self._first_stamp
        if elapsed < self.duration - _LONGEST_STEP_BACK:
            raise DiffikError("the node's clock went back, as it does when a simulator is reset")
        if not self.count or elapsed >= self.duration + _SHORTEST_STEP:
            self._writer.add(elapsed, pose_from_message(message.pose))
            self.duration = elapsed
            self.count += 1
