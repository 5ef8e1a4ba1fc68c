"""Poses and solids in viser's terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import viser
from numpy.typing import ArrayLike
from viser.transforms import SO3

from diffik_ros.checks import Array


def placement(pose: Array) -> dict[str, Any]:
    """The keywords that put a new scene node at a 4x4 pose."""
    return {"wxyz": SO3.from_matrix(pose[:3, :3]).wxyz, "position": pose[:3, 3].copy()}


def place(handle: viser.SceneNodeHandle, pose: Array) -> None:
    """Move a scene node, unless it is there already. Each update makes the browser draw a new frame."""
    where = placement(pose)
    if np.abs(handle.position - where["position"]).max() > 1e-5:
        handle.position = where["position"]
    if np.abs(handle.wxyz - where["wxyz"]).max() > 1e-5:
        handle.wxyz = where["wxyz"]


def add_solid(
    scene: viser.SceneApi, name: str, kind: str, size: Sequence[float], pose: Array, color: Sequence[float]
) -> viser.SceneNodeHandle:
    """A box, cylinder or sphere, sized as in a URDF."""
    looks = {**placement(pose), **paint(color), "receive_shadow": False}
    if kind == "box":
        return scene.add_box(name, dimensions=np.array(size), **looks)
    if kind == "cylinder":
        return scene.add_cylinder(name, radius=size[0], height=size[1], **looks)
    return scene.add_icosphere(name, radius=size[0], **looks)


def add_mesh(
    scene: viser.SceneApi, name: str, vertices: Array, faces: Array, pose: Array, color: Sequence[float]
) -> viser.SceneNodeHandle:
    looks = {**placement(pose), **paint(color)}
    return scene.add_mesh_simple(name, vertices, faces, flat_shading=True, side="double", **looks)


def segments(points: ArrayLike) -> Array:
    """Turn a line through n points into viser's (n - 1) x 2 x 3 segments. One point gives one of zero length."""
    line = np.array(points, dtype=np.float32)
    return np.stack([line[:-1], line[1:]] if len(line) > 1 else [line, line], axis=1)


def paint(color: Sequence[float]) -> dict[str, Any]:
    """The keywords for red, green, blue and alpha, each from 0 to 1."""
    *rgb, alpha = np.clip(color, 0.0, 1.0).tolist()
    return {"color": tuple(round(255 * channel) for channel in rgb), "opacity": alpha if alpha < 1.0 else None}


def pose_along(center: Array, direction: Array) -> Array:
    """A pose at `center` whose z axis is parallel to `direction`."""
    axes = np.linalg.svd(direction[None])[2][::-1].T
    axes[:, 0] *= np.linalg.det(axes)
    pose = np.eye(4)
    pose[:3, :3] = axes
    pose[:3, 3] = center
    return pose
