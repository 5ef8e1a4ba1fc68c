"""The topics of collision avoidance: ~/obstacles and ~/held_objects in, ~/active_obstacles and ~/capsules out."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from diffik_ros.checks import Array
from diffik_ros.collision.shapes import Floor, Obstacle
from diffik_ros.collision.world import FARTHEST
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import inverse, pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.convert import goal_id
from diffik_ros.ros.drawing import capsule_markers, scene_markers
from diffik_ros.ros.names import CONFIRM, TOOL_FRAME
from diffik_ros.ros.node.core.frames import Frames
from diffik_ros.ros.node.core.goals import GoalKind, GoalRecord, GoalState, Reason
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.inputs.description import LoadedArm
from diffik_ros.ros.node.scene.markers import Key, MarkerScene, Place
from diffik_ros.ros.node.scene.meshes import MeshFitter
from diffik_ros.ros.runtime.inbox import Inbox

_MESSAGES_PER_TICK = 8
_REFUSALS_AT_ONCE = 32
_MOST_UNCONFIRMED = 64
_REPORT_PERIOD = 1.0  # s
_DRAWING_SHARE = 0.02  # of the time at most, since a large drawing makes a tick late
_OFF = "obstacles were given, but avoid_collisions is off, so the arm does not avoid them; start the node with it on"

Record = Callable[[GoalRecord], None]


class _MarkerTopic:
    """One topic of markers, and the shapes from it that the controller has."""

    def __init__(
        self, node: Node, name: str, scene: MarkerScene, record: Record, fixed: Sequence[Obstacle] = ()
    ) -> None:
        self.inbox = Inbox(node, MarkerArray, name, qos.EDITS)
        self.scene = scene
        self.in_force: list[Obstacle] = []
        self.refusal = ""  # the controller's, of the scene as a whole
        self._record = record
        self._fixed = fixed
        self._unconfirmed: deque[tuple[Time, list[Key]]] = deque(maxlen=_MOST_UNCONFIRMED)

    def read(self, now: float, place: Place | None) -> None:
        """Edit the scene by the markers that have arrived."""
        self.scene.collect_meshes()
        for message in self.inbox.take(_MESSAGES_PER_TICK):
            self.scene.edit(message.markers, now, place)
            if message.markers and message.markers[0].text == CONFIRM:
                keys = [(marker.ns, marker.id) for marker in message.markers]
                self._unconfirmed.append((message.markers[0].header.stamp, keys))

    def refuse(self) -> bool:
        """Answer in place of `read`, with avoidance off. True if something was to be added."""
        adds = False
        for message in self.inbox.take(_REFUSALS_AT_ONCE):
            adding = any(marker.action == marker.ADD for marker in message.markers)
            if message.markers and message.markers[0].text == CONFIRM:
                self._confirm(message.markers[0].header.stamp, _OFF if adding else "")
            adds |= adding
        return adds

    def apply(self, now: float, place: Place, give: Callable[[Sequence[Obstacle]], None]) -> None:
        """Give the controller the scene if it has changed, and confirm the edits that are now in force."""
        if self.scene.changed:
            self.scene.refresh(now, place)
            shapes = [*self.scene.solids, *self._fixed]
            self.scene.changed = False
            try:
                give(shapes)
                self.in_force = shapes
                self.refusal = ""
            except InputError as error:
                self.refusal = f"the last edit is not in force: {error}"
        while self._unconfirmed and not self.scene.is_fitting(self._unconfirmed[0][1]):
            stamp, keys = self._unconfirmed.popleft()
            self._confirm(stamp, self.refusal or self.scene.problem_of(keys))

    def _confirm(self, stamp: Time, problem: str) -> None:
        state = GoalState.REFUSED if problem else GoalState.DONE
        self._record(
            GoalRecord(goal_id(stamp), GoalKind.SCENE_EDIT, state, Reason("scene", problem) if problem else None)
        )


class Avoidance:
    """Keeps the controller's surroundings up to date. `frames` is None while frames cannot be placed yet.

    `record` is given the outcome of each edit that asks for one, once the edit is in force.
    """

    def __init__(self, node: Node, options: NodeOptions, enabled: bool, record: Record) -> None:
        self._logger = node.get_logger()
        self._enabled = enabled
        fitter = MeshFitter()
        floor = [Floor(options.floor_height)] if options.floor else []
        self._obstacles = _MarkerTopic(node, "~/obstacles", MarkerScene(fitter), record, floor)
        self._held = _MarkerTopic(node, "~/held_objects", MarkerScene(fitter, held=True), record)
        self.other_joints: dict[str, float] = {}  # as the controller was last told
        self._wanted_joints: set[str] = set()
        self._arm: LoadedArm | None = None
        self._drawn: tuple[object, ...] = ()
        self._ignoring = False
        self._reported = self._next_drawing = -math.inf
        self._capsules = node.create_publisher(MarkerArray, "~/capsules", qos.LATCHED)
        self._active = node.create_publisher(MarkerArray, "~/active_obstacles", qos.LATCHED)
        if floor and not enabled:
            self._ignore()

    @property
    def in_force(self) -> list[Obstacle]:
        """The obstacles that the controller has, in the base frame."""
        return self._obstacles.in_force

    @property
    def held(self) -> list[Obstacle]:
        """The held objects that the controller has, in the tool's frame."""
        return self._held.in_force

    @property
    def awaits_mesh(self) -> bool:
        """A new obstacle or held object has no shape yet, because its file is still being read."""
        return self._enabled and (self._obstacles.scene.awaits_mesh or self._held.scene.awaits_mesh)

    @property
    def problem(self) -> str:
        """All that keeps the arm from avoiding what the user thinks it does."""
        if self._ignoring:
            return _OFF
        body = self._arm.controller.body if self._arm else None
        problems = [text for topic in (self._obstacles, self._held) for text in (topic.refusal, topic.scene.problem)]
        if body is not None and body.problems:
            more = f" The log names {len(body.problems) - 1} more." if body.problems[1:] else ""
            problems.append(body.problems[0] + more)
        return ". ".join(filter(None, problems))

    def attach(self, arm: LoadedArm) -> None:
        """Start on a newly loaded arm."""
        self._arm = arm
        self.other_joints = {}
        for topic in (self._obstacles, self._held):
            topic.scene.move_base()
        body = arm.controller.body
        if body is not None:
            self._wanted_joints = {name for part in body.parts for name in part.joints} - {*arm.chain.joint_names}
            for note in (*body.problems, *body.notes):
                self._logger.warning(f"collision model: {note}")
            self._capsules.publish(capsule_markers(body.capsules))

    def read(self, now: float, frames: Frames | None) -> None:
        """Apply the markers and the other joints that have arrived. Call this every tick."""
        if not self._enabled:
            return
        in_base, in_tool = self._places(frames)
        self._obstacles.read(now, in_base)
        self._held.read(now, in_tool)
        if self._arm is None or frames is None or in_base is None or in_tool is None:
            return
        controller = self._arm.controller
        self._obstacles.apply(now, in_base, controller.set_obstacles)
        self._held.apply(now, in_tool, controller.set_held_objects)
        if self._wanted_joints:
            heard = frames.joints.others().items()
            positions = {name: at for name, at in heard if name in self._wanted_joints and abs(at) <= FARTHEST}
            if not positions.items() <= self.other_joints.items():
                controller.set_other_joints(positions)
                self.other_joints.update(positions)

    def refresh(self, now: float, frames: Frames | None) -> None:
        """The slow work: lifetimes, moving frames, fitted meshes, the log and the drawing."""
        if not self._enabled and self._obstacles.refuse() | self._held.refuse():
            self._ignore()
        scenes = self._obstacles.scene, self._held.scene
        for scene, place in zip(scenes, self._places(frames), strict=True):
            scene.refresh(now, place)
        if time.monotonic() - self._reported >= _REPORT_PERIOD:
            for report in filter(None, [scene.take_report() for scene in scenes]):
                self._reported = time.monotonic()
                self._logger.error(f"obstacles refused: {report}")
        if self._arm is None or not self._enabled or (began := time.monotonic()) < self._next_drawing:
            return
        shown = self.in_force, self.held, self._arm.controller.settings.tool_offset if self.held else ()
        if shown != self._drawn and self._active.get_subscription_count():
            tool = _tool_offset(self._arm) if self.held else np.eye(4)
            self._active.publish(scene_markers(self.in_force, self.held, self._arm.chain, tool))
            self._drawn = shown
            self._next_drawing = began + (time.monotonic() - began) / _DRAWING_SHARE

    def _places(self, frames: Frames | None) -> tuple[Place, Place] | tuple[None, None]:
        """Where a frame is in the base, and where in the tool."""
        arm = self._arm
        if frames is None or arm is None:
            return None, None

        def in_base(frame: str) -> Array:
            return frames.pose(arm.chain.tip) @ _tool_offset(arm) if frame == TOOL_FRAME else frames.pose(frame)

        def in_tool(frame: str) -> Array:
            return np.eye(4) if frame in ("", TOOL_FRAME) else inverse(in_base(TOOL_FRAME)) @ in_base(frame)

        return in_base, in_tool

    def _ignore(self) -> None:
        if not self._ignoring:
            self._ignoring = True
            self._logger.warning(_OFF)


def _tool_offset(arm: LoadedArm) -> Array:
    offset = arm.controller.settings.tool_offset
    return pose_from_rpy(offset[:3], offset[3:])
