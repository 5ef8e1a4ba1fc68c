"""The part of `diffik send` that fits a path from a file to the running node."""

import argparse
from collections.abc import Mapping

from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_distance, pose_from_rpy
from diffik_ros.recording import RecordedPath, read_path
from diffik_ros.recording.reader import UNIT_CHOICES
from diffik_ros.ros.status_values import numbers_in

_SAME_TOOL = 1e-4  # m and rad


def add_path_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that go with --path."""
    group = parser.add_argument_group("with --path")
    group.add_argument("--fast", action="store_true", help="ignore the file's times, and go as fast as is allowed")
    group.add_argument("--unit", choices=UNIT_CHOICES, help="the unit of positions, if the file names none")
    group.add_argument("--any-tool", action="store_true", help="replay it even if it was recorded with another tool")


def read_named_path(args: argparse.Namespace) -> RecordedPath | None:
    """Read the file of --path, if one is given."""
    if args.path is not None:
        return read_path(args.path, args.unit, timed=not args.fast)
    if args.fast or args.unit or args.any_tool:
        raise InputError("--fast, --unit and --any-tool go with --path")
    return None


def check_same_tool(path: RecordedPath, status: Mapping[str, str]) -> None:
    """Refuse a path that was recorded with another tool point, since the arm would be elsewhere than it was taught."""
    tip = status["tip_link"]
    offset = numbers_in(status, "tool_offset")
    taught = path.tool_offset or offset
    difference = pose_distance(pose_from_rpy(taught[:3], taught[3:]), pose_from_rpy(offset[:3], offset[3:]))
    if path.tip_link not in ("", tip) or max(difference) > _SAME_TOOL:
        raise InputError(
            f"the path was recorded with tool_offset {list(taught)} from {path.tip_link or tip}, and the node has "
            f"{offset} from {tip}. Set that tool, or add --any-tool to put the present one on the same poses"
        )
