"""The node's obstacles and held objects, and the simulator's cube, each on the link that its marker names."""

from collections.abc import Iterable

import numpy as np
import viser
from visualization_msgs.msg import Marker

from diffik_ros.errors import DiffikError
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.viewer.robot_model import RobotModel
from diffik_ros.viewer.shapes import add_mesh, add_solid, place

# Opaque, or the ellipsoid would hide what lies inside it.
_OBSTACLE = (0.88, 0.2, 0.25, 1.0)
_COLORS = {"held": (0.98, 0.75, 0.15, 1.0), "cube": (0.15, 0.5, 0.9, 1.0)}  # by the marker's namespace


class SceneObjects:
    """The drawn objects, which are removed with the robot model. `problem` says why one is not drawn, if any."""

    def __init__(self, scene: viser.SceneApi, model: RobotModel) -> None:
        self._scene = scene
        self._model = model
        self._drawn: list[tuple[Marker, viser.SceneNodeHandle]] = []
        self._cube: viser.SceneNodeHandle | None = None
        self._count = 0
        self.problem = ""

    def show(self, markers: Iterable[Marker]) -> None:
        """Draw these markers and no others. Unchanged ones are kept, since a mesh is slow to send to the browser."""
        # The ground's grid stands for the floor.
        wanted = [marker for marker in markers if marker.action == Marker.ADD and marker.ns != "floor"]
        before = self._drawn
        self._drawn = []
        self.problem = ""
        for marker, handle in before:
            if marker in wanted:
                wanted.remove(marker)
                self._drawn.append((marker, handle))
            else:
                handle.remove()
        for marker in wanted:
            try:
                self._drawn.append((marker, self._add(marker)))
            except DiffikError as error:
                self.problem = f"An object is not drawn: {error}"

    def show_cube(self, marker: Marker) -> None:
        """Draw the simulator's cube, or move it. Drawing it anew for each frame would make it flicker."""
        try:
            if self._cube is None:
                self._cube = self._add(marker)
            place(self._cube, pose_from_message(marker.pose))
        except DiffikError as error:
            self.problem = f"The cube is not drawn: {error}"

    def _add(self, marker: Marker) -> viser.SceneNodeHandle:
        link = self._model.path_of(marker.header.frame_id)
        if link is None:
            raise DiffikError(f"the description has no link {marker.header.frame_id!r}")
        self._count += 1
        name = f"{link}/object{self._count}"
        pose = pose_from_message(marker.pose)
        color = _COLORS.get(marker.ns, _OBSTACLE)
        scale = (marker.scale.x, marker.scale.y, marker.scale.z)
        radius = marker.scale.x / 2.0
        solids = {
            Marker.CUBE: ("box", scale),
            Marker.SPHERE: ("sphere", (radius,)),
            Marker.CYLINDER: ("cylinder", (radius, marker.scale.z)),
        }
        if marker.type in solids:
            return add_solid(self._scene, name, *solids[marker.type], pose, color)
        if marker.type == Marker.TRIANGLE_LIST:
            vertices = np.array([(point.x, point.y, point.z) for point in marker.points]) * scale
            return add_mesh(self._scene, name, vertices, np.arange(len(vertices)).reshape(-1, 3), pose, color)
        raise DiffikError(f"its marker has the unknown type {marker.type}")
