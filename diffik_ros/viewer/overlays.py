"""What is drawn around the arm, in its base frame: the tool's point, its trail, force and manipulability."""

from collections import deque

import numpy as np
import viser

from diffik_ros.checks import Array
from diffik_ros.kinematics.analysis import analyze
from diffik_ros.kinematics.poses import inverse
from diffik_ros.viewer.force import ForceArrow
from diffik_ros.viewer.shapes import place, segments

BASE = "/base"

_BLUE = (28, 126, 214)
_DARK = (52, 58, 64)
_TRAIL_POINTS = 600
_ELLIPSOID_SCALE = 0.16  # s: how far the tool would get in this time at a joint speed of 1 rad/s


class Overlays:
    """`size` is the robot's length in metres. Line widths and axes are drawn in proportion to it."""

    def __init__(self, scene: viser.SceneApi, size: float) -> None:
        self._size = size
        self._base = scene.add_frame(BASE, show_axes=False)
        self._tool = scene.add_frame(f"{BASE}/tool", axes_length=0.05 * size, axes_radius=0.002 * size, visible=False)
        self._points: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._trail = scene.add_line_segments(f"{BASE}/trail", np.zeros((1, 2, 3)), _BLUE, thickness=0.004 * size)
        self._ellipsoid = scene.add_icosphere(
            f"{BASE}/ellipsoid", color=_BLUE, opacity=0.16, cast_shadow=False, receive_shadow=False, visible=False
        )
        self._stem = scene.add_line_segments(f"{BASE}/tool/stem", np.zeros((1, 2, 3)), _DARK, thickness=0.006 * size)
        self._offset = np.eye(4)
        self.force = ForceArrow(scene, f"{BASE}/tool", size)

    def show(self, base: Array, tip: Array, offset: Array, jacobian: Array, trail: bool, ellipsoid: bool) -> None:
        """Move the overlays to the arm's present posture.

        Args:
            base: The base's 4x4 pose in the root link.
            tip: The tip link's 4x4 pose in the base.
            offset: The tool point's 4x4 pose in the tip link.
            jacobian: The tip link's 6 x n Jacobian, in the base's axes.
            trail: Whether to draw the trail. False also clears it.
            ellipsoid: Whether to draw the ellipsoid.
        """
        tool = tip @ offset
        if not np.array_equal(offset, self._offset):
            self._offset = offset
            self._stem.points = segments([np.zeros(3), inverse(offset)[:3, 3]])
            self._points.clear()  # the old trail belongs to the old tool point
        place(self._base, base)
        place(self._tool, tool)
        self._tool.visible = True
        self._trail.visible = trail
        self._ellipsoid.visible = ellipsoid
        self._extend_trail(tool[:3, 3], trail)
        if ellipsoid:
            lever = tool[:3, 3] - tip[:3, 3]
            self._shape_ellipsoid(tool[:3, 3], jacobian[:3] + np.cross(jacobian[3:].T, lever).T)

    def remove(self) -> None:
        self._base.remove()

    def _extend_trail(self, point: Array, wanted: bool) -> None:
        if not wanted:
            self._points.clear()
        if not self._points or np.linalg.norm(point - self._points[-1]) > 0.003 * self._size:
            self._points.append(point)
            if wanted:
                self._trail.points = segments(self._points)

    def _shape_ellipsoid(self, center: Array, jacobian: Array) -> None:
        # The zero columns give an arm with fewer than three joints its flat axes.
        analysis = analyze(np.hstack([jacobian, np.zeros((3, 2))]))
        pose = np.eye(4)
        pose[:3, :3] = analysis.directions.T * np.linalg.det(analysis.directions)  # the sign makes it right-handed
        pose[:3, 3] = center
        place(self._ellipsoid, pose)
        radii = np.maximum(_ELLIPSOID_SCALE * analysis.singular_values, 1e-3).round(4)
        self._ellipsoid.scale = tuple(radii.tolist())
