"""From a file's text to a table of numbers, as programs write it and as spreadsheets save it."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.recording.columns import POSITION, Heading, read_heading, units_row

_TUM_HEADINGS = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
_EXAMPLE = "time,x,y,z,qx,qy,qz,qw"
_SPACES = " "
_DELIMITERS = (";", "\t", ",", "|", _SPACES)  # A comma may be a decimal mark, so it comes after those that are not.
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WORD_WITH_UNIT = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?")
_NOTE = re.compile(r'"?#\s*(\w+):\s*(.*?)[\s",;|]*')
_SCALAR_FIRST = re.compile(r"(?<![a-z])q?w[\W_]*q?_?x[\W_]*q?_?y|(scalar|w)\W+first|\bq_?0\b", re.IGNORECASE)
_COMMENT = re.compile(r'[\s"]*#(?![A-Z/0]+[!?]|N/A|#+[,;\t])')  # but not a spreadsheet's error, such as #REF! or ####
_TERMINAL_COLOR = re.compile(r"\x1b\[[\d;]*m")
_ENCODING_MARKS = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\0": "", "\u2212": "-", "\xa0": " "})


class Row(NamedTuple):
    """A line of the file. Lines are numbered from 1."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The headings, the rows below them, and the comments of the form `# key: value`."""

    headings: list[Heading]
    rows: list[Row]
    notes: dict[str, str]

    def numbers(self, columns: list[int]) -> Array:
        """Return these columns as a rows x columns array. The decimal mark may be a point or a comma, but not both."""
        values = []
        with_point: tuple[int, str] | None = None
        with_comma: list[tuple[int, str]] = []
        for line, cells in self.rows:
            for column in columns:
                cell = cells[column] if column < len(cells) else ""
                if not _NUMBER.fullmatch(cell):
                    heading = self.headings[column].text
                    found = f"{cell[:40]!r}" if cell else "nothing"
                    raise InputError(f"line {line} has {found} for {heading}; expected a number. Correct or delete it")
                if "," in cell:
                    with_comma.append((line, cell))
                elif with_point is None and "." in cell:
                    with_point = (line, cell)
                values.append(float(cell.replace(",", ".")))
        if with_comma and (with_point or all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma)):
            line, cell = with_comma[0]
            raise InputError(
                f"line {line} has {cell!r}, whose comma may be a decimal mark or separate thousands; "
                "write every number with a decimal point and nothing between the thousands"
            )
        table = np.array(values).reshape(len(self.rows), len(columns))
        if not np.isfinite(table).all():
            raise InputError(f"line {self.rows[np.isfinite(table).all(axis=1).argmin()].line} has an infinite number")
        return table


def read_table(text: str) -> Table:
    """Find the headings and the rows. Titles above the headings, comments and empty rows are left out."""
    text = _TERMINAL_COLOR.sub("", text.translate(_ENCODING_MARKS))
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"')]
    first_data = next((at for at, (_, line) in enumerate(lines) if _is_data(line)), None)
    if first_data is None:
        raise InputError(f"it has no row of numbers; expected the TUM format, or CSV with a header such as {_EXAMPLE}")
    above = lines[:first_data]
    notes = {match[1]: match[2] for _, line in above if (match := _NOTE.fullmatch(line.strip()))}

    for at in reversed(range(first_data)):
        for delimiter in _DELIMITERS:
            headings = [read_heading(cell) for cell in _split(above[at][1].lstrip("#% "), delimiter)]
            if {heading.quantity for heading in headings} >= set(POSITION):
                rows = _rows(lines[at + 1 :], _row_delimiter(delimiter, above[at][1], lines[first_data][1]))
                if units := units_row(rows[0].cells):
                    headings[: len(units)] = [
                        heading._replace(unit=unit or heading.unit)
                        for heading, unit in zip(headings, units, strict=False)
                    ]
                    del rows[0]
                return Table(headings, _no_wider(rows, len(headings)), notes)

    number, line = lines[first_data]
    if titles := [(number, title) for number, title in above if not _is_comment(title)]:
        number, title = titles[-1]
        raise InputError(f"line {number}, {title[:80]!r}, does not name x, y and z; expected a header like {_EXAMPLE}")
    if scalar_first := [number for number, comment in above if _SCALAR_FIRST.search(comment)]:
        raise InputError(
            f"line {scalar_first[0]} speaks of a quaternion with w first, and the TUM format has it last; "
            "name the columns in a last comment, such as # time x y z qw qx qy qz"
        )
    if len(_split(line, _SPACES)) != len(_TUM_HEADINGS) or not all(map(_NUMBER.fullmatch, _split(line, _SPACES))):
        raise InputError(
            f"it has no header, so the order of its columns and of the quaternion is unknown. Put one such as "
            f"{_EXAMPLE} above line {number}. Only the TUM format, of 8 numbers with spaces between, needs none"
        )
    rows = _no_wider(_rows(lines[first_data:], _SPACES), len(_TUM_HEADINGS))
    return Table([read_heading(heading) for heading in _TUM_HEADINGS], rows, notes)


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _is_data(line: str) -> bool:
    """Whether a line has at least as many numbers as a position."""
    if _is_comment(line):
        return False
    splits = (_split(line, delimiter) for delimiter in _DELIMITERS)
    return any(sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(POSITION) for cells in splits)


def _row_delimiter(of_header: str, header: str, first_row: str) -> str:
    """Return the rows' delimiter. A header in a comment is typed by hand, and may have another."""
    if not _is_comment(header) or (of_header != _SPACES and of_header in first_row):
        return of_header
    is_spaced = all(map(_NUMBER.fullmatch, first_row.split()))
    return _SPACES if is_spaced else next((each for each in _DELIMITERS if each in first_row), _SPACES)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return _WORD_WITH_UNIT.findall(line.partition(" #")[0])
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"it is not a table of text ({error})") from None


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    return [Row(number, _split(line, delimiter)) for number, line in lines if not _is_comment(line)]


def _no_wider(rows: list[Row], width: int) -> list[Row]:
    """Refuse a row with more values than headings, since its values may have slipped into the wrong columns."""
    for line, cells in rows:
        if any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} values for {width} columns; check its separators")
    return rows
