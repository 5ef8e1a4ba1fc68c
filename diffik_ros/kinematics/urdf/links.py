"""Reads <link> elements. No chain depends on what is inside one, so a faulty part is left out with a note."""

from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.robot import Geometry, Inertial, Link
from diffik_ros.kinematics.urdf.leftovers import refuse_stand_ins
from diffik_ros.kinematics.urdf.text import measures, number, numbers, origin_of

_DIMENSIONS = {
    "box": {"size": 3},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
    "sphere": {"radius": 1},
}

Colors = dict[str, tuple[float, ...]]


def named_colors(robot: Element) -> Colors:
    """The colours of the materials that are defined anywhere in the description."""
    found = ((material.get("name"), _color(material)) for material in robot.iter("material"))
    return {name: color for name, color in found if name and color}


def read_link(element: Element, name: str, colors: Colors, notes: list[str]) -> Link:
    """Read a link with those of its shapes and inertia that are valid."""
    shapes: dict[str, list[Geometry]] = {"visual": [], "collision": []}
    inertial = None
    complete = True
    for part in element:
        try:
            if part.tag in shapes:
                shapes[part.tag] += _plain(_geometry(part, colors))
            elif part.tag == "inertial":
                inertial = _inertial(part)
        except UrdfError as error:
            notes.append(f"Link {name!r}: its <{part.tag}> is left out, because {error}.")
            complete = complete and part.tag != "collision"
    return Link(name, tuple(shapes["visual"]), tuple(shapes["collision"]), inertial, complete)


def _geometry(element: Element, colors: Colors) -> Geometry:
    if element.tag == "collision":
        refuse_stand_ins(element, "origin", "geometry")
    shape = element.find("geometry/*")
    if shape is None:
        raise UrdfError("it has no shape")
    material = element.find("material")
    color = None if material is None else _color(material) or colors.get(material.get("name", ""))
    if shape.tag == "mesh":
        if not (filename := shape.get("filename", "").strip()):
            raise UrdfError("<mesh> has no filename")
        uniform = len(shape.get("scale", "").split()) == 1
        scale = measures(shape, "scale", 1 if uniform else 3) or (1.0,)
        return Geometry("mesh", origin_of(element), scale * (3 // len(scale)), filename, color)
    kind = shape.tag.rpartition(":")[2]  # Drake writes <drake:capsule>
    if kind not in _DIMENSIONS:
        raise UrdfError(f"<{shape.tag}> is not a box, cylinder, capsule, sphere or mesh")
    size: tuple[float, ...] = ()
    for attribute, count in _DIMENSIONS[kind].items():
        values = measures(shape, attribute, count)
        if values is None or min(values) < 0.0:
            raise UrdfError(f"the {attribute} of <{shape.tag}> is missing or negative")
        size += values
    return Geometry(kind, origin_of(element), size, color=color)


def _plain(shape: Geometry) -> list[Geometry]:
    """Split a capsule into a cylinder and two spheres, so that no other code needs to know capsules."""
    if shape.kind != "capsule":
        return [shape]
    radius, length = shape.size
    ends = [shape.origin.copy(), shape.origin.copy()]
    for end, side in zip(ends, (-0.5, 0.5), strict=True):
        end[:3, 3] += side * length * end[:3, 2]
    spheres = [Geometry("sphere", end, (radius,), color=shape.color) for end in ends]
    return [replace(shape, kind="cylinder"), *spheres] if length else spheres[:1]


def _color(material: Element) -> tuple[float, ...] | None:
    try:
        rgba = numbers(material.find("color"), "rgba", 4)
    except UrdfError:
        return None
    return rgba if rgba and 0.0 <= min(rgba) <= max(rgba) <= 1.0 else None


def _inertial(element: Element) -> Inertial:
    mass = number(element.find("mass"), "value", 0.0)
    if mass < 0.0:
        raise UrdfError("its mass is negative")
    tensor = element.find("inertia")
    inertia = [[number(tensor, "i" + "".join(sorted(row + column)), 0.0) for column in "xyz"] for row in "xyz"]
    return Inertial(mass, origin_of(element), np.array(inertia))
