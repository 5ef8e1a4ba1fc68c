"""Reads <joint> elements. A faulty joint is only marked, and is an error only for a chain that passes through it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.robot import MOVABLE, Joint, Mimic
from diffik_ros.kinematics.urdf.joint_limits import with_limits
from diffik_ros.kinematics.urdf.leftovers import refuse_stand_ins
from diffik_ros.kinematics.urdf.text import measures, numbers, origin_of

_KINDS = (*MOVABLE, "fixed", "floating", "planar")


def read_joint(element: Element, name: str, interfaces: Sequence[Element], notes: list[str]) -> Joint:
    """Read one joint, and leave its `mimic` unresolved. `interfaces` are its command interfaces in <ros2_control>."""
    kind = element.get("type", "").strip().lower()
    parent, child = _end(element, name, "parent"), _end(element, name, "child")
    joint = Joint(name, kind if kind in _KINDS else "floating", parent, child)
    try:
        joint = replace(joint, origin=origin_of(element))
        if kind not in _KINDS:
            raise UrdfError(f"its type is {kind!r}; expected one of {', '.join(_KINDS)}")
        refuse_stand_ins(element, "origin", *(("axis", "limit") if kind in MOVABLE else ()))
        if kind in MOVABLE:
            joint = _with_axis(joint, element, notes)
            joint = with_limits(joint, element, interfaces, notes)
            if (mimic := element.find("mimic")) is not None:
                (multiplier,) = measures(mimic, "multiplier", 1) or (1,)
                (offset,) = measures(mimic, "offset", 1) or (0,)
                joint = replace(joint, mimic=Mimic(mimic.get("joint", "").strip(), multiplier, offset))
    except UrdfError as error:
        return replace(joint, fault=str(error))
    return joint


def resolve_mimic(joint: Joint, joints: dict[str, Joint]) -> Joint:
    """Collapse a mimic of a mimic, so that the joint refers directly to the joint that drives it."""
    mimic = joint.mimic
    seen = {joint.name}
    while mimic:
        leader = joints.get(mimic.joint)
        if leader is None or leader.kind not in MOVABLE:
            return replace(joint, mimic=None, fault=f"it mimics {mimic.joint!r}; expected the name of a movable joint")
        if leader.name in seen:
            return replace(joint, mimic=None, fault=f"its <mimic> tags form a cycle at {leader.name!r}; remove one")
        if leader.fault:
            return replace(joint, mimic=None, fault=f"it mimics {leader.name!r}, where {leader.fault}")
        if leader.mimic is None:
            break
        seen.add(leader.name)
        scale = mimic.multiplier
        above = leader.mimic
        mimic = Mimic(above.joint, scale * above.multiplier, scale * above.offset + mimic.offset)
    return replace(joint, mimic=mimic)


def _end(element: Element, name: str, tag: str) -> str:
    end = element.find(tag)
    if end is None or not (link := end.get("link", "").strip().lstrip("/")):
        raise UrdfError(f'joint {name!r} has no {tag}; add <{tag} link="..."/>')
    return link


def _with_axis(joint: Joint, element: Element, notes: list[str]) -> Joint:
    axis = numbers(element.find("axis"), "xyz", 3)
    if axis is None:
        notes.append(f"Joint {joint.name!r} has no axis; URDF's default, x, is used.")
        return joint
    length = math.hypot(*axis)
    if not 1e-12 < length < math.inf:
        raise UrdfError("its axis is zero; expected a direction, such as 0 0 1")
    if abs(length - 1.0) > 1e-3:
        notes.append(f"Joint {joint.name!r} has an axis of length {length:.4g}; it is scaled to 1.")
    return replace(joint, axis=np.array(axis) / length)
