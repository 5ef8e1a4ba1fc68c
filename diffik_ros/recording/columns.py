"""What a column's heading means: the quantity, and the unit if it names one."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from diffik_ros.errors import InputError

POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
ANGLES = ("roll", "pitch", "yaw")
TIME = "time"


def _spellings(*units: tuple[float, str]) -> dict[str, float]:
    return {name: size for size, names in units for name in names.split()}


LENGTH_UNITS = _spellings(
    (1.0, "m metre metres meter meters"),
    (0.01, "cm centimetre centimetres centimeter centimeters"),
    (0.001, "mm millimetre millimetres millimeter millimeters"),
    (0.0254, "in inch inches"),
)
_TIME_UNITS = _spellings(
    (1.0, "s sec secs second seconds"),
    (1e-3, "ms msec millisecond milliseconds"),
    (1e-6, "us μs usec microsecond microseconds"),
    (1e-9, "ns nsec nanosecond nanoseconds"),
)
_ANGLE_UNITS = _spellings((1.0, "rad radian radians"), (math.pi / 180.0, "deg degree degrees °"))
_ANY_UNIT = {**LENGTH_UNITS, **_TIME_UNITS, **_ANGLE_UNITS}
_UNITS_OF = {TIME: _TIME_UNITS, **dict.fromkeys(POSITION, LENGTH_UNITS), **dict.fromkeys(ANGLES, _ANGLE_UNITS)}

_TIME_NAMES = {"t", "time", "timestamp", "stamp", "time stamp", "time from start", "elapsed", "elapsed time"}
_POSITION_WORDS = {"p", "t", "pos", "position", "trans", "translation", "tool", "tcp", "ee", "eef"}
_QUATERNION_WORDS = {"q", "quat", "quaternion", "ori", "orientation", "rot", "rotation"}
_OTHER_WORDS = {"v", "vel", "velocity", "speed", "rate", "acc", "accel", "acceleration", "force", "torque", "error"}
_BRACKETS = re.compile(r"[\[(]\s*([^\])]*?)\s*[\])]")
_WORDS = re.compile(r"[^\W\d_]+|\d+|°")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


class Heading(NamedTuple):
    """One column. `quantity` is empty if it is none that a path has, and `unit` is empty if it names none."""

    text: str
    quantity: str
    unit: str

    def unit_size(self) -> float | None:
        """Return the unit in seconds, metres or radians, or None if the heading names none."""
        units = _UNITS_OF.get(self.quantity)
        if not self.unit or units is None:
            return None
        if self.unit not in units:
            raise InputError(f"the column {self.text!r} has the unit {self.unit!r}; expected {_short_names(units)}")
        return units[self.unit]


def read_heading(text: str) -> Heading:
    """Understand a heading such as `x`, `X (mm)`, `pos_x_mm` or `pose.orientation.w`."""
    bracket = _BRACKETS.search(text)
    unit = bracket[1].casefold().removeprefix("in ") if bracket else ""
    words = _WORDS.findall(_CAMEL_CASE.sub(" ", _BRACKETS.sub(" ", text)).casefold())
    if not bracket and len(words) > 1 and words[-1] in _ANY_UNIT:
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":  # as in "x in mm"
            words.pop()
    if not bracket and len(words) == 1 and words[0] in _TIME_UNITS:  # a column that is just called "seconds"
        return Heading(text, TIME, words[0])
    return Heading(text, _quantity(words), unit)


def units_row(cells: Sequence[str]) -> list[str] | None:
    """Return the units, if this is a row of nothing else, as some programs put below the headings."""
    units = [cell.strip("[]()-").casefold() for cell in cells]
    return units if any(units) and all(unit in _ANY_UNIT for unit in units if unit) else None


def _quantity(words: list[str]) -> str:
    if not words or _OTHER_WORDS.intersection(words):
        return ""
    if " ".join(words) in _TIME_NAMES:
        return TIME
    *before, last = words
    if last in QUATERNION or last in ANGLES:
        return last
    if last in ("x", "y", "z", "w") and _QUATERNION_WORDS.intersection(before):
        return f"q{last}"
    if last in ("tx", "ty", "tz", "px", "py", "pz"):
        return last[1]
    if last in POSITION and (not before or _POSITION_WORDS.intersection(before)):
        return last
    return ""


def _short_names(units: dict[str, float]) -> str:
    """List the first spelling of each unit."""
    first: dict[float, str] = {}
    for name, size in units.items():
        first.setdefault(size, name)
    return ", ".join(first.values())
