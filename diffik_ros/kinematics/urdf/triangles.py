"""Reads triangles from STL and OBJ files with NumPy alone, since apt has no trimesh for ROS's Ubuntu releases.

Each reader returns an n x 3 x 3 array of corners, or raises `UrdfError` with what is wrong.
A file that is too large is refused before its numbers are parsed.
"""

import re
from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.products import serial_matmul
from diffik_ros.kinematics.urdf.text import decode

MAX_TRIANGLES = 1_000_000
_MAX_VERTICES = 3 * MAX_TRIANGLES

_STL_HEADER = 84  # bytes, of which the last four count the facets
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_STL_VERTEX = re.compile(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)")
_OBJ_STATEMENT = re.compile(r"\n[ \t]*([vf])(?![^\s#])([^\n#]*)")  # a vertex or a face, without its comment


def check_triangle_count(count: int) -> None:
    """Raise `UrdfError` if a mesh has more than MAX_TRIANGLES."""
    if count > MAX_TRIANGLES:
        raise UrdfError(f"it has over {MAX_TRIANGLES} triangles; use a simpler mesh")


def read_stl(data: bytes) -> Array:
    """Read binary or text STL. A binary file may begin with "solid" too, so the file's length decides which it is."""
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    # In a text file those four bytes are letters, which would count more facets than the file has room for.
    if count and len(data) >= _STL_HEADER + count * _STL_FACET.itemsize:
        check_triangle_count(count)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, _STL_FACET, count, _STL_HEADER)["corners"].astype(float)
    text = decode(data, []).lower()
    check_triangle_count(text.count("vertex") // 3)
    corners = _STL_VERTEX.findall(text)
    if len(corners) != 3 * text.count("endfacet") or "endsolid" not in text.rpartition("endfacet")[2]:
        raise UrdfError("it is cut short, or is not STL")
    return as_numbers(corners, float).reshape(-1, 3, 3)


def read_obj(data: bytes) -> Array:
    """Read the faces of all objects in a Wavefront OBJ file."""
    text = "\n" + decode(data, []).lstrip("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\\\n", " ")  # a backslash continues a line
    _check_obj_size(text)
    points: list[list[str]] = []
    corners: list[str] = []
    sizes = []  # the number of corners of each face
    known = []  # the number of vertices before each face, from which its negative indices count back
    for statement in _OBJ_STATEMENT.finditer(text):
        if statement[1] == "v":
            words = statement[2].split(maxsplit=3)
            if len(words) < 3:
                raise UrdfError(f"a vertex has {len(words)} coordinates")
            points.append(words[:3])
        else:
            words = statement[2].split()
            corners += [word.partition("/")[0] for word in words]
            sizes.append(len(words))
            known.append(len(points))
    indices = as_numbers(corners, int)
    counts = np.array(sizes, int)
    indices = np.where(indices < 0, indices + np.repeat(np.array(known, int), counts), indices - 1)
    return from_polygons(as_numbers(points, float).reshape(-1, 3), indices, counts)


def _check_obj_size(text: str) -> None:
    """Count an OBJ file's vertices and triangles without keeping any."""
    check_triangle_count(text.count("\nf "))  # a quick lower bound
    vertices = 0
    triangles = 0
    for statement in _OBJ_STATEMENT.finditer(text):
        if statement[1] == "f":
            triangles += max(len(statement[2].split(maxsplit=MAX_TRIANGLES + 2)) - 2, 1)
            check_triangle_count(triangles)
        elif (vertices := vertices + 1) > _MAX_VERTICES:
            raise UrdfError(f"it has over {_MAX_VERTICES} vertices; use a simpler mesh")


def from_polygons(points: Array, indices: Array, sizes: Array) -> Array:
    """Triangulate each polygon as a fan.

    Args:
        points: the vertices, k x 3.
        indices: the corners of all polygons, one polygon after another, as indices into `points`.
        sizes: the number of corners of each polygon.
    """
    if len(sizes) and not 0 <= sizes.min() <= sizes.max() <= len(indices) or sizes.sum() != len(indices):
        raise UrdfError("its polygons and their corners do not add up")
    if len(indices) and not 0 <= indices.min() <= indices.max() < len(points):
        raise UrdfError("a face names a vertex that it does not have")
    fans = np.maximum(sizes - 2, 0)
    check_triangle_count(fans.sum())
    first = np.repeat(sizes.cumsum() - sizes, fans)
    second = first + 1 + np.arange(fans.sum()) - np.repeat(fans.cumsum() - fans, fans)
    return points[indices[np.column_stack([first, second, second + 1])]]


def as_numbers(words: Sequence, kind: type) -> Array:
    """Parse words into an array of `kind`, which is int or float."""
    try:
        return np.array(words, kind)
    except (ValueError, OverflowError) as error:
        raise UrdfError(f"it has a faulty number: {str(error):.100}") from None


def transformed(triangles: Array, matrix: Array) -> Array:
    """Apply a 4x4 affine map to triangles. If it mirrors, their winding is reversed so that they still face outward."""
    with np.errstate(all="ignore"):
        moved = (serial_matmul(triangles.reshape(-1, 3), matrix[:3, :3].T) + matrix[:3, 3]).reshape(-1, 3, 3)
        return moved[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0.0 else moved
