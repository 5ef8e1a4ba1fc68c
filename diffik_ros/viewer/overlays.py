"""What is drawn around the arm, in its base frame: the tool's trail, the manipulability ellipsoid and the obstacles."""

from collections import deque
from collections.abc import Iterable

import numpy as np
import viser
from visualization_msgs.msg import Marker

from diffik_ros.checks import Array
from diffik_ros.kinematics.analysis import analyze
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.viewer.shapes import add_solid, place

BASE = "/base"

_BLUE = (28, 126, 214)
_TRAIL_POINTS = 600
_ELLIPSOID_SCALE = 0.16  # s: how far the tool would get in this time at a joint speed of 1 rad/s


class Overlays:
    """`size` is the robot's length, which sets the scale of what has none of its own."""

    def __init__(self, scene: viser.SceneApi, size: float) -> None:
        self._scene, self._size = scene, size
        self._base = scene.add_frame(BASE, show_axes=False)
        self._tool = scene.add_frame(f"{BASE}/tool", axes_length=0.05 * size, axes_radius=0.002 * size, visible=False)
        self._points: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._trail = scene.add_line_segments(f"{BASE}/trail", np.zeros((1, 2, 3)), _BLUE, thickness=0.004 * size)
        self._ellipsoid = scene.add_icosphere(
            f"{BASE}/ellipsoid", color=_BLUE, opacity=0.16, cast_shadow=False, receive_shadow=False, visible=False
        )
        self._obstacles: list[viser.SceneNodeHandle] = []

    def show(self, base: Array, tool: Array, jacobian: Array, trail: bool, ellipsoid: bool) -> None:
        """`base` is in the root, and `tool` in the base. The flags say what is wanted."""
        place(self._base, base)
        place(self._tool, tool)
        self._tool.visible, self._trail.visible, self._ellipsoid.visible = True, trail, ellipsoid
        self._extend_trail(tool[:3, 3], trail)
        if ellipsoid:
            self._shape_ellipsoid(tool[:3, 3], jacobian)

    def show_obstacles(self, markers: Iterable[Marker]) -> None:
        """The whole of ~/active_obstacles. The floor is left to the grid."""
        for handle in self._obstacles:
            handle.remove()
        self._obstacles = []
        for index, marker in enumerate(markers):
            x, y, z = marker.scale.x, marker.scale.y, marker.scale.z
            solid = {
                Marker.CUBE: ("box", (x, y, z)),
                Marker.SPHERE: ("sphere", (x / 2.0,)),
                Marker.CYLINDER: ("cylinder", (x / 2.0, z)),
            }.get(marker.type)
            if solid and marker.action == Marker.ADD and marker.ns != "floor":
                name, pose = f"{BASE}/obstacle{index}", pose_from_message(marker.pose)
                self._obstacles.append(add_solid(self._scene, name, *solid, pose, (0.88, 0.2, 0.25, 0.9)))

    def remove(self) -> None:
        self._base.remove()

    def _extend_trail(self, point: Array, wanted: bool) -> None:
        if not wanted:
            self._points.clear()
        if not self._points or np.linalg.norm(point - self._points[-1]) > 0.003 * self._size:
            self._points.append(point)
            if wanted:
                line = np.array([self._points[0], *self._points], dtype=np.float32)
                self._trail.points = np.stack([line[:-1], line[1:]], axis=1)

    def _shape_ellipsoid(self, center: Array, jacobian: Array) -> None:
        # The zero columns give an arm with fewer than three joints its flat axes.
        analysis = analyze(np.hstack([jacobian[:3], np.zeros((3, 2))]))
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = analysis.directions.T * np.linalg.det(analysis.directions), center
        place(self._ellipsoid, pose)
        radii = np.maximum(_ELLIPSOID_SCALE * analysis.singular_values, 1e-3).round(4)
        self._ellipsoid.scale = tuple(radii.tolist())
