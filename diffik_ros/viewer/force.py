"""The force on the tool, as an arrow that ends at the tool point. One that began there would lie inside the wrist."""

from collections.abc import Sequence

import numpy as np
import viser

from diffik_ros.checks import Array
from diffik_ros.viewer.shapes import pose_along

_PINK = (214, 51, 108)
_SMALLEST = 1.0  # N. A smaller force may be noise, and would keep the browser drawing.
_LENGTH_PER_NEWTON = 0.01  # of the robot's length
_LONGEST = 0.5  # likewise
_HEAD = 0.25  # of the arrow's length
_BARBS = np.array([(0.4, 0.0, -1.0), (-0.4, 0.0, -1.0), (0.0, 0.4, -1.0), (0.0, -0.4, -1.0)])  # of an arrow along z


class ForceArrow:
    """Hangs from the scene's node `tool`, and so is in the tool's axes. `size` is the robot's length in metres."""

    def __init__(self, scene: viser.SceneApi, tool: str, size: float) -> None:
        self._size = size
        self._force: Sequence[float] = ()
        self.lines = scene.add_line_segments(
            f"{tool}/force", np.zeros((1, 2, 3)), _PINK, thickness=0.008 * size, visible=False
        )

    def show(self, force: Sequence[float]) -> None:
        """Draw a force in N, in the tool's axes. An empty one hides the arrow."""
        if force == self._force:
            return
        self._force = force
        newtons = float(np.linalg.norm(force))
        self.lines.visible = newtons >= _SMALLEST
        if self.lines.visible:
            length = self._size * min(_LENGTH_PER_NEWTON * newtons, _LONGEST)
            self.lines.points = _arrow(length / newtons * np.array(force))


def _arrow(shaft: Array) -> Array:
    """Return the segments of an arrow that ends at the origin: the shaft, and then the barbs."""
    length = np.linalg.norm(shaft)
    axes = pose_along(shaft, shaft)[:3, :3]
    axes[:, 2] = shaft / length  # `pose_along` may give the opposite direction
    starts = [-shaft, *(_HEAD * length * _BARBS @ axes.T)]
    return np.array([(start, np.zeros(3)) for start in starts], dtype=np.float32)
