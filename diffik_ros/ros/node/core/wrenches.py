"""The force sensor's readings, brought from their driver's frame and sign to the tip link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.controller import Controller
from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.frames import FrameError, Frames
from diffik_ros.ros.node.core.options import NodeOptions


class SensorError(InputError):
    """What was asked for needs a force sensor that works."""


class WrenchReport(NamedTuple):
    """One reading: the force in N and then the torque in Nm, in the axes of `frame` and about its origin."""

    frame: str
    values: Sequence[float]


def wrench_transform(pose: Array) -> Array:
    """The 6x6 matrix that takes a wrench from a frame at the 4x4 `pose` to the parent frame and its origin.

    The force is rotated, and the torque gains the force's moment: f' = R f, t' = R t + p x R f.
    """
    rotation = pose[:3, :3]
    x, y, z = pose[:3, 3].tolist()
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = rotation
    matrix[3:, :3] = np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0))) @ rotation
    return matrix


class Wrenches:
    """Gives the controller each reading.

    Args:
        controller: That of the loaded arm.
        frames: The frames around its chain.
        options: For `wrench_frame` and `wrench_sign`.
        topic: Where the readings come from, for the reasons. Empty if there is none.

    Attributes:
        options: Those in force. The caller replaces them when they change.
        reading: The last one that the controller was given, in the tip link. None before the first.
        frame_problem: Why the latest reading could not be used. Empty if it could.
    """

    def __init__(self, controller: Controller, frames: Frames, options: NodeOptions, topic: str) -> None:
        self.options = options
        self.topic = topic
        self.reading: Array | None = None
        self.frame_problem = ""
        self._controller = controller
        self._frames = frames
        self._fixed_frame: str | None = None  # the last frame that was found to be fixed to the tip link
        self._fixed_transform = np.eye(6)

    def update(self, report: WrenchReport) -> None:
        """Take in a reading. One whose frame cannot be placed counts as lost."""
        frame = self.options.wrench_frame or report.frame or self._controller.chain.tip
        try:
            transform = self._fixed_transform if frame == self._fixed_frame else self._find_transform(frame)
        except FrameError as error:
            self.frame_problem = (
                f"the readings on {self.topic} cannot be placed, so set wrench_frame to the sensor's link: {error}"
            )
            return
        self.frame_problem = ""
        with np.errstate(invalid="ignore", over="ignore"):  # the controller is to see a reading that is not finite
            self.reading = self.options.wrench_sign * (transform @ report.values)
        self._controller.sense(self.reading)

    def require(self, what: str) -> None:
        """Check that the sensor works.

        Args:
            what: What needs it, as the subject of a sentence.

        Raises:
            SensorError: If it does not.
        """
        if self._controller.wrench is None:
            raise SensorError(f"{what} needs a force sensor, but {self._problem()}")

    def _problem(self) -> str:
        if self.frame_problem:
            return self.frame_problem
        if not self.topic:
            return "wrench_topic names no topic to read it from"
        if self.reading is None:
            return f"nothing has come on {self.topic}; start its driver, or set wrench_topic"
        symptom = "has fallen silent or is frozen" if np.isfinite(self.reading).all() else "holds NaN or infinity"
        return f"{self.topic} {symptom}; check the sensor and its driver"

    def _find_transform(self, frame: str) -> Array:
        transform = wrench_transform(self._frames.pose_in_tip(frame))
        if self._frames.is_fixed_to_tip(frame):
            self._fixed_frame = frame
            self._fixed_transform = transform
        return transform
