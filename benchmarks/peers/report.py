"""Results as Markdown tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

US = "diffik_ros"


class Target(NamedTuple):
    figure: str
    measured: float
    bound: float
    at_least: bool = False

    def row(self) -> list[str]:
        met = self.measured >= self.bound if self.at_least else self.measured <= self.bound
        bound = f"{'>=' if self.at_least else '<='} {self.bound:.3g}"
        return [self.figure, f"{self.measured:.4g}", bound, "met" if met else "MISSED"]


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(f"\n{title}\n")
    for row in (header, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |", flush=True)


def print_wins(columns: Sequence[str], scores: Mapping[str, Sequence[float]]) -> None:
    """Name the columns in which a peer beats every row of ours by over 2%. Lower scores are better."""
    wins = []
    for index, column in enumerate(columns):
        ours = min(row[index] for name, row in scores.items() if name.startswith(US))
        score, name = min((row[index], name) for name, row in scores.items() if not name.startswith(US))
        if score < ours - 0.02 * abs(ours) - 1e-9:
            wins.append(f"{column} ({name})")
    print(f"\nA peer wins on: {'; '.join(wins) or 'nothing here'}.")
