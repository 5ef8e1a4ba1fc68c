"""What the subcommands share: the arguments for a URDF and for angles, and output as JSON or as a table."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from typing import Any

from diffik_ros.errors import InputError
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf import read_urdf, with_joint_limits

_FULL_TURN = 6.3  # rad, rounded up


def add_arm_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add the arguments that `read_robot` reads. With `optional`, the URDF may be left out."""
    parser.add_argument("urdf", nargs="?" if optional else None, metavar="ARM.urdf", help="a .urdf or .xacro file")
    parser.add_argument("--base", metavar="LINK", help="the link that poses are given in (default: the root)")
    parser.add_argument("--tip", metavar="LINK", help="the tool's link (default: inferred)")
    parser.add_argument(
        "--arg", action="append", default=[], metavar="NAME:=VALUE", help="an argument for xacro; may be repeated"
    )
    parser.add_argument("--joint-limits", metavar="FILE", help="a MoveIt joint_limits.yaml, whose tighter limits hold")


def read_robot(args: argparse.Namespace) -> Robot:
    """Read the URDF that the arguments name, with its xacro arguments and its file of joint limits."""
    if malformed := [word for word in args.arg if ":=" not in word]:
        raise InputError(f"--arg: expected NAME:=VALUE, got {malformed[0]!r}")
    return with_named_limits(read_urdf(args.urdf, dict(word.split(":=", 1) for word in args.arg)), args)


def with_named_limits(robot: Robot, args: argparse.Namespace) -> Robot:
    """Apply the file of --joint-limits, if one is given."""
    return with_joint_limits(robot, args.joint_limits) if args.joint_limits else robot


def warn_of_degrees(angles: Sequence[float] | None, option: str) -> None:
    """Warn if an option's angles, which are in radians, look like degrees: one of them is over a full turn."""
    if angles and max(map(abs, angles)) > _FULL_TURN:
        radians = " ".join(f"{math.radians(angle):.5g}" for angle in angles)
        print(f"warning: {option} is in radians. If you meant degrees, write {option} {radians}", file=sys.stderr)


def print_json(value: Any) -> None:
    """Print a value as JSON. Infinity and NaN, which JSON lacks, become null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [finite(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value), indent=2))


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Print indented columns, of which the first `left` are aligned left and the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(widths[at]) if at < left else cell.rjust(widths[at]) for at, cell in enumerate(row))
        print(f"  {'  '.join(cells)}".rstrip())


def limit_text(value: float) -> str:
    """Format a joint's limit, which may be infinite."""
    return f"{value:.3f}" if math.isfinite(value) else "none"
