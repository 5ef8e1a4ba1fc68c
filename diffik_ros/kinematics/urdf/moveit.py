"""Reads the joint_limits.yaml of MoveIt or ros2_control.

The user named this file on purpose, so a limit in it that cannot be kept is an error, and not just a note.
"""

import difflib
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.limits import StatedLimits
from diffik_ros.kinematics.robot import MOVABLE, Joint, Robot
from diffik_ros.kinematics.urdf.packages import find_package
from diffik_ros.kinematics.urdf.yaml_files import read_yaml

_RATES = ("velocity", "acceleration", "deceleration", "jerk")
_KEYS = [
    "min_position",
    "max_position",
    "has_position_limits",
    "has_soft_limits",
    "soft_lower_limit",
    "soft_upper_limit",
    # ros2_control has these too. They tune its own limiter, and state no limit.
    "k_position",
    "k_velocity",
    "angle_wraparound",
    *(key for rate in (*_RATES, "effort") for key in (f"max_{rate}", f"has_{rate}_limits")),
]
_MISSPELT = 0.8  # an unknown key that is this similar to a known one is a typo; any other belongs to another tool
_DEEPEST = 4  # a parameter file has the table under a node's name, ros__parameters and robot_description_planning


def with_joint_limits(robot: Robot, path: str | os.PathLike[str]) -> Robot:
    """Add the limits in a joint_limits.yaml to those of the URDF. The tightest of each kind holds.

    Args:
        robot: the description, which is not changed.
        path: the file. It may begin with package://.

    Returns:
        A copy of the robot, with the file's limits.

    Raises:
        InputError: if `path` is not a path.
        UrdfError: if the file cannot be read, names none of the robot's joints, misspells a key, or leaves a joint
            no range.
    """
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


def _limits(entry: Any, joint: Joint, source: str) -> StatedLimits:
    try:
        if not isinstance(entry, dict):
            raise UrdfError("expected keys below it, such as `max_velocity: 1.0`; check the indentation")
        for key in entry.keys() - set(_KEYS):
            if near := difflib.get_close_matches(str(key).lower(), _KEYS, 1, _MISSPELT):
                raise UrdfError(f"unknown key {key!r}; did you mean {near[0]}?")
        velocity, acceleration, deceleration, jerk = (_rate(entry, rate) for rate in _RATES)
        lower, upper = _range(entry)
        stated = StatedLimits(source, lower, upper, velocity, min(acceleration, deceleration), jerk)
        if stated != stated.without_range() and not stated.leaves_room(joint.limits):
            raise UrdfError(f"its range, {lower:g} to {upper:g}, leaves no room within the URDF's; correct either")
    except UrdfError as error:
        raise UrdfError(f"joint {joint.name!r}: {error}") from None
    return stated


def _range(entry: dict[str, Any]) -> tuple[float, float]:
    """The tighter of the position limits and the soft limits."""
    lower = _value(entry, "position", "min_position", -math.inf)
    upper = _value(entry, "position", "max_position", math.inf)
    soft_lower = _value(entry, "soft", "soft_lower_limit", -math.inf)
    soft_upper = _value(entry, "soft", "soft_upper_limit", math.inf)
    if soft_lower == soft_upper == 0.0:  # templates write two zeros for none, as in a URDF
        return lower, upper
    return max(lower, soft_lower), min(upper, soft_upper)


def _rate(entry: dict[str, Any], rate: str) -> float:
    value = _value(entry, rate, f"max_{rate}", math.inf)
    if rate == "deceleration":  # negative for Pilz's planner, and positive for ros2_control
        value = abs(value)
    if value <= 0.0:
        raise UrdfError(f"max_{rate} is {value:g}; expected a number above 0, or has_{rate}_limits: false")
    return value


def _value(entry: dict[str, Any], quantity: str, key: str, default: float) -> float:
    """The number under `key`, unless has_<quantity>_limits is false. MoveIt's setup assistant then writes a zero."""
    switch = f"has_{quantity}_limits"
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
    """A value for an error message. A list or mapping is never printed, as YAML aliases can make it endless."""
    if value is None:
        return "empty"
    return f"a {type(value).__name__}" if isinstance(value, list | dict) else f"{value!r:.80}"
