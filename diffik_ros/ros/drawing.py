"""Markers that show what the collision avoidance believes: the arm's outline, obstacles and held objects."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from diffik_ros.checks import Array
from diffik_ros.collision.model.body import Capsule
from diffik_ros.collision.shapes import Cylinder, Floor, Mesh, Obstacle, Sphere
from diffik_ros.kinematics.chain import Chain
from diffik_ros.ros.convert import pose_to_message

_CAPSULE = ColorRGBA(r=0.2, g=0.6, b=1.0, a=0.3)
_OBSTACLE = ColorRGBA(r=0.95, g=0.45, b=0.15, a=0.8)
_HELD = ColorRGBA(r=0.3, g=0.8, b=0.4, a=0.8)
_FLOOR = ColorRGBA(r=0.5, g=0.5, b=0.5, a=0.3)
_FLOOR_THICKNESS = 0.002  # m
_MOST_TRIANGLES = 2000  # of a mesh that the node draws: each takes it some 10 us


def capsule_markers(capsules: Iterable[Capsule]) -> MarkerArray:
    """Each capsule as a cylinder and two spheres, locked to its link so that one message lasts."""
    markers = []
    for capsule in capsules:
        start = np.asarray(capsule.start)
        end = np.asarray(capsule.end)
        width = 2.0 * capsule.radius
        length = float(np.linalg.norm(end - start))
        parts = [(Marker.SPHERE, _at(start), (width, width, width))]
        if length > 1e-6:
            parts.append((Marker.SPHERE, _at(end), (width, width, width)))
            parts.append((Marker.CYLINDER, _along(start, end), (width, width, length)))
        markers += [_marker(capsule.part, capsule.link, *part, _CAPSULE) for part in parts]
    return _replacing_all(markers)


def obstacle_markers(obstacles: Iterable[Obstacle], base: str, reach: float) -> MarkerArray:
    """The obstacles in the base frame. The floor, in the namespace "floor", is a slab as wide as the arm reaches."""
    return _replacing_all([_obstacle(shape, base, reach, np.eye(4), math.inf) for shape in obstacles])


def scene_markers(obstacles: Iterable[Obstacle], held: Iterable[Obstacle], chain: Chain, tool: Array) -> MarkerArray:
    """The obstacles and, in the namespace "held", the held objects. Large meshes are coarsened.

    Args:
        obstacles: In the base frame.
        held: In the tool's frame.
        chain: The arm.
        tool: The 4x4 pose of the tool point in the tip link.
    """
    markers = [_obstacle(shape, chain.base, chain.reach, np.eye(4), _MOST_TRIANGLES) for shape in obstacles]
    for shape in held:
        marker = _obstacle(shape, chain.tip, 0.0, tool, _MOST_TRIANGLES)
        marker.ns = "held"
        marker.color = _HELD
        markers.append(marker)
    return _replacing_all(markers)


def _obstacle(shape: Obstacle, frame: str, reach: float, offset: Array, most_triangles: float) -> Marker:
    if isinstance(shape, Floor):
        pose = _at((0.0, 0.0, shape.height - _FLOOR_THICKNESS / 2.0))
        size = 2.0 * min(reach, 10.0)
        return _marker("floor", frame, Marker.CUBE, pose, (size, size, _FLOOR_THICKNESS), _FLOOR)
    if isinstance(shape, Sphere):
        kind, pose, scale = Marker.SPHERE, _at(shape.center), [2.0 * shape.radius] * 3
    elif isinstance(shape, Cylinder):
        kind, pose, scale = Marker.CYLINDER, shape.pose, [2.0 * shape.radius, 2.0 * shape.radius, shape.length]
    elif isinstance(shape, Mesh):
        kind, pose, scale = Marker.TRIANGLE_LIST, shape.pose, [1.0] * 3
    else:
        kind, pose, scale = Marker.CUBE, shape.pose, list(shape.size)
    marker = _marker("obstacles", frame, kind, offset @ pose, scale, _OBSTACLE)
    if isinstance(shape, Mesh):
        corners = _coarsened(shape.triangles, most_triangles).reshape(-1, 3).tolist()
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in corners]
    return marker


def _coarsened(triangles: Array, most: float) -> Array:
    """Vertex clustering: snap corners to an ever coarser grid, and drop the triangles that collapse or coincide."""
    low = triangles.min(axis=(0, 1))
    size = np.ptp(triangles, axis=(0, 1)).max() + 1e-9
    cells = 64  # along the longest side
    while len(triangles) > most:
        places = np.round((triangles - low) * cells / size)
        # Each corner's cell becomes one integer, and each triangle's three become one, so that repeats can be found.
        a, b, c = np.sort(places @ (1, 2**7, 2**14), axis=1).astype(np.int64).T
        kept = np.unique(a << 42 | b << 21 | c, return_index=True)[1]
        has_area = (a < b) & (b < c)
        triangles = low + places[kept[has_area[kept]]] * size / cells
        cells = cells * 2 // 3
    return triangles


def _marker(namespace: str, frame: str, kind: int, pose: Array, scale: Sequence[float], color: ColorRGBA) -> Marker:
    marker = Marker(ns=namespace, type=kind, pose=pose_to_message(pose), color=color, frame_locked=True)
    marker.header.frame_id = frame
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, scale)
    return marker


def _replacing_all(markers: list[Marker]) -> MarkerArray:
    for number, marker in enumerate(markers, 1):
        marker.id = number
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers])


def _at(point: ArrayLike) -> Array:
    pose = np.eye(4)
    pose[:3, 3] = point
    return pose


def _along(start: Array, end: Array) -> Array:
    """A pose midway between two points, with z from one to the other."""
    z = (end - start) / np.linalg.norm(end - start)
    x = np.cross(z, np.eye(3)[np.abs(z).argmin()])
    x /= np.linalg.norm(x)
    pose = _at((start + end) / 2.0)
    pose[:3, :3] = np.column_stack([x, np.cross(z, x), z])
    return pose
