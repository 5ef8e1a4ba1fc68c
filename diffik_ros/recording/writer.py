"""From poses to a file that says what it holds."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import as_array, as_number, as_pose, as_poses
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import quaternion_of
from diffik_ros.recording.path import FORMAT_NAME, FORMAT_VERSION, RecordedPath

_HEADINGS = ("time[s]", "x[m]", "y[m]", "z[m]", "qx", "qy", "qz", "qw")
_DECIMALS = 6  # micrometres and microseconds


class PathWriter:
    """Writes one pose after another, each at once, so that a recording survives a crash. Use it with `with`.

    Args:
        file: A name that ends in .csv gives CSV, and any other gives the TUM text format.
        frame: The frame of the poses.
        tip_link: The link that carries the tool.
        tool_offset: The tool point in that link: x, y, z in metres, and roll, pitch, yaw in radians.
        overwrite: Whether a file that exists may be replaced.

    Raises:
        InputError: If the file exists or cannot be made, or `tool_offset` is not six finite numbers.
    """

    def __init__(
        self,
        file: str | os.PathLike[str],
        frame: str = "",
        tip_link: str = "",
        tool_offset: Sequence[float] | None = None,
        overwrite: bool = False,
    ) -> None:
        offset = () if tool_offset is None else as_array(tool_offset, "tool_offset", (6,))
        notes = {
            "format": f"{FORMAT_NAME} {FORMAT_VERSION}",
            "frame": frame,
            "tip_link": tip_link,
            "tool_offset": " ".join(f"{value:.9g}" for value in offset),
        }
        is_csv = Path(file).suffix.lower() == ".csv"
        self._delimiter = "," if is_csv else " "
        self._last_time = -np.inf
        try:
            self._stream = Path(file).open("w" if overwrite else "x", buffering=1, encoding="utf-8")
        except FileExistsError:
            raise InputError(f"{file} exists; choose another name, or overwrite it") from None
        except OSError as error:
            raise InputError(f"cannot write {file} ({error.strerror}); check the path") from None
        self._stream.writelines(f"# {key}: {value}\n" for key, value in notes.items() if value)
        self._stream.write(f"{'' if is_csv else '# '}{self._delimiter.join(_HEADINGS)}\n")

    def __enter__(self) -> "PathWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the file."""
        self._stream.close()

    def add(self, time: float, pose: ArrayLike) -> None:
        """Write a pose.

        Args:
            time: In seconds, and later than the last.
            pose: 4x4, in metres.

        Raises:
            InputError: If `time` is not later than the last, or `pose` is not a finite, rigid pose.
        """
        seconds = round(as_number(time, "time"), _DECIMALS)
        matrix = as_pose(pose, "pose")
        if seconds <= self._last_time:
            raise InputError(f"time: must increase, but got {seconds:g} after {self._last_time:g}")
        self._last_time = seconds
        values = np.round([seconds, *matrix[:3, 3], *quaternion_of(matrix)], _DECIMALS) + 0.0  # no negative zeros
        self._stream.write(self._delimiter.join(f"{value:.{_DECIMALS}f}" for value in values) + "\n")


def write_path(file: str | os.PathLike[str], path: RecordedPath, overwrite: bool = False) -> None:
    """Write a whole path.

    Args:
        file: A name that ends in .csv gives CSV, and any other gives the TUM text format.
        path: It must have times and orientations.
        overwrite: Whether a file that exists may be replaced.

    Raises:
        InputError: If the path is malformed, or the file exists or cannot be made.
    """
    if path.times is None or not path.has_orientations:
        raise InputError("path: expected one with times and orientations")
    poses = as_poses(path.poses, "path.poses")
    times = as_array(path.times, "path.times", (len(poses),))
    if (np.diff(times.round(_DECIMALS)) <= 0.0).any():
        raise InputError("path.times: must increase, by a microsecond at least")
    with PathWriter(file, path.frame, path.tip_link, path.tool_offset, overwrite) as writer:
        for time, pose in zip(times, poses, strict=True):
            writer.add(time, pose)
