"""The part of the page that commands the arm. It exists only with `--control`, and so do its publishers and clients."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import viser
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_distance, pose_from_quaternion, pose_from_rpy, rpy_of
from diffik_ros.ros import qos
from diffik_ros.ros.convert import goal_id, stamped_pose
from diffik_ros.ros.preview import Previewer
from diffik_ros.ros.status_values import CLOSED, OPEN, has_gripper, speed_scale
from diffik_ros.ros.watcher import RemoteControl, naming_stamp
from diffik_ros.viewer.feed import ViewNode
from diffik_ros.viewer.overlays import BASE
from diffik_ros.viewer.preview import PreviewLine
from diffik_ros.viewer.shapes import place

GIZMO_SIZE = 0.14  # the length of its arrows, as a fraction of the robot's

_ANSWER_TIME = 1.0  # s for a goal or a speed that was just sent to show up in the status
_JITTER = 1e-3  # m and rad: the gizmo does not follow an encoder's noise
_OPENINGS = {"Open": OPEN, "Close": CLOSED}  # by the button's label


class Controls:
    """A gizmo, number fields, buttons and the speed slider.

    The gizmo follows the tool, except while it shows a goal from this page. If it stayed behind when something else
    moved the arm, a small drag would cause a long move.
    """

    def __init__(self, server: viser.ViserServer, feed: ViewNode, previewer: Previewer) -> None:
        self._server = server
        self._feed = feed
        self._previewer = previewer
        self._goals = feed.create_publisher(PoseStamped, f"{feed.name}/goal_pose", qos.RELIABLE)
        self._joint_goals = feed.create_publisher(JointState, f"{feed.name}/joint_goal", qos.RELIABLE)
        self._remote = RemoteControl(feed, feed.name)
        self._speed_sent = -math.inf
        self._events: deque[Callable[[], None]] = deque()  # from viser's thread, run in the node's
        self._gizmo: viser.TransformControlsHandle | None = None
        self._preview: PreviewLine | None = None
        self._ready = False  # the arm takes goals, and the page has been shown where it is
        self._shown: Array | None = None
        self._dragger: int | None = None  # which page holds the gizmo
        self._unsent: Array | None = None  # a goal that was typed, or is being dragged to be sent on release
        self._goal = ""  # the name of this page's latest goal in the status
        self._sent = -math.inf
        self._problem = ""

        gui = server.gui
        # Above the status, whose height varies, so that the buttons stay put.
        stop = gui.add_button("Stop", color="red", icon=viser.Icon.HAND_STOP, order=0)
        self._speed: Any = gui.add_slider("Speed (%)", 0, 100, 1, 100, hint="0 pauses the arm on its way.", order=0.5)
        self._speed.on_update(self._deferred(self._read_speed))
        self._gripper = gui.add_button_group("Gripper", tuple(_OPENINGS), visible=False, order=0.7)
        self._gripper.on_click(self._deferred(lambda event: partial(self._on_gripper, event.target.value)))
        with gui.add_folder("Goal", order=1):
            self._position: Any = gui.add_vector3("x, y, z (m)", (0.0, 0.0, 0.0), step=0.001)
            self._rpy: Any = gui.add_vector3("RPY (°)", (0.0, 0.0, 0.0), step=0.1)
            self._buttons = gui.add_button_group("", ("Send goal", "Back to tool"))
            self._on_release = gui.add_checkbox("Move on release", False, hint="See the way first, as you drag.")
        self._postures: Any = None
        self._posture_folder = gui.add_folder("Postures", order=1.5, visible=False)
        stop.on_click(self._deferred(lambda _: self._on_stop))
        self._buttons.on_click(self._deferred(lambda event: partial(self._on_button, event.target.value)))
        for field in (self._position, self._rpy):
            field.on_update(self._deferred(lambda event: self._on_typed if event.client else None))
        server.on_client_disconnect(self._deferred(lambda client: partial(self._on_disconnect, client.client_id)))

    def attach(self, size: float) -> None:
        """Make the gizmo for a new arm that is `size` metres long."""
        self._gizmo = self._server.scene.add_transform_controls(
            f"{BASE}/goal", scale=GIZMO_SIZE * size, line_width=3.0, depth_test=False, visible=False
        )
        self._gizmo.on_update(self._deferred(self._read_drag))
        self._preview = PreviewLine(self._server.scene, self._previewer, size)
        self._forget()

    def detach(self) -> None:
        """Remove the gizmo with its arm."""
        if self._gizmo is not None:
            self._gizmo.remove()
        self._gizmo = None
        self._preview = None
        self._ready = False

    def update(self, tool: Array | None, status: Mapping[str, str]) -> None:
        """Call once a frame. `tool` is the measured 4x4 pose in the base, or None while the arm takes no goals."""
        self._remote.update()
        if tool is None:
            self._ready = False
            self._forget()
        self._act()
        self._show_speed(status)
        self._gripper.visible = has_gripper(status)
        self._offer_postures(tuple(self._feed.listed("postures")))
        if self._gizmo is not None and self._preview is not None:
            self._gizmo.visible = tool is not None
            self._preview.update()
        self._position.disabled = self._rpy.disabled = tool is None
        ours = status.get("goal") == self._goal and status["state"] in ("moving", "blocked")
        held = self._dragger is not None or self._unsent is not None or time.monotonic() - self._sent < _ANSWER_TIME
        if tool is not None and not (ours or held):
            if self._shown is None or max(pose_distance(tool, self._shown)) > _JITTER:
                self._show(tool)
        self._ready = tool is not None

    def notes(self) -> list[str]:
        """Return sentences for the status panel. Some may be empty."""
        preview = self._preview.text if self._preview else ""
        return [preview, self._problem, self._remote.problem]

    def _show_speed(self, status: Mapping[str, str]) -> None:
        """Keep the slider on the node's value, which others may set too, unless the user has just moved it."""
        self._speed.disabled = "speed_scale" not in status
        if not self._speed.disabled and time.monotonic() - self._speed_sent > _ANSWER_TIME:
            self._speed.value = round(100 * speed_scale(status))

    def _read_speed(self, event: viser.GuiEvent) -> Callable[[], None] | None:
        if event.client is None:  # it was set by `_show_speed`
            return None
        self._speed_sent = time.monotonic()
        return partial(self._remote.set_speed, event.target.value / 100)

    def _offer_postures(self, names: tuple[str, ...]) -> None:
        if names == (self._postures.options if self._postures else ()):
            return
        if self._postures:
            self._postures.remove()
        self._postures = None
        self._posture_folder.visible = bool(names)
        if names:
            with self._posture_folder:
                self._postures = self._server.gui.add_button_group("", names)
            self._postures.on_click(self._deferred(lambda event: partial(self._on_posture, event.target.value)))

    def _act(self) -> None:
        while self._events:
            self._events.popleft()()

    def _deferred(self, read: Callable[[Any], Callable[[], None] | None]) -> Callable[[Any], Any]:
        """Make a viser callback. `read` turns the event into an action, which is then run in the node's thread.

        The callback is a coroutine because viser runs those in the order of the events, and functions in any order.
        """

        async def callback(event: Any) -> None:
            if action := read(event):
                self._events.append(action)
                # At once: waiting for the next frame would make a drag late, and bunch its goals.
                if executor := self._feed.executor:
                    executor.create_task(self._act)

        return callback

    def _read_drag(self, event: viser.TransformControlsEvent) -> Callable[[], None]:
        position = event.target.position.copy()
        xyzw = np.roll(event.target.wxyz, -1)
        return partial(self._on_drag, event.phase, event.client_id, position, xyzw)

    def _on_drag(self, phase: str, client: int | None, position: Array, xyzw: Array) -> None:
        if phase == "start" and self._ready:
            self._forget()
            self._dragger = client
        elif self._dragger is None:  # as after a stop in mid-drag
            if phase == "end":
                self._forget()  # a drag that was ignored has left the gizmo anywhere
        elif client != self._dragger:
            return
        elif phase == "end":
            self._dragger = None
            if self._unsent is not None:
                self._send(self._unsent)
        elif (pose := self._checked(lambda: pose_from_quaternion(position, xyzw))) is not None:
            if self._on_release.value:
                self._propose(pose)
            else:
                self._send(pose)
            self._show(pose, move_gizmo=False)

    def _on_disconnect(self, client: int) -> None:
        """A page that closes in mid-drag has not released the gizmo, so its goal is not sent."""
        if client == self._dragger:
            self._forget()

    def _on_typed(self) -> None:
        """Only preview what is typed: while someone types 0.45, the field briefly holds 0."""
        if self._ready and self._gizmo is not None and (pose := self._checked(self._fields)) is not None:
            self._propose(pose)
            place(self._gizmo, pose)

    def _on_button(self, label: str) -> None:
        if label != "Send goal":
            self._forget()
        elif self._ready and (pose := self._checked(self._fields)) is not None:
            self._send(pose)
            self._show(pose)

    def _on_posture(self, name: str) -> None:
        if self._ready:
            self._forget()
            self._joint_goals.publish(JointState(name=[name]))

    def _on_gripper(self, label: str) -> None:
        if self._ready and label in _OPENINGS:
            self._remote.move_gripper(_OPENINGS[label])

    def _on_stop(self) -> None:
        self._forget()
        self._remote.stop()

    def _checked(self, read_pose: Callable[[], Array]) -> Array | None:
        """Return the pose, or else show why it is invalid."""
        self._problem = ""
        try:
            return read_pose()
        except InputError as error:
            self._problem = str(error)
            return None

    def _propose(self, pose: Array | None) -> None:
        """Preview a goal without sending it. None clears the preview."""
        self._unsent = pose
        if pose is None:
            self._previewer.clear()
        else:
            self._previewer.request(pose)

    def _send(self, pose: Array) -> None:
        stamp = naming_stamp()
        self._goals.publish(stamped_pose(pose, stamp=stamp))
        self._goal = goal_id(stamp)
        self._sent = time.monotonic()
        self._propose(None)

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
        self._shown = None
        self._dragger = None
        self._goal = ""
        self._sent = -math.inf
        self._propose(None)
