"""Reads <joint> elements. A joint with bad numbers is marked, and stops only a chain that passes through it."""

import math
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.robot import MOVABLE, Joint, Mimic
from diffik_ros.kinematics.urdf.text import number, numbers, origin_of

_KINDS = (*MOVABLE, "fixed", "floating", "planar")


def read_joint(element: Element, name: str, notes: list[str]) -> Joint:
    """A joint, whose `mimic` is still as the file gives it."""
    kind = element.get("type", "").strip().lower()
    parent, child = _end(element, name, "parent"), _end(element, name, "child")
    joint = Joint(name, kind if kind in _KINDS else "floating", parent, child)
    try:
        joint = replace(joint, origin=origin_of(element))
        if kind not in _KINDS:
            raise UrdfError(f"its type is {kind!r}; expected one of {', '.join(_KINDS)}")
        if kind in MOVABLE:
            joint = _with_axis(joint, element, notes)
            joint = _with_range(joint, element, notes)
            joint = _with_rates(joint, element.find("limit"))
            if (mimic := element.find("mimic")) is not None:
                leader = mimic.get("joint", "").strip()
                joint = replace(joint, mimic=Mimic(leader, number(mimic, "multiplier", 1), number(mimic, "offset", 0)))
    except UrdfError as error:
        return replace(joint, fault=str(error))
    return joint


def resolve_mimic(joint: Joint, joints: dict[str, Joint]) -> Joint:
    """The joint, following the joint that really drives it."""
    mimic, seen = joint.mimic, {joint.name}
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
        scale, above = mimic.multiplier, leader.mimic
        mimic = Mimic(above.joint, scale * above.multiplier, scale * above.offset + mimic.offset)
    return replace(joint, mimic=mimic)


def _end(element: Element, name: str, tag: str) -> str:
    end = element.find(tag)
    if end is None or not (link := end.get("link", "").strip()):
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


def _with_range(joint: Joint, element: Element, notes: list[str]) -> Joint:
    if joint.kind == "continuous":
        return joint
    limit, label = element.find("limit"), f"Joint {joint.name!r}"
    missing = [side for side in ("lower", "upper") if numbers(limit, side, 1) is None]
    if len(missing) == 2:
        notes.append(f"{label} has no position limits; it is taken to have none.")
        return joint
    lower, upper = number(limit, "lower", 0.0), number(limit, "upper", 0.0)
    if lower > upper:
        raise UrdfError(f"its lower limit, {lower:g}, is above its upper limit, {upper:g}; correct its <limit>")
    if missing:
        notes.append(f"{label} has no {missing[0]} limit; URDF's default, 0, is used.")
    if lower == upper:
        notes.append(f"{label} cannot move: both its limits are {lower:g}.")
    elif joint.kind == "revolute" and 20.0 < max(-lower, upper) <= 720.0:
        notes.append(
            f"{label} has limits of {lower:g} to {upper:g}, which look like degrees; they are read as radians."
        )
    if _has_tighter_soft_limits(element.find("safety_controller"), lower, upper):
        notes.append(f"{label} has soft limits inside its <limit>; only the <limit> is kept to.")
    return replace(joint, lower=lower, upper=upper)


def _has_tighter_soft_limits(safety: Element | None, lower: float, upper: float) -> bool:
    try:
        return number(safety, "soft_lower_limit", lower) > lower or number(safety, "soft_upper_limit", upper) < upper
    except UrdfError:
        return False  # no chain needs them


def _with_rates(joint: Joint, limit: Element | None) -> Joint:
    """Exporters write 0 or -1 for a limit that was not given."""
    velocity = number(limit, "velocity", 0.0)
    try:
        effort = number(limit, "effort", 0.0)
    except UrdfError:
        effort = 0.0  # no chain needs it
    return replace(
        joint, max_velocity=velocity if velocity > 0.0 else math.inf, max_effort=effort if effort > 0.0 else math.inf
    )
