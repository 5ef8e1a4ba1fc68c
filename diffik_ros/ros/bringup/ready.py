"""The last line of a launch: that the arm is ready, and what to do next."""

import os

from launch.action import Action
from launch.actions import LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessIO, OnProcessStart
from launch.events.process import ProcessExited, ProcessIO, ProcessStarted
from launch.launch_context import LaunchContext

from diffik_ros.ros.domain import how_to_join
from diffik_ros.ros.names import READY, TOOL_FRAME


def next_step(namespace: str, has_marker_in_rviz: bool) -> str:
    """Word the line, for a node in this namespace."""
    command = f"ros2 run diffik_ros diffik send 0 0 -0.01 --frame {TOOL_FRAME}"
    if namespace.strip("/"):
        command += f" --node /{namespace.strip('/')}/diffik"
    if "ROS_DOMAIN_ID" in os.environ:
        command = f"{how_to_join()}; {command}"
    advice = "Drag the marker in RViz, or move" if has_marker_in_rviz else "Move"
    return f"The arm is ready. {advice} the tool 1 cm from another terminal: {command}"


class ReadyNotice:
    """Logs a line once, when the node has said that it is ready and the controllers' spawners have had their say.

    Args:
        node: The action that starts diffik_node.
        line: What to log.
    """

    def __init__(self, node: Action, line: str) -> None:
        self._node = node
        self._line = line
        self._node_is_ready = False
        self._running_spawners: set[Action] = set()
        self._logged = False

    def handlers(self) -> list[Action]:
        """Return the actions that set this going. Put them before any process."""
        return [
            RegisterEventHandler(OnProcessIO(target_action=self._node, on_stdout=self._read, on_stderr=self._read)),
            RegisterEventHandler(OnProcessStart(on_start=self._note_start)),
            RegisterEventHandler(OnProcessExit(on_exit=self._note_exit)),
        ]

    def _read(self, output: ProcessIO) -> Action | None:
        if READY.encode() in output.text:
            self._node_is_ready = True
        return self._log_if_due()

    def _note_start(self, event: ProcessStarted, _: LaunchContext) -> None:
        if os.path.basename(event.cmd[0]) == "spawner":
            self._running_spawners.add(event.action)

    def _note_exit(self, event: ProcessExited, context: LaunchContext) -> Action | None:
        self._running_spawners.discard(event.action)
        if event.action is self._node or context.is_shutdown:
            self._node_is_ready = False
        return self._log_if_due()

    def _log_if_due(self) -> Action | None:
        if self._logged or self._running_spawners or not self._node_is_ready:
            return None
        self._logged = True
        return LogInfo(msg=self._line)
