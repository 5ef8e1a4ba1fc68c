"""A controller like a running node's, in this process, on which a move can be tried without holding up the node."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.shapes import Mesh
from diffik_ros.control import Controller, Preview, Settings
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.poses import inverse, pose_from_rpy
from diffik_ros.ros.names import GOAL_FRAME, TOOL_FRAME
from diffik_ros.ros.snapshot import Snapshot, build_chain, meshes_from_json, shape_from_json

_NO_FORCE_LIMITS = {"max_force": 0.0, "max_torque": 0.0}  # a preview has no sensor, and would be refused for it
_ANY_TICK = 0.01  # s, for the one step that shows the controller the arm


@dataclass(frozen=True, eq=False)
class Way:
    """How a move would go. It is true if the goal would be reached.

    Attributes:
        goal: The 4x4 goal in the base frame, in metres.
        state: Either reached or blocked. From a `Previewer`, it can also be refused or unavailable.
        reason: Why the goal would not be reached, as docs/reasons.md lists them.
        duration: How long the move would take, in seconds.
        positions: The joints at each tick, n x joints, in radians or metres.
        points: The tool point at each tick, n x 3, in metres in the base frame.
    """

    goal: Array
    state: str
    reason: str = ""
    duration: float = 0.0
    positions: Array = field(default_factory=lambda: np.empty((0, 0)))
    points: Array = field(default_factory=lambda: np.empty((0, 3)))

    def __bool__(self) -> bool:
        return self.state == "reached"


class LocalPreview:
    """Keeps its controller from one snapshot to the next, since building one takes far longer than a preview."""

    def __init__(self, fetch_meshes: Callable[[], str]) -> None:
        self._fetch_meshes = fetch_meshes
        self._meshes: dict[str, Mesh] = {}
        self._arm: dict[str, Any] = {}
        self._controller: Controller | None = None

    def preview(self, snapshot: Snapshot, pose: Array, frame: str = "") -> Way:
        """Run the move to a 4x4 pose in `frame`, from rest at the snapshot's joints."""
        controller = self._match(snapshot)
        goal = _known_frame_pose(frame, controller, snapshot) @ pose
        return _way(controller, goal, [controller.preview(goal)])

    def preview_path(self, snapshot: Snapshot, poses: Array, frame: str, times: Array | None, approach: bool) -> Way:
        """Run a path in the same way. With `approach`, a move to its first pose comes first."""
        controller = self._match(snapshot)
        path = _known_frame_pose(frame, controller, snapshot) @ poses
        moves = []
        if approach:
            moves.append(controller.preview(path[0]))
            if moves[0].state != "reached":
                return _way(controller, path[0], moves)
            controller.reset()
            controller.step(moves[0].positions[-1], _ANY_TICK)
        moves.append(controller.preview_path(path, times))
        return _way(controller, path[-1], moves)

    def _match(self, snapshot: Snapshot) -> Controller:
        """Return a controller in the state of the snapshot. The last one is reused if it can be."""
        settings = Settings(**{**snapshot.settings, **_NO_FORCE_LIMITS})
        controller = self._controller
        if controller is not None and snapshot.arm == self._arm:
            controller.reset()
            with contextlib.suppress(InputError):  # the node has been started again, with other fixed settings
                controller.settings = settings
        if controller is None or snapshot.arm != self._arm or controller.settings != settings:
            controller = Controller(build_chain(snapshot.arm), settings)
            self._arm = snapshot.arm
            self._controller = controller
        controller.set_other_joints(snapshot.other_joints)
        controller.set_obstacles([shape_from_json(shape, self._find_mesh) for shape in snapshot.obstacles])
        controller.set_held_objects([shape_from_json(shape, self._find_mesh) for shape in snapshot.held])
        controller.step(snapshot.joints, _ANY_TICK)
        return controller

    def _find_mesh(self, name: str) -> Mesh:
        if name not in self._meshes:
            self._meshes = meshes_from_json(self._fetch_meshes())
        if name not in self._meshes:
            raise DiffikError("the node's meshes changed during the preview; ask again")
        return self._meshes[name]


def frame_pose(frame: str, chain: Chain, snapshot: Snapshot) -> Array | None:
    """Return the 4x4 pose of a frame in the base frame, or None if it is one that only tf2 could know."""
    frame = frame.lstrip("/")
    if frame in ("", chain.base):
        return np.eye(4)
    if frame == TOOL_FRAME:
        offset = snapshot.settings["tool_offset"]
        return chain.pose(snapshot.joints) @ pose_from_rpy(offset[:3], offset[3:])
    if frame == GOAL_FRAME:
        return np.array(snapshot.goal)
    if frame not in chain.robot.links:
        return None
    positions = dict(zip(chain.joint_names, snapshot.joints, strict=True))
    poses = chain.robot.link_poses({**snapshot.other_joints, **positions})
    return inverse(poses[chain.base]) @ poses[frame]


def _known_frame_pose(frame: str, controller: Controller, snapshot: Snapshot) -> Array:
    pose = frame_pose(frame, controller.chain, snapshot)
    if pose is None:
        raise InputError(f"frame: {frame[:80]!r} is not a link of the URDF; a preview cannot use the frames of tf2")
    return pose


def _way(controller: Controller, goal: Array, moves: list[Preview]) -> Way:
    """Join moves that run one after another."""
    positions = np.concatenate([moves[0].positions, *(move.positions[1:] for move in moves[1:])])
    points = np.array([controller.tool_pose(q)[:3, 3] for q in positions]).reshape(-1, 3)
    duration = sum(move.duration for move in moves)
    return Way(goal, str(moves[-1].state), moves[-1].reason, duration, positions, points)
