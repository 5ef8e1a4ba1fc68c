"""The values of `~/status`, which are all text. A list is one row of CSV, so that a name may contain a comma."""

import csv
import io
import math
from collections.abc import Iterable, Mapping

CLOSED = 0.0  # the ends of the gripper's opening
OPEN = 1.0


def join_list(names: Iterable[str]) -> str:
    """Join names with commas, quoting only those that need it."""
    row = io.StringIO()
    csv.writer(row).writerow(names)
    return row.getvalue().removesuffix("\r\n")


def split_list(value: str) -> list[str]:
    """Recover the names that `join_list` joined."""
    return next(csv.reader(io.StringIO(value)), [])


def number_in(status: Mapping[str, str], key: str, default: float = math.nan) -> float:
    """Return a value as a number, or `default` if the status has none, as that of an older node may not."""
    try:
        return float(status[key])
    except (KeyError, ValueError):
        return default


def numbers_in(status: Mapping[str, str], key: str) -> list[float]:
    """Return a value that is a list of numbers. It is empty if the status has none."""
    return [float(value) for value in split_list(status.get(key, ""))]


def speed_scale(status: Mapping[str, str]) -> float:
    """Return the speed scale, which is 0 in a pause."""
    return number_in(status, "speed_scale", 1.0)


def resume_scale(status: Mapping[str, str]) -> float:
    """Return the speed scale that ends a pause."""
    return number_in(status, "resume_scale", 1.0)


def has_gripper(status: Mapping[str, str]) -> bool:
    """Whether the node has found a gripper that it can drive."""
    return status.get("gripper", "none") != "none"


def wanted_opening(status: Mapping[str, str]) -> float:
    """Return the opening that was last asked for, or else the measured one. NaN if neither is known.

    Once that command is no longer in force, the narrower of the two counts: another program may have gripped something.
    """
    goal = number_in(status, "gripper_goal")
    measured = number_in(status, "gripper_opening")
    is_in_force = status.get("gripper") not in ("idle", "fault")
    return measured if math.isnan(goal) or (measured < goal and not is_in_force) else goal


def describe_gripper(status: Mapping[str, str]) -> str:
    """Return the gripper's state for a person, such as "holding, 50% open". Empty if there is no gripper."""
    if not has_gripper(status):
        return ""
    opening = number_in(status, "gripper_opening")
    return status["gripper"] if math.isnan(opening) else f"{status['gripper']}, {opening:.0%} open"


def gripper_problem(status: Mapping[str, str]) -> str:
    """Return why the gripper is blocked or has a fault. Having no gripper is no problem."""
    return status.get("gripper_reason", "") if has_gripper(status) else ""
