"""Finds and loads the mesh files that a description names."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, cast
from urllib.parse import unquote

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.distribution import ros_is_at_least
from diffik_ros.errors import MissingDependency, UrdfError
from diffik_ros.kinematics.robot import Geometry, Robot
from diffik_ros.kinematics.urdf.collada import read_collada
from diffik_ros.kinematics.urdf.packages import find_package
from diffik_ros.kinematics.urdf.text import read_bytes
from diffik_ros.kinematics.urdf.triangles import read_obj, read_stl, transformed

if TYPE_CHECKING:
    import trimesh

_READERS = {".stl": read_stl, ".dae": read_collada, ".obj": read_obj}
_MAX_BYTES = 2**27
_GLTF_SUFFIXES = (".glb", ".gltf")
_Y_UP_TO_Z_UP = np.array([[1.0, 0.0, 0.0, 0.0], [0.0, 0.0, -1.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0]])
_LFS_POINTER = b"version https://git-lfs"
_IN_PACKAGE = re.compile(r"(?:package|model)://([^/]+)/(.*)|(?:file://)?\$\(find\s+([^)\s]+)\s*\)/(.*)")


def find_mesh(filename: str, directory: Path | None) -> Path:
    """The file that a package://, file://, absolute or relative name refers to. Nothing is ever downloaded.

    Args:
        filename: the name, as the description has it.
        directory: the description's folder, if it has one.

    Raises:
        UrdfError: if there is no such file.
    """
    name = filename.replace("\\", "/")
    folders = [directory, directory.parent] if directory else [Path.cwd()]
    cure = "check its path"
    if found := _IN_PACKAGE.fullmatch(name):
        package = found[1] or found[3]
        name = (found[2] or found[4] or "").lstrip("/")
        # Without the package, a description that was copied out of it may still have its meshes beside it.
        folders = folders if directory else []
        try:
            folders = [find_package(package, directory), *folders]
        except UrdfError as error:
            cure = str(error)
    elif "://" in (name := name.removeprefix("file://")):
        raise UrdfError(f"cannot load the mesh {filename!r}; expected package://, file:// or a path")
    for folder in folders:
        for spelling in (name, unquote(name)):
            if os.path.isfile(folder / spelling):
                return folder / spelling
    raise UrdfError(f"cannot find the mesh {filename!r}: {cure}")


def load_triangles(geometry: Geometry, robot: Robot) -> Array:
    """A mesh geometry's triangles, n x 3 x 3, scaled, in the geometry's own frame."""
    triangles = read_triangles(find_mesh(geometry.filename, robot.directory))
    return transformed(triangles, np.diag([*geometry.size, 1.0]))


def read_triangles(path: Path) -> Array:
    """A file's triangles, n x 3 x 3, in metres. Only formats other than STL, COLLADA and OBJ need trimesh."""
    if (reader := _READERS.get(path.suffix.lower())) is None:
        return np.asarray(_with_trimesh(path).triangles)
    _check_size(path)
    try:
        data = read_bytes(path, _MAX_BYTES)
        if data.startswith(_LFS_POINTER):
            raise UrdfError("it is a Git LFS pointer; fetch the mesh with git lfs pull")
        triangles = reader(data)
        if not len(triangles) or not np.isfinite(triangles).all():
            raise UrdfError("it has no triangles, or some that are not finite")
    except UrdfError as error:
        cure = "" if ";" in str(error) else "; export it again as STL"
        raise UrdfError(f"cannot read the mesh {path}: {error}{cure}") from None
    return triangles


def load_mesh(geometry: Geometry, robot: Robot) -> "trimesh.Trimesh":
    """Like `load_triangles`, but with the mesh's colours, for display. It always needs trimesh."""
    path = find_mesh(geometry.filename, robot.directory)
    return _with_trimesh(path).apply_transform(np.diag([*(np.array(geometry.size) * _unit(path)), 1.0]))


def _check_size(path: Path) -> None:
    if os.path.isfile(path) and path.stat().st_size > _MAX_BYTES:
        raise UrdfError(f"cannot read the mesh {path}: it is over {_MAX_BYTES // 2**20} MB; use a simpler mesh")


def _with_trimesh(path: Path) -> "trimesh.Trimesh":
    _check_size(path)
    try:
        import trimesh
    except ImportError:
        raise MissingDependency(f"loading {path} needs the trimesh package: diffik install trimesh") from None
    try:
        mesh = cast("trimesh.Trimesh", trimesh.load(str(path), force="mesh"))
    except ImportError as error:
        needed = error.name or "trimesh[easy]"
        cure = "diffik install trimesh" if path.suffix.lower() == ".dae" else f"pip install {needed}"
        raise MissingDependency(f"loading {path.suffix} meshes needs another package: {cure}") from None
    except Exception as error:  # each format's loader has its own ways to fail
        raise UrdfError(f"cannot read the mesh {path} ({error}); export it again as STL") from None
    if not len(mesh.faces) or not np.isfinite(mesh.vertices).all():
        raise UrdfError(f"the mesh {path} has no usable triangles; export it again as STL")
    if path.suffix.lower() in _GLTF_SUFFIXES and ros_is_at_least("lyrical"):  # as its RViz does, and no older one
        mesh.apply_transform(_Y_UP_TO_Z_UP)
    return mesh


def _unit(path: Path) -> float:
    """Metres per unit. Of the formats that ROS reads, only COLLADA states it."""
    if path.suffix.lower() != ".dae":
        return 1.0
    found = re.search(rb"""<unit\s[^>]*meter\s*=\s*["'](\d*\.?\d+(?:[eE][+-]?\d+)?)["']""", path.read_bytes())
    return float(found[1]) if found else 1.0
