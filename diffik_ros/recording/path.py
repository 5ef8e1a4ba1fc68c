"""A path, with what its file says about it."""

from dataclasses import dataclass

from diffik_ros.checks import Array

FORMAT_NAME = "diffik_ros path"
FORMAT_VERSION = 1  # Raise it only for a change that an older reader would misread. Unknown keys are ignored.


@dataclass(frozen=True, eq=False)
class RecordedPath:
    """The poses of a tool, one after another.

    Attributes:
        poses: n x 4 x 4, in metres in `frame`.
        times: The n times in seconds, counted from the first pose. None if there are none.
        frame: The frame of the poses. Empty if it is not stated, which means the base.
        tip_link: The link that carried the tool. Empty if it is not stated.
        tool_offset: The tool point in that link: x, y, z in metres, and roll, pitch, yaw. None if it is not stated.
        has_orientations: False for a file of positions alone. The rotations in `poses` are then the identity.
    """

    poses: Array
    times: Array | None = None
    frame: str = ""
    tip_link: str = ""
    tool_offset: tuple[float, ...] | None = None
    has_orientations: bool = True
