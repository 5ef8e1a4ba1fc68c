"""`diffik_marker`: an RViz interactive marker that sends goals to `diffik_node` as it is dragged.

During a drag, the marker is where the user holds it. It then stays on its goal while the arm moves there or is blocked
short of it. At all other times it follows the tool, so a small drag is a small move, whatever has moved the arm before.
"""

import math
import time
from collections import deque
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterTypeException, NameValidationException
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback

from diffik_ros.checks import Array, as_number
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import goal_id, pose_from_message, pose_to_message, stamped_pose
from diffik_ros.ros.marker.appearance import Appearance, Menu
from diffik_ros.ros.marker.drawings import Drawings
from diffik_ros.ros.marker.server import MarkerServer
from diffik_ros.ros.preview import Previewer
from diffik_ros.ros.runtime.spin import run_node
from diffik_ros.ros.status_values import CLOSED, OPEN, has_gripper, resume_scale, speed_scale, split_list
from diffik_ros.ros.watcher import RemoteControl, naming_stamp, status_as_dict

_REFRESH_PERIOD = 0.05  # s
_PATIENCE = 2.0  # s without a status, or without a word about a goal, before the node counts as not answering
_ROUNDING = 1e-5  # m and rad: RViz keeps poses in single precision
_CLICK = 0.03  # of the marker's size, and rad: RViz shifts the marker by a pixel as the button goes down
_JITTER = 5e-4  # m and rad: the marker does not follow an encoder's noise
_TAKES_GOALS = ("idle", "moving", "reached", "blocked", "fault")
_OPENINGS: dict[int, float] = {Menu.OPEN_GRIPPER: OPEN, Menu.CLOSE_GRIPPER: CLOSED}


class GoalMarker(Node):
    """Knows the controller only through its topics and services."""

    def __init__(self) -> None:
        super().__init__("diffik_marker")
        controller = self._declare("controller", "diffik", "The name of the diffik_node that gets the goals.")
        self._scale = as_number(self._declare("scale", 0.2, "The marker's size, m."), "scale", 0.01, 10.0)
        self._move_on_release = self._declare("move_on_release", False, "Start with 'Move on release only' ticked.")

        self._state = "waiting"
        self._values: dict[str, str] = {}  # of the latest status
        self._heard = -math.inf
        self._tool: Array | None = None
        self._frame = ""
        self._drag_pose: Array | None = None  # where the user holds the marker
        self._dragging = False  # the mouse has moved further than it does in a click
        self._unsent = False  # the user has made a pose that has not gone out as a goal
        self._goal: Array | None = None
        self._goal_id = ""
        self._sent = -math.inf
        self._appearance: Appearance | None = None
        self._shown: deque[Array] = deque(maxlen=20)  # the last second's poses; RViz may still report any of them

        try:
            self._goals = self.create_publisher(PoseStamped, f"{controller}/goal_pose", qos.RELIABLE)
        except NameValidationException:
            raise InputError(f"controller: expected a node name such as diffik, got {controller!r}") from None
        self._postures = self.create_publisher(JointState, f"{controller}/joint_goal", qos.RELIABLE)
        self._client = Client(self, controller)
        self._previewer = Previewer(self._client)
        self._drawings = Drawings(self, self._scale)
        self._remote = RemoteControl(self, controller)
        self._server = MarkerServer(self, self._on_feedback, self._end_drag)
        self.create_subscription(DiagnosticStatus, f"{controller}/status", self._on_status, qos.LATCHED)
        self.create_subscription(PoseStamped, f"{controller}/tool_pose", self._on_tool, qos.RELIABLE)
        self.create_timer(_REFRESH_PERIOD, self._refresh, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        self._previewer.close()
        self._client.close()
        super().destroy_node()

    def _declare(self, name: str, default: Any, description: str) -> Any:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        try:
            return self.declare_parameter(name, default, descriptor).value
        except InvalidParameterTypeException:
            raise InputError(f"{name}: expected a value such as {str(default).lower()}") from None

    def _on_status(self, status: DiagnosticStatus) -> None:
        self._values = status_as_dict(status)
        self._state = "disabled" if self._values.get("enabled") == "false" else status.message
        self._heard = time.monotonic()

    def _on_tool(self, message: PoseStamped) -> None:
        if message.header.frame_id != self._frame:
            self._drag_pose = self._goal = None
            self._drawings.clear_trail()
        self._tool = pose_from_message(message.pose)
        self._frame = message.header.frame_id
        self._drawings.note_tool(self._tool[:3, 3])

    def _on_feedback(self, feedback: Feedback) -> None:
        if feedback.event_type == Feedback.MENU_SELECT:
            self._on_menu(feedback.menu_entry_id)
        elif feedback.event_type in (Feedback.MOUSE_DOWN, Feedback.POSE_UPDATE, Feedback.MOUSE_UP):
            try:
                self._on_mouse(feedback.event_type, self._pose_of(feedback))
            except InputError as error:
                self.get_logger().warning(f"feedback is ignored: {error}", throttle_duration_sec=5.0)

    def _pose_of(self, feedback: Feedback) -> Array:
        if feedback.header.frame_id.lstrip("/") not in ("", self._frame):
            raise InputError(f"its frame is {feedback.header.frame_id!r}, and the marker's is {self._frame!r}")
        return pose_from_message(feedback.pose)

    def _on_mouse(self, event: int, pose: Array) -> None:
        if event == Feedback.MOUSE_DOWN:
            self._drag_pose = pose
            self._dragging = False
            self._unsent = False
            return
        if self._drag_pose is not None and not self._dragging:
            distance, angle = pose_distance(pose, self._drag_pose)
            self._dragging = max(distance / self._scale, angle) > _CLICK
            pose = pose if self._dragging else self._drag_pose
        # RViz reports a pose on every click, before the button too. Only a pose that the user made is a goal.
        known = self._shown if self._drag_pose is None else [self._drag_pose]
        if not any(_near(pose, other, _ROUNDING) for other in known):
            self._unsent = True
            if self._drag_pose is not None:
                self._drag_pose = pose
        if self._unsent and (event == Feedback.MOUSE_UP or not self._move_on_release):
            self._send(pose)
        elif self._unsent and self._drag_pose is not None:
            self._previewer.request(pose)
        if event == Feedback.MOUSE_UP:
            self._end_drag()

    def _on_menu(self, entry: int) -> None:
        if entry == Menu.MOVE_ON_RELEASE:
            self._move_on_release = not self._move_on_release
        elif entry in (Menu.STOP, Menu.BACK_TO_TOOL):
            if entry == Menu.STOP or self._on_goal():
                self._remote.stop()
            self._goal = None
        elif entry == Menu.PAUSE:
            self._remote.set_speed(0.0)
        elif entry == Menu.RESUME and self._current_state() in _TAKES_GOALS:
            self._remote.set_speed(resume_scale(self._values))
        elif entry in _OPENINGS and self._current_state() in _TAKES_GOALS:
            self._remote.move_gripper(_OPENINGS[entry])
        elif entry == Menu.CLEAR_TRAIL:
            self._drawings.clear_trail()
        elif self._appearance is not None and 0 <= entry - Menu.FIRST_POSTURE < len(self._appearance.postures):
            self._go_to(self._appearance.postures[entry - Menu.FIRST_POSTURE])
        if self._remote.problem:
            self.get_logger().error(self._remote.problem)
        self._end_drag()

    def _end_drag(self) -> None:
        """End the drag. This is also called when an RViz connects, since the one that began it may have died."""
        if self._drag_pose is not None or self._unsent:
            self._drag_pose = None
            self._unsent = False
            self._appearance = None  # so that the whole marker is sent again
            self._previewer.clear()
            self._refresh()

    def _send(self, pose: Array) -> None:
        if self._current_state() not in _TAKES_GOALS:
            return  # a node that hangs would carry the goal out when it wakes
        stamp = naming_stamp()
        self._goals.publish(stamped_pose(pose, self._frame, stamp))
        self._goal = pose
        self._goal_id = goal_id(stamp)
        self._sent = time.monotonic()
        self._unsent = False

    def _go_to(self, posture: str) -> None:
        if self._current_state() in _TAKES_GOALS:
            self._postures.publish(JointState(header=Header(stamp=naming_stamp()), name=[posture]))
            self._goal = None

    def _current_state(self) -> str:
        return self._state if time.monotonic() - self._heard < _PATIENCE else "not answering"

    def _on_goal(self) -> bool:
        """Whether the marker's own goal is the one in force, or is about to be."""
        if self._goal is None:
            return False
        if self._values.get("goal") == self._goal_id:
            ended = f"ended {self._goal_id}" in self._values  # the state stays "moving" while a stop brakes
            return self._state == "blocked" or not ended
        return f"ended {self._goal_id}" not in self._values and time.monotonic() - self._sent < _PATIENCE

    def _marker_pose(self) -> Array | None:
        if self._drag_pose is not None:
            return self._drag_pose
        return self._goal if self._on_goal() else self._tool

    def _refresh(self) -> None:
        self._remote.update()
        pose = self._marker_pose()
        if pose is None:
            return
        state = self._current_state()
        previewing = self._drag_pose is not None and self._unsent and self._move_on_release
        if previewing and state in ("idle", "reached", "blocked"):
            state = "preview"  # how the last goal ended says nothing about the one being dragged
        reason = self._values.get("reason", "") if state in ("waiting", "blocked", "fault") else ""
        postures = tuple(split_list(self._values.get("postures", "")))
        code = reason.partition(":")[0]
        is_paused = speed_scale(self._values) == 0.0
        gripper = self._values["gripper"] if has_gripper(self._values) else ""
        appearance = Appearance(
            self._frame, state, code, self._scale, self._move_on_release, postures, is_paused, gripper
        )
        if appearance != self._appearance:
            self._appearance = appearance
            self._server.show(appearance.marker(pose_to_message(pose)))
        elif self._drag_pose is None and not _near(pose, self._shown[-1], _JITTER):
            self._server.move(pose_to_message(pose))  # not during a drag: RViz would jump there on release
        else:
            pose = self._shown[-1]
        self._shown.append(pose)
        self._drawings.draw(self._frame, state, reason, self._previewer.result)


def _near(first: Array, second: Array, tolerance: float) -> bool:
    return max(pose_distance(first, second)) <= tolerance


def main() -> int:
    return run_node(GoalMarker, about="The marker that moves the arm as it is dragged in RViz. See docs/launch.md.")
