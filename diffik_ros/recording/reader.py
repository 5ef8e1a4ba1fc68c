"""From a file to a path. What could be meant in two ways is refused, since a wrong guess would move an arm."""

import os
from pathlib import Path

import numpy as np

from diffik_ros.checks import Array, as_array, as_choice
from diffik_ros.errors import InputError
from diffik_ros.kinematics.urdf.text import decode
from diffik_ros.recording.columns import ANGLES, LENGTH_UNITS, POSITION, QUATERNION, TIME
from diffik_ros.recording.path import FORMAT_NAME, FORMAT_VERSION, RecordedPath
from diffik_ros.recording.table import Table, read_table

UNIT_CHOICES = ("m", "cm", "mm", "in")

_MAX_BYTES = 64 * 2**20
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx and .ods, and of .xls
_FARTHEST_IN_METRES = 3.0  # A larger coordinate without a unit may as well be in centimetres or millimetres.
_QUATERNION_ROUNDING = 0.02  # of its length, which lets through one that was rounded to two decimals
# Times without a unit are doubted if they are this far apart and go on for this long, as milliseconds would.
_SLOW_STEP = 1.0
_LONG_DURATION = 60.0


def read_path(file: str | os.PathLike[str], unit: str | None = None, timed: bool = True) -> RecordedPath:
    """Read a path in the TUM text format, or from CSV with a header.

    Args:
        file: Its content decides the format, not its name.
        unit: The unit of positions whose headings name none: m, cm, mm or in. By default they are metres, and are
            refused if they are too large for that.
        timed: If false, the file's times are not read.

    Returns:
        The path, in metres and seconds.

    Raises:
        InputError: If the file cannot be read, is malformed, or leaves a unit or the quaternion's order in doubt.
    """
    if unit is not None:
        as_choice(unit, "unit", UNIT_CHOICES)
    try:
        return _path_of(read_table(_read_text(Path(file))), unit, timed)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"it is over {_MAX_BYTES >> 20} MB, far more than the longest path; split it")
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError("it is a spreadsheet's workbook or an archive; save the sheet as CSV")
    return decode(data, notes=[])


def _path_of(table: Table, unit: str | None, timed: bool) -> RecordedPath:
    notes = table.notes
    known_format = f"{FORMAT_NAME} {FORMAT_VERSION}"
    if notes.get("format", "").startswith(FORMAT_NAME) and notes["format"] != known_format:
        raise InputError(f"its format is {notes['format']!r}, and this version reads {known_format!r}; upgrade")
    poses = np.tile(np.eye(4), (len(table.rows), 1, 1))
    poses[:, :3, 3] = _positions(table, unit)
    rotations = _rotations(table)
    if rotations is not None:
        poses[:, :3, :3] = rotations
    offset = None
    if "tool_offset" in notes:
        offset = tuple(as_array(notes["tool_offset"].split(), "tool_offset", (6,)).tolist())
    times = _times(table) if timed else None
    return RecordedPath(poses, times, notes.get("frame", ""), notes.get("tip_link", ""), offset, rotations is not None)


def _columns(table: Table, quantities: tuple[str, ...]) -> list[int]:
    """Return the column of each quantity, or no columns if the table has none of them."""
    found = [[at for at, heading in enumerate(table.headings) if heading.quantity == each] for each in quantities]
    if not any(found):
        return []
    for quantity, columns in zip(quantities, found, strict=True):
        if not columns:
            raise InputError(f"it has no column {quantity}; expected all of {', '.join(quantities)}")
        if len(columns) > 1:
            names = " and ".join(repr(table.headings[at].text) for at in columns)
            raise InputError(f"the columns {names} could each be {quantity}; delete or rename all but one")
    return [columns[0] for columns in found]


def _unit_size(table: Table, columns: list[int]) -> float | None:
    """Return the unit that these columns share, or None if they name none."""
    sizes = {table.headings[at].unit_size() for at in columns}
    if len(sizes) > 1:
        names = ", ".join(repr(table.headings[at].text) for at in columns)
        raise InputError(f"the columns {names} do not name the same unit; give each the same")
    return sizes.pop()


def _positions(table: Table, unit: str | None) -> Array:
    columns = _columns(table, POSITION)
    positions = table.numbers(columns)
    size = _unit_size(table, columns)
    if unit is not None:
        if size not in (None, LENGTH_UNITS[unit]):
            raise InputError(f"its column {table.headings[columns[0]].text!r} is not in {unit}; leave out --unit")
        size = LENGTH_UNITS[unit]
    largest = np.abs(positions).max(axis=1)
    if size is None and largest.max() > _FARTHEST_IN_METRES:
        raise InputError(
            f"line {table.rows[largest.argmax()].line} has a coordinate of {largest.max():g} and no unit, which may be "
            "m, cm or mm; name it in the header, as in x[mm], or with --unit"
        )
    return positions * (size or 1.0)


def _rotations(table: Table) -> Array | None:
    from scipy.spatial.transform import Rotation  # here, because the import takes longer than most commands run

    if columns := _columns(table, QUATERNION):
        quaternions = table.numbers(columns)
        lengths = np.linalg.norm(quaternions, axis=1)
        is_wrong = np.abs(lengths - 1.0) > _QUATERNION_ROUNDING
        if is_wrong.any():
            at = is_wrong.argmax()
            raise InputError(
                f"line {table.rows[at].line} has a quaternion of length {lengths[at]:.3g}, not 1; check its columns"
            )
        return Rotation.from_quat(quaternions).as_matrix()
    if columns := _columns(table, ANGLES):
        size = _unit_size(table, columns)
        if size is None:
            raise InputError("roll, pitch and yaw may be in degrees or radians; name it, as in roll[deg] or roll[rad]")
        return Rotation.from_euler("xyz", size * table.numbers(columns)).as_matrix()
    others = [
        heading.text or f"column {at + 1}"
        for at, heading in enumerate(table.headings)
        if not heading.quantity and any(any(cells[at : at + 1]) for _, cells in table.rows)
    ]
    if others:
        raise InputError(
            f"the orientation is in doubt: {', '.join(others)[:80]} could be in any order or convention. Name a "
            "quaternion's columns qx, qy, qz and qw, or fixed-axis angles roll[deg], pitch[deg] and yaw[deg]. "
            "To keep the tool's orientation, delete those columns"
        )
    return None


def _times(table: Table) -> Array | None:
    columns = _columns(table, (TIME,))
    if not columns:
        return None
    stamps = table.numbers(columns)[:, 0]
    steps = np.diff(stamps)
    if (steps <= 0.0).any():
        before, row = table.rows[(steps <= 0.0).argmax() :][:2]
        raise InputError(
            f"times must increase, but line {row.line} has {row.cells[columns[0]]} after {before.cells[columns[0]]}; "
            "correct it, or leave the times out with --fast"
        )
    times = stamps - stamps[0]
    size = _unit_size(table, columns)
    if size is None and times[-1] > _LONG_DURATION and np.median(steps) >= _SLOW_STEP:
        raise InputError(
            f"its times are {np.median(steps):g} apart and have no unit, which may be s, ms or ns; name it in the "
            "header, as in time[ms], or leave the times out with --fast"
        )
    return times * (size or 1.0)
