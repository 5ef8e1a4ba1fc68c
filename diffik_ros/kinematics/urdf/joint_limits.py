"""The limits that a URDF states: in a joint's <limit> and the tags beside it, and in <ros2_control>."""

import math
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.limits import StatedLimits
from diffik_ros.kinematics.robot import Joint
from diffik_ros.kinematics.urdf.text import number, numbers

_DEGREES = (20.0, 720.0)  # a revolute joint's limit between these is too large for radians, and likely in degrees
_BRAKING_SHARE = 0.75  # of the envelope's deceleration; more would cost range, and less would slow each move
_MAX_SOURCES = 64  # each is compared with all the others, and a real joint has under ten
_RATE_INTERFACES = {"velocity": "max_velocity", "acceleration": "max_acceleration", "jerk": "max_jerk"}


def command_interfaces(document: Element) -> dict[str, list[Element]]:
    """Each joint's <command_interface> elements, except those whose limits ros2_control is told to ignore."""
    found: dict[str, list[Element]] = {}
    for joint in filter(_limits_enabled, document.findall("ros2_control/joint")):
        interfaces = filter(_limits_enabled, joint.findall("command_interface"))
        found.setdefault(joint.get("name", "").strip(), []).extend(interfaces)
    return found


def with_limits(joint: Joint, element: Element, interfaces: Sequence[Element], notes: list[str]) -> Joint:
    """Add its limits to a movable joint. A faulty <limit> is an error; any other faulty source is skipped and noted."""
    limit = element.find("limit")
    if joint.kind != "continuous":
        joint = _with_range(joint, limit, notes)
    try:
        effort = _rate(limit, "effort")
    except UrdfError:
        effort = math.inf  # no chain needs it
    joint = replace(
        joint,
        max_velocity=_rate(limit, "velocity"),
        max_acceleration=min(_rate(limit, "acceleration"), _rate(limit, "deceleration")),
        max_jerk=_rate(limit, "jerk"),
        max_effort=effort,
    )
    sources = [*(part for part in element if part.tag in _READERS), *interfaces]
    if len(sources) > _MAX_SOURCES:
        raise UrdfError(f"its limits are stated in {len(sources)} places; remove the copies")
    for source in sources:
        try:
            stated = _READERS[source.tag](source, joint)
            if joint.lower == joint.upper:
                stated = stated.without_range()
            elif not stated.leaves_room(joint.limits):
                raise UrdfError(f"its range, {stated.lower:g} to {stated.upper:g}, leaves the joint no room")
            joint = replace(joint, other_limits=(*joint.other_limits, stated))
        except UrdfError as error:
            notes.append(f"Joint {joint.name!r}: the limits of its <{source.tag}> are left out, because {error}.")
    return joint


def _with_range(joint: Joint, limit: Element | None, notes: list[str]) -> Joint:
    label = f"Joint {joint.name!r}"
    missing = [side for side in ("lower", "upper") if numbers(limit, side, 1) is None]
    if len(missing) == 2:
        notes.append(f"{label} has no position limits in a <limit>.")
        return joint
    lower, upper = number(limit, "lower", 0.0), number(limit, "upper", 0.0)
    if lower > upper:
        raise UrdfError(f"its lower limit, {lower:g}, is above its upper limit, {upper:g}; correct its <limit>")
    if missing:
        notes.append(f"{label} has no {missing[0]} limit; URDF's default, 0, is used.")
    if lower == upper:
        notes.append(f"{label} cannot move: both its limits are {lower:g}.")
    elif joint.kind == "revolute" and _DEGREES[0] < max(-lower, upper) <= _DEGREES[1]:
        notes.append(
            f"{label} has limits of {lower:g} to {upper:g}, which look like degrees; they are read as radians."
        )
    return replace(joint, lower=lower, upper=upper)


def _rate(limit: Element | None, attribute: str) -> float:
    """A limit on speed, acceleration or the like. Exporters write 0 or -1 where there is none."""
    value = number(limit, attribute, 0.0)
    return value if value > 0.0 else math.inf


def _soft_limits(safety: Element, joint: Joint) -> StatedLimits:
    lower, upper = number(safety, "soft_lower_limit", -math.inf), number(safety, "soft_upper_limit", math.inf)
    # Exporters write two zeros for none. ROS applies none to a continuous joint.
    if lower == upper == 0.0 or joint.kind == "continuous":
        return StatedLimits("soft limit")
    return StatedLimits("soft limit", lower, upper)


def _speed_envelope(envelope: Element, joint: Joint) -> StatedLimits:
    """Convert Franka's position-based velocity limits into a range and an acceleration limit.

    Franka allows the speed sqrt(2 D x) - offset at a distance x from a limit, where D is its deceleration limit.
    A joint stays under that if it brakes at a < D toward a point that is offset^2 / (2 (D - a)) short of the limit.
    """
    deceleration = _rate(envelope, "deceleration_limit")
    offset = number(envelope, "velocity_offset", 0.0)
    if math.isinf(deceleration):
        raise UrdfError("it has no deceleration_limit above 0")
    margin = offset * offset / deceleration / (2.0 * (1.0 - _BRAKING_SHARE))
    return StatedLimits(
        envelope.tag, joint.lower + margin, joint.upper - margin, max_acceleration=_BRAKING_SHARE * deceleration
    )


def _interface_limits(interface: Element, _: Joint) -> StatedLimits:
    name = interface.get("name", "").strip()
    if name not in ("position", *_RATE_INTERFACES):
        return StatedLimits("ros2_control")
    given = Element(name, {param.get("name", ""): param.text or "" for param in interface.findall("param")})
    low, high = number(given, "min", -math.inf), number(given, "max", math.inf)
    if name == "position":
        return StatedLimits("ros2_control", low, high)
    # One limit serves both directions. A zero is ignored: it comes from a template, as no arm's joint is one-way.
    return StatedLimits("ros2_control", **{_RATE_INTERFACES[name]: min(abs(low) or math.inf, abs(high) or math.inf)})


def _limits_enabled(element: Element) -> bool:
    return all(limits.get("enable", "").strip().lower() != "false" for limits in element.findall("limits"))


_READERS = {
    "safety_controller": _soft_limits,
    "position_based_velocity_limits": _speed_envelope,
    "command_interface": _interface_limits,
}
