"""The obstacles and the held objects that the node has in force, each on the link that its marker names."""

from collections.abc import Iterable

import numpy as np
import viser
from visualization_msgs.msg import Marker

from diffik_ros.errors import DiffikError
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.viewer.robot_model import RobotModel
from diffik_ros.viewer.shapes import add_mesh, add_solid

# Opaque, or the ellipsoid would hide what lies inside it.
_OBSTACLE, _HELD = (0.88, 0.2, 0.25, 1.0), (0.98, 0.75, 0.15, 1.0)


class SceneObjects:
    """`problem` says why one is not drawn, if so. They go when the figure does."""

    def __init__(self, scene: viser.SceneApi, model: RobotModel) -> None:
        self._scene, self._model = scene, model
        self._drawn: list[tuple[Marker, viser.SceneNodeHandle]] = []
        self._count, self.problem = 0, ""

    def show(self, markers: Iterable[Marker]) -> None:
        """The whole scene. What has not changed stays, since a mesh is slow to send. The floor is left to the grid."""
        wanted = [marker for marker in markers if marker.action == Marker.ADD and marker.ns != "floor"]
        before, self._drawn, self.problem = self._drawn, [], ""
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

    def _add(self, marker: Marker) -> viser.SceneNodeHandle:
        link = self._model.path_of(marker.header.frame_id)
        if link is None:
            raise DiffikError(f"the description has no link {marker.header.frame_id!r}")
        self._count += 1
        name, pose = f"{link}/object{self._count}", pose_from_message(marker.pose)
        color = _HELD if marker.ns == "held" else _OBSTACLE
        x, _, z = scale = marker.scale.x, marker.scale.y, marker.scale.z
        solids = {
            Marker.CUBE: ("box", scale),
            Marker.SPHERE: ("sphere", (x / 2.0,)),
            Marker.CYLINDER: ("cylinder", (x / 2.0, z)),
        }
        if marker.type in solids:
            return add_solid(self._scene, name, *solids[marker.type], pose, color)
        if marker.type == Marker.TRIANGLE_LIST:
            vertices = np.array([(point.x, point.y, point.z) for point in marker.points]) * scale
            return add_mesh(self._scene, name, vertices, np.arange(len(vertices)).reshape(-1, 3), pose, color)
        raise DiffikError(f"its marker has the unknown type {marker.type}")
