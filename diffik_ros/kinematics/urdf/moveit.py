"""Reads MoveIt's joint_limits.yaml. The user named the file, so whatever in it cannot be kept to is an error."""

import difflib
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.limits import Limits
from diffik_ros.kinematics.robot import MOVABLE, Joint, Robot
from diffik_ros.kinematics.urdf.packages import find_package
from diffik_ros.kinematics.urdf.yaml_files import read_yaml

_RATES = ("velocity", "acceleration", "deceleration", "jerk")
_KEYS = [
    "min_position",
    "max_position",
    "has_position_limits",
    *(key for rate in (*_RATES, "effort") for key in (f"max_{rate}", f"has_{rate}_limits")),
]
_MISSPELT = 0.8  # how like a known key an unknown one must be to be taken for a slip, not for another tool's key
_DEEPEST = 4  # a parameter file has the table under a node's name, ros__parameters and robot_description_planning


def with_joint_limits(robot: Robot, path: str | os.PathLike[str]) -> Robot:
    """The robot, with the limits in this file beside those of its URDF. The path may begin with package://."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"joint_limits: expected the path of a joint_limits.yaml, got {path!r:.80}")
    joints = dict(robot.joints)
    movable = [name for name, joint in joints.items() if joint.kind in MOVABLE]
    try:
        file = _locate(os.fspath(path), robot)
        table = _table(read_yaml(file))
        if not table.keys() & set(movable):
            raise UrdfError(
                f"it names none of the robot's joints, {', '.join(movable)}, but {', '.join(table):.200}; "
                "give the file of this arm, with the same prefix"
            )
        for name in filter(table.__contains__, movable):
            stated = _limits(table[name], joints[name], file.name)
            joints[name] = replace(joints[name], other_limits=(*joints[name].other_limits, stated))
    except UrdfError as error:
        raise UrdfError(f"{path}: {error}") from None
    foreign = [name for name in table if name not in joints]
    notes = [f"{file.name} has limits for joints that the robot lacks: {', '.join(foreign)}."] if foreign else []
    return replace(robot, joints=joints, notes=(*robot.notes, *notes))


def _locate(name: str, robot: Robot) -> Path:
    if not name.startswith("package://"):
        return Path(os.path.expanduser(name))
    package, _, inside = name.removeprefix("package://").partition("/")
    return find_package(package, robot.directory) / inside


def _table(document: Any) -> dict[str, Any]:
    level = [document]
    for _ in range(_DEEPEST):
        mappings = {id(entry): entry for entry in level if isinstance(entry, dict)}.values()  # aliases count once
        tables = [entry["joint_limits"] for entry in mappings if isinstance(entry.get("joint_limits"), dict)]
        if len(tables) > 1:
            raise UrdfError("it has several joint_limits tables; give a file with one")
        if tables:
            return {str(name).strip(): entry for name, entry in tables[0].items()}
        level = [value for entry in mappings for value in entry.values()]
    raise UrdfError("expected `joint_limits:`, and below it each joint's name with its limits, as MoveIt has them")


def _limits(entry: Any, joint: Joint, source: str) -> Limits:
    try:
        if not isinstance(entry, dict):
            raise UrdfError("expected keys below it, such as `max_velocity: 1.0`; check the indentation")
        for key in entry.keys() - set(_KEYS):
            if near := difflib.get_close_matches(str(key).lower(), _KEYS, 1, _MISSPELT):
                raise UrdfError(f"unknown key {key!r}; did you mean {near[0]}?")
        velocity, acceleration, deceleration, jerk = (_rate(entry, rate) for rate in _RATES)
        lower, upper = _value(entry, "position", "min", -math.inf), _value(entry, "position", "max", math.inf)
        stated = Limits(source, lower, upper, velocity, min(acceleration, deceleration), jerk)
        if stated != stated.without_range() and not stated.leaves_room(joint.limits):
            raise UrdfError(f"its range, {lower:g} to {upper:g}, leaves no room within the URDF's; correct either")
    except UrdfError as error:
        raise UrdfError(f"joint {joint.name!r}: {error}") from None
    return stated


def _rate(entry: dict[str, Any], rate: str) -> float:
    value = _value(entry, rate, "max", math.inf)
    if rate == "deceleration":  # negative for Pilz's planner, and positive for ros2_control
        value = abs(value)
    if value <= 0.0:
        raise UrdfError(f"max_{rate} is {value:g}; expected a number above 0, or has_{rate}_limits: false")
    return value


def _value(entry: dict[str, Any], quantity: str, side: str, default: float) -> float:
    """A figure counts unless it is switched off. The setup assistant writes a zero beside each that is."""
    switch, key = f"has_{quantity}_limits", f"{side}_{quantity}"
    if not isinstance(entry.get(switch, True), int):
        raise UrdfError(f"{switch} is {_shown(entry[switch])}; expected true or false")
    if not entry.get(switch, True) or key not in entry:
        return default
    value = entry[key]
    try:
        number = float(value) if type(value) in (int, float, str) else math.nan  # PyYAML takes 1e3 for text
    except (ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise UrdfError(f"{key} is {_shown(value)}; expected a number, with a decimal point and no unit")
    return number


def _shown(value: Any) -> str:
    """Never a whole list or mapping, which aliases can make endless."""
    if value is None:
        return "empty"
    return f"a {type(value).__name__}" if isinstance(value, list | dict) else f"{value!r:.80}"
