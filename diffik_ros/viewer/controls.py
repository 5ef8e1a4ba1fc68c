"""The part of the page that commands the arm. It exists only with `--control`, and so do its publisher and client."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import viser
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.time import Time
from std_srvs.srv import Trigger

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_distance, pose_from_quaternion, pose_from_rpy, rpy_of
from diffik_ros.ros import qos
from diffik_ros.ros.convert import goal_id, stamped_pose
from diffik_ros.viewer.overlays import BASE
from diffik_ros.viewer.shapes import place

_ANSWER_TIME = 1.0  # s that the node gets to speak of a new goal


class Controls:
    """A gizmo, number fields and buttons. Unless it shows a goal of this page, the gizmo rides on the tool.

    Otherwise a small drag, after something else had moved the arm, would be a long move.
    """

    def __init__(self, server: viser.ViserServer, node: Node, name: str) -> None:
        self._server = server
        self._goals = node.create_publisher(PoseStamped, f"{name}/goal_pose", qos.RELIABLE)
        self._stop = node.create_client(Trigger, f"{name}/stop")
        self._events: deque[Callable[[], None]] = deque()  # from viser's thread, run in `update`
        self._gizmo: viser.TransformControlsHandle | None = None
        self._ready = False  # the arm takes goals, and the page has been shown where it is
        self._shown: Array | None = None
        self._dragger: int | None = None  # which page holds the gizmo
        self._typed = False  # the fields hold a goal that has not been sent
        self._goal, self._sent = "", -math.inf
        self.problem = ""

        gui = server.gui
        # Above the status, whose height varies, so that the buttons stay put.
        stop = gui.add_button("Stop", color="red", icon=viser.Icon.HAND_STOP, order=0)
        with gui.add_folder("Goal", order=1):
            self._position: Any = gui.add_vector3("x, y, z (m)", (0.0, 0.0, 0.0), step=0.001)
            self._rpy: Any = gui.add_vector3("RPY (°)", (0.0, 0.0, 0.0), step=0.1)
            self._buttons = gui.add_button_group("", ("Send goal", "Back to tool"))
        stop.on_click(self._deferred(lambda _: self._on_stop))
        self._buttons.on_click(self._deferred(lambda event: partial(self._on_button, event.target.value)))
        for field in (self._position, self._rpy):
            field.on_update(self._deferred(lambda event: self._on_typed if event.client else None))
        server.on_client_disconnect(self._deferred(lambda client: partial(self._let_go, client.client_id)))

    def attach(self, size: float) -> None:
        """Make the gizmo for a new arm of this length."""
        self._gizmo = self._server.scene.add_transform_controls(
            f"{BASE}/goal", scale=0.14 * size, line_width=3.0, depth_test=False, visible=False
        )
        self._gizmo.on_update(self._deferred(self._read_drag))
        self._forget()

    def detach(self) -> None:
        """Remove the gizmo with its arm."""
        if self._gizmo is not None:
            self._gizmo.remove()
        self._gizmo, self._ready = None, False

    def update(self, tool: Array | None, status: Mapping[str, str]) -> None:
        """Act on what the user did. `tool` is the measured pose, or None while the arm cannot take goals."""
        if tool is None:
            self._ready = False
            self._forget()
        while self._events:
            self._events.popleft()()
        if self._gizmo is not None:
            self._gizmo.visible = tool is not None
        self._position.disabled = self._rpy.disabled = tool is None
        ours = status.get("goal") == self._goal and status["state"] in ("moving", "blocked")
        held = self._dragger is not None or self._typed or time.monotonic() - self._sent < _ANSWER_TIME
        if tool is not None and not (ours or held):
            if self._shown is None or max(pose_distance(tool, self._shown)) > 1e-3:
                self._show(tool)
        self._ready = tool is not None

    def _deferred(self, read: Callable[[Any], Callable[[], None] | None]) -> Callable[[Any], Any]:
        """viser runs coroutines in the order of the events, and plain functions in any order."""

        async def callback(event: Any) -> None:
            if action := read(event):
                self._events.append(action)

        return callback

    def _read_drag(self, event: viser.TransformControlsEvent) -> Callable[[], None]:
        position, xyzw = event.target.position.copy(), np.roll(event.target.wxyz, -1)
        return partial(self._on_drag, event.phase, event.client_id, position, xyzw)

    def _on_drag(self, phase: str, client: int | None, position: Array, xyzw: Array) -> None:
        if phase == "start" and self._ready:
            self._dragger = client
        elif phase == "end" and self._dragger is None:
            self._forget()  # a drag that was ignored has left the gizmo anywhere
        elif phase == "end":
            self._let_go(client)
        elif self._dragger is not None and client == self._dragger:  # not after a stop in mid-drag
            self._send(lambda: pose_from_quaternion(position, xyzw), move_gizmo=False)

    def _let_go(self, client: int | None) -> None:
        if client == self._dragger:
            self._dragger = None

    def _on_typed(self) -> None:
        """Only a preview, since on the way to 0.45 a field holds 0."""
        self._typed = self._ready
        try:
            if self._typed and self._gizmo is not None:
                place(self._gizmo, self._fields())
        except InputError as error:
            self.problem = str(error)

    def _on_button(self, label: str) -> None:
        if label != "Send goal":
            self._forget()
        elif self._ready:
            self._send(self._fields, move_gizmo=True)

    def _on_stop(self) -> None:
        self._forget()
        if self._stop.service_is_ready():
            self._stop.call_async(Trigger.Request())
        else:
            self.problem = f"The stop was not sent: nothing serves {self._stop.srv_name}"

    def _send(self, read_pose: Callable[[], Array], move_gizmo: bool) -> None:
        try:
            pose = read_pose()
        except InputError as error:
            self.problem = str(error)
            return
        stamp = Time(nanoseconds=time.time_ns()).to_msg()  # names the goal in ~/status
        self._goals.publish(stamped_pose(pose, stamp=stamp))
        self._goal, self._sent, self._typed, self.problem = goal_id(stamp), time.monotonic(), False, ""
        self._show(pose, move_gizmo)

    def _fields(self) -> Array:
        return pose_from_rpy(self._position.value, np.radians(self._rpy.value))

    def _show(self, pose: Array, move_gizmo: bool = True) -> None:
        self._shown = pose
        self._position.value = tuple((pose[:3, 3].round(3) + 0.0).tolist())
        self._rpy.value = tuple((np.degrees(rpy_of(pose)).round(1) + 0.0).tolist())
        if move_gizmo and self._gizmo is not None:
            place(self._gizmo, pose)

    def _forget(self) -> None:
        """Drop this page's goal, so that the gizmo returns to the tool."""
        self._shown, self._dragger, self._typed, self._goal, self._sent = None, None, False, "", -math.inf
