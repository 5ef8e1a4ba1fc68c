"""The topics of collision avoidance: ~/obstacles in, ~/active_obstacles and ~/capsules out."""

import math
import time

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from diffik_ros.collision.shapes import Floor
from diffik_ros.ros import qos
from diffik_ros.ros.drawing import capsule_markers, obstacle_markers
from diffik_ros.ros.node.description import Arm
from diffik_ros.ros.node.frames import Frames
from diffik_ros.ros.node.inbox import Inbox
from diffik_ros.ros.node.obstacles import Scene, Solid
from diffik_ros.ros.node.parameters import Options

_MESSAGES_PER_TICK = 8
_REPORT_PERIOD = 1.0  # s
_DRAWING_PAUSE = 0.005  # s per obstacle between drawings, since a large one makes a tick late
_OFF = "avoid_collisions is off, so the arm does not avoid them; start the node with it on"


class Avoidance:
    """Keeps the controller's obstacles up to date. `frames` is None while frames cannot be placed yet."""

    def __init__(self, node: Node, options: Options, enabled: bool) -> None:
        self._logger, self._enabled = node.get_logger(), enabled
        self._floor = [Floor(options.floor_height)] if options.floor else []
        self._scene = Scene()
        self._arm: Arm | None = None
        self._in_force: list[Solid | Floor] = []
        self._drawn, self._next_drawing = True, -math.inf
        self._ignoring = False
        self._reported = -math.inf
        self._capsules = node.create_publisher(MarkerArray, "~/capsules", qos.LATCHED)
        self._active = node.create_publisher(MarkerArray, "~/active_obstacles", qos.LATCHED)
        self._inbox = Inbox(node, MarkerArray, "~/obstacles", qos.EDITS)
        if self._floor:
            self._ignore_unless_enabled()

    @property
    def count(self) -> int:
        return len(self._in_force)

    @property
    def problem(self) -> str:
        return f"obstacles were given, but {_OFF}" if self._ignoring else self._scene.problem

    def attach(self, arm: Arm) -> None:
        """Start on a newly loaded arm."""
        self._arm = arm
        self._scene.move_base()
        body = arm.controller.body
        if body is not None:
            for note in body.notes:
                self._logger.warning(f"collision model: {note}")
            self._capsules.publish(capsule_markers(body.capsules))

    def read(self, now: float, frames: Frames | None) -> None:
        """Apply the markers that have arrived. Call this every tick."""
        for message in self._inbox.take(_MESSAGES_PER_TICK):
            if self._enabled:
                self._scene.edit(message.markers, now, frames)
            elif any(marker.action == marker.ADD for marker in message.markers):
                self._ignore_unless_enabled()
        if self._scene.changed and self._enabled and self._arm is not None and frames is not None:
            self._scene.refresh(now, frames)
            obstacles = [*self._scene.solids, *self._floor]
            self._arm.controller.set_obstacles(obstacles)
            self._in_force, self._scene.changed, self._drawn = obstacles, False, False

    def refresh(self, now: float, frames: Frames | None) -> None:
        """The slow work: lifetimes, moving frames, the log and the drawing."""
        self._scene.refresh(now, frames)
        if time.monotonic() - self._reported >= _REPORT_PERIOD and (report := self._scene.take_report()):
            self._reported = time.monotonic()
            self._logger.error(f"obstacles refused: {report}")
        due = not self._drawn and time.monotonic() >= self._next_drawing
        if due and self._arm is not None and self._active.get_subscription_count():
            self._drawn, self._next_drawing = True, time.monotonic() + _DRAWING_PAUSE * self.count
            self._active.publish(obstacle_markers(self._in_force, self._arm.chain.base, self._arm.chain.reach))

    def _ignore_unless_enabled(self) -> None:
        if not self._enabled and not self._ignoring:
            self._ignoring = True
            self._logger.warning(self.problem)
