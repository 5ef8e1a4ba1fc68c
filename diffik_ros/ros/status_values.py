"""Lists of names in the values of `~/status`. They are one row of CSV, so that a name may contain a comma."""

import csv
import io
from collections.abc import Iterable


def join_list(names: Iterable[str]) -> str:
    """Join names with commas, quoting only those that need it."""
    row = io.StringIO()
    csv.writer(row).writerow(names)
    return row.getvalue().removesuffix("\r\n")


def split_list(value: str) -> list[str]:
    """Recover the names that `join_list` joined."""
    return next(csv.reader(io.StringIO(value)), [])
