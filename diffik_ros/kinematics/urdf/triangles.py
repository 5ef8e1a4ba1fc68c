"""Triangles from STL and OBJ files, with NumPy alone: apt has no trimesh for ROS's Ubuntu releases.

A reader gives an n x 3 x 3 array of corners, or raises `UrdfError` with what is wrong.
"""

import re
from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.urdf.text import decode

_STL_HEADER = 84  # bytes, of which the last four count the facets
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_STL_VERTEX = re.compile(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)")


def read_stl(data: bytes) -> Array:
    """Binary or text. A binary file may begin with "solid" too, so its length decides."""
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if count and len(data) >= _STL_HEADER + count * _STL_FACET.itemsize:  # four letters would count millions
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, _STL_FACET, count, _STL_HEADER)["corners"].astype(float)
    text = decode(data, []).lower()
    corners = _STL_VERTEX.findall(text)
    if len(corners) != 3 * text.count("endfacet") or "endsolid" not in text.rpartition("endfacet")[2]:
        raise UrdfError("it is cut short, or is not STL")
    return as_numbers(corners, float).reshape(-1, 3, 3)


def read_obj(data: bytes) -> Array:
    """The faces of all objects in the file."""
    points: list[list[str]] = []
    corners: list[str] = []
    sizes, known = [], []  # of each face: its corners, and the points before it, from which a negative index counts
    for line in re.sub(r"\\\r?\n", " ", decode(data, []).lstrip("\ufeff")).splitlines():
        kind, *words = line.partition("#")[0].split() or [""]
        if kind == "v":
            if len(words) < 3:
                raise UrdfError(f"a vertex has {len(words)} coordinates")
            points.append(words[:3])
        elif kind == "f":
            corners += [word.partition("/")[0] for word in words]
            sizes.append(len(words))
            known.append(len(points))
    indices, counts = as_numbers(corners, int), np.array(sizes, int)
    indices = np.where(indices < 0, indices + np.repeat(np.array(known, int), counts), indices - 1)
    return from_polygons(as_numbers(points, float).reshape(-1, 3), indices, counts)


def from_polygons(points: Array, indices: Array, sizes: Array) -> Array:
    """A fan of triangles for each polygon. `indices` has the corners of one after another, and `sizes` how many."""
    if len(sizes) and not 0 <= sizes.min() <= sizes.max() <= len(indices) or sizes.sum() != len(indices):
        raise UrdfError("its polygons and their corners do not add up")
    if len(indices) and not 0 <= indices.min() <= indices.max() < len(points):
        raise UrdfError("a face names a vertex that it does not have")
    fans = np.maximum(sizes - 2, 0)
    first = np.repeat(sizes.cumsum() - sizes, fans)
    second = first + 1 + np.arange(fans.sum()) - np.repeat(fans.cumsum() - fans, fans)
    return points[indices[np.column_stack([first, second, second + 1])]]


def as_numbers(words: Sequence, kind: type) -> Array:
    """An array of the numbers that these words spell."""
    try:
        return np.array(words, kind)
    except (ValueError, OverflowError) as error:
        raise UrdfError(f"it has a faulty number: {str(error):.100}") from None


def transformed(triangles: Array, matrix: Array) -> Array:
    """Triangles under a 4x4 affine map. They still face outward if it mirrors."""
    with np.errstate(all="ignore"):
        moved = (triangles.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]).reshape(-1, 3, 3)
        return moved[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0.0 else moved
