"""Reads triangles from a COLLADA (.dae) file. As in RViz and MoveIt, its unit applies and its up axis does not."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from transforms3d.axangles import axangle2mat

from diffik_ros.checks import Array
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.urdf.text import decode, parse_xml, tighten
from diffik_ros.kinematics.urdf.triangles import as_numbers, check_triangle_count, from_polygons, transformed

# Nodes may instance one another, so a small file can describe a scene without end.
_MAX_ELEMENTS = 50_000
_TRANSFORMS = {"matrix": 16, "translate": 3, "scale": 3, "rotate": 4}  # and how many numbers each has


def read_collada(data: bytes) -> Array:
    """All triangles of the file's scene, n x 3 x 3, in metres."""
    document = parse_xml(tighten(decode(data, [])))
    named = _Names(document)
    chosen = document.find("scene/instance_visual_scene")
    scene = document.find(".//visual_scene") if chosen is None else named.find(chosen.get("url"), "visual_scene")
    if scene is None:
        raise UrdfError("it has no COLLADA scene")
    unit = document.find("asset/unit")
    metres = 1.0 if unit is None else as_numbers([unit.get("meter", "1").replace(",", ".")], float)[0]
    if not metres > 0.0:
        raise UrdfError(f"its unit is {metres:g} m")
    read: dict[Element, Array] = {}
    instances = list(_instances(scene, np.diag([metres, metres, metres, 1.0]), named))
    declared = {geometry: _declared_faces(geometry) for geometry in dict(instances)}
    check_triangle_count(sum(declared[geometry] for geometry, _ in instances))
    parts = [np.empty((0, 3, 3))]
    count = 0
    for geometry, matrix in instances:
        if geometry not in read:
            read[geometry] = np.concatenate([parts[0], *(_faces(each, named) for each in geometry.findall("mesh/*"))])
        count += len(read[geometry])
        check_triangle_count(count)
        parts.append(transformed(read[geometry], matrix))
    return np.concatenate(parts)


def _declared_faces(geometry: Element) -> int:
    """How many faces a <geometry> says that it has, which is known without parsing any of them."""
    lists = [each for each in geometry.findall("mesh/*") if each.tag in ("triangles", "polylist", "polygons")]
    counts = [each.get("count", "") for each in lists]
    return sum(int(count[:12]) for count in counts if count.isdecimal())


class _Names:
    """Resolves references such as "#link-mesh". It goes by tag too, as some exporters give two elements one id."""

    def __init__(self, document: Element) -> None:
        self._elements = {(element.tag, element.get("id")): element for element in document.iter()}
        self._points: dict[str | None, Array] = {}

    def points(self, url: str | None) -> Array:
        """The positions of a <vertices> element. They are parsed once, although each material's faces refer to them."""
        if url not in self._points:
            self._points[url] = _points(self.find(url, "vertices"), self)
        return self._points[url]

    def find(self, url: str | None, tag: str) -> Element:
        if (element := self._elements.get((tag, (url or "").removeprefix("#")))) is None:
            raise UrdfError(f"it refers to a <{tag}> that it does not have, {url!r:.80}")
        return element


def _instances(scene: Element, matrix: Array, named: _Names) -> Iterator[tuple[Element, Array]]:
    """Each <geometry> that the scene shows, with its 4x4 transform."""
    pending = [(scene, matrix)]
    seen = 0
    while pending:
        node, matrix = pending.pop()
        if (seen := seen + 1 + len(node)) > _MAX_ELEMENTS:
            raise UrdfError("its scene has too many nodes, or one that holds itself")
        for step in (part for part in node if part.tag in _TRANSFORMS):
            with np.errstate(all="ignore"):
                matrix = matrix @ _transform(step)
        for part in node:
            if part.tag == "node":
                pending.append((part, matrix))
            elif part.tag == "instance_node":
                pending.append((named.find(part.get("url"), "node"), matrix))
            elif part.tag == "instance_geometry":
                yield named.find(part.get("url"), "geometry"), matrix
            elif part.tag in ("instance_controller", "lookat", "skew"):
                raise UrdfError(f"it uses <{part.tag}>, which is not supported")


def _transform(step: Element) -> Array:
    values = _numbers(step, float)
    matrix = np.eye(4)
    if len(values) != _TRANSFORMS[step.tag] or not np.isfinite(values).all():
        raise UrdfError(f"a <{step.tag}> does not have {_TRANSFORMS[step.tag]} finite numbers")
    if step.tag == "matrix":
        matrix = values.reshape(4, 4)
    elif step.tag == "translate":
        matrix[:3, 3] = values
    elif step.tag == "scale":
        matrix[:3, :3] = np.diag(values)
    elif values[:3].any():
        matrix[:3, :3] = axangle2mat(values[:3] / np.abs(values[:3]).max(), math.radians(values[3]))
    return matrix


def _faces(primitive: Element, named: _Names) -> Array:
    """The triangles of one child of a <mesh>. Sources and lines have none."""
    vertex = primitive.find("input[@semantic='VERTEX']")
    if vertex is None or primitive.tag in ("lines", "linestrips"):
        return np.empty((0, 3, 3))
    # Each corner has an index for each input: its position, its normal and so on.
    stride = 1 + max(_count(each, "offset", 0) for each in primitive.findall("input"))
    rows = [_numbers(row, int) for row in primitive.iter("p")]
    if any(len(row) % stride for row in rows):
        raise UrdfError(f"the indices of a <{primitive.tag}> are cut short")
    rows = [row[_count(vertex, "offset", 0) :: stride] for row in rows]
    if primitive.tag == "tristrips":
        rows = [row[[i + i % 2, i + 1 - i % 2, i + 2]] for row in rows for i in range(len(row) - 2)]
    indices = np.concatenate([np.empty(0, int), *rows])
    if primitive.tag == "triangles":
        sizes = np.full(len(indices) // 3, 3)
    elif primitive.tag == "polylist":
        sizes = _numbers(primitive.find("vcount"), int)
    else:
        sizes = np.array([len(row) for row in rows], int)
    return from_polygons(named.points(vertex.get("source")), indices, sizes)


def _points(vertices: Element, named: _Names) -> Array:
    position = vertices.find("input[@semantic='POSITION']")
    source = named.find(None if position is None else position.get("source"), "source")
    accessor = source.find("technique_common/accessor")
    values = _numbers(source.find("float_array"), float)
    stride = _count(accessor, "stride", 3)
    values = values[_count(accessor, "offset", 0) :]
    if stride < 3 or len(values) % stride:
        raise UrdfError("its positions do not have three coordinates each")
    return values.reshape(-1, stride)[:, :3]


def _numbers(element: Element | None, kind: type) -> Array:
    """An element's numbers. Decimal commas are accepted, since some exporters write them and RViz reads them."""
    return as_numbers(("" if element is None else element.text or "").replace(",", ".").split(), kind)


def _count(element: Element | None, attribute: str, default: int) -> int:
    text = str(default) if element is None else element.get(attribute, str(default)).strip()
    if not (text.isdecimal() and len(text) < 10):
        raise UrdfError(f"it has {attribute}={text[:80]!r}, which is no count")
    return int(text)
