"""The robot in the scene: each link's visuals, or a stick figure where they are missing."""

from collections.abc import Mapping

import numpy as np
import viser

from diffik_ros.checks import Array
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.robot import MOVABLE, Geometry, Link, Robot
from diffik_ros.kinematics.urdf.meshes import load_mesh
from diffik_ros.viewer.shapes import add_mesh, add_solid, place, placement, pose_along

_PLAIN = (0.86, 0.87, 0.89, 1.0)
_JOINT = (0.2, 0.22, 0.26, 1.0)


class RobotModel:
    """The drawn robot. `size` is its length in metres, and `problem` says why meshes are missing, if any are."""

    def __init__(self, scene: viser.SceneApi, robot: Robot) -> None:
        self._scene = scene
        self._robot = robot
        self.size = size_of(robot)
        self.problem = ""
        self._root = scene.add_frame("/robot", show_axes=False, visible=False)
        self._frames = {}
        bare = not any(link.visuals or link.collisions for link in robot.links.values())
        for index, link in enumerate(robot.links.values()):
            path = f"/robot/{index}"  # a link's name may hold slashes
            self._frames[link.name] = scene.add_frame(path, show_axes=False)
            drawn = self._draw(path, link.visuals) or self._draw(path, link.collisions)
            if not drawn and (bare or link.visuals or link.collisions):
                self._draw_sticks(path, link)

    def show(self, poses: Mapping[str, Array]) -> None:
        """Put each link at its 4x4 pose in the root link's frame."""
        for name, frame in self._frames.items():
            place(frame, poses[name])
        self._root.visible = True

    def path_of(self, link: str) -> str | None:
        """Return the name of the scene node that moves with a link, or None if there is no such link."""
        return self._frames[link].name if link in self._frames else None

    def remove(self) -> None:
        self._root.remove()

    def _draw(self, path: str, geometries: tuple[Geometry, ...]) -> bool:
        drawn = False
        for index, geometry in enumerate(geometries):
            name = f"{path}/shape{index}"
            color = geometry.color or _PLAIN
            try:
                if geometry.kind == "mesh":
                    self._draw_mesh(name, geometry)
                else:
                    add_solid(self._scene, name, geometry.kind, geometry.size, geometry.origin, color)
                drawn = True
            except DiffikError as error:
                self.problem = self.problem or f"Some links are drawn without their meshes: {error}"
        return drawn

    def _draw_mesh(self, name: str, geometry: Geometry) -> None:
        mesh = load_mesh(geometry, self._robot)
        if mesh.visual is not None and mesh.visual.defined:  # as in RViz, a mesh's own colours come first
            self._scene.add_mesh_trimesh(name, mesh, **placement(geometry.origin))
        else:
            add_mesh(self._scene, name, mesh.vertices, mesh.faces, geometry.origin, geometry.color or _PLAIN)

    def _draw_sticks(self, path: str, link: Link) -> None:
        """Draw a rod to each child joint, and a hub on those that move. The rods get thinner toward the tool."""
        radius = self.size * (0.034 - 0.02 * _distance_from_root(self._robot, link.name) / self.size)
        add_solid(self._scene, f"{path}/knuckle", "sphere", (radius,), np.eye(4), _PLAIN)
        for index, joint in enumerate(joint for joint in self._robot.joints.values() if joint.parent == link.name):
            end = joint.origin[:3, 3]
            if length := float(np.linalg.norm(end)):
                rod = pose_along(end / 2.0, end)
                add_solid(self._scene, f"{path}/rod{index}", "cylinder", (radius, length), rod, _PLAIN)
            if joint.kind in MOVABLE:
                hub = pose_along(end, joint.origin[:3, :3] @ joint.axis)
                add_solid(self._scene, f"{path}/hub{index}", "cylinder", (1.25 * radius, 2.6 * radius), hub, _JOINT)


def size_of(robot: Robot) -> float:
    """The length of the longest branch, in metres."""
    return max(0.1, *(_distance_from_root(robot, link) for link in robot.links))


def _distance_from_root(robot: Robot, link: str) -> float:
    return float(sum(np.linalg.norm(joint.origin[:3, 3]) for joint in robot.joints_above(link)))
