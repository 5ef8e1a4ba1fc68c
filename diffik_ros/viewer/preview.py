"""The path that the tool would take to the gizmo, drawn before the goal is sent."""

import numpy as np
import viser

from diffik_ros.ros.preview import Previewer, Way
from diffik_ros.viewer.overlays import BASE
from diffik_ros.viewer.shapes import segments

_GREEN = (43, 138, 62)  # as the panel shows `reached`
_ORANGE = (217, 115, 13)  # as the panel shows `blocked`
_GREY = (134, 142, 150)
_DASHES = 12


class PreviewLine:
    """The line is green if it ends at the goal. Otherwise it is orange, and dashes lead on to the goal."""

    def __init__(self, scene: viser.SceneApi, previewer: Previewer, size: float) -> None:
        self._previewer = previewer
        self._drawn: Way | None = None
        nothing = np.zeros((1, 2, 3))
        self._line = scene.add_line_segments(f"{BASE}/way", nothing, _GREEN, thickness=0.007 * size, visible=False)
        self._rest = scene.add_line_segments(f"{BASE}/rest", nothing, _GREY, thickness=0.003 * size, visible=False)

    def update(self) -> None:
        """Draw the latest answer."""
        way = self._previewer.result
        if way is self._drawn:
            return
        self._drawn = way
        if way is None or not len(way.points):
            self._line.visible = self._rest.visible = False
            return
        reached = way.state == "reached"
        self._line.points = segments(way.points)
        self._line.colors = np.array(_GREEN if reached else _ORANGE, dtype=np.uint8)
        self._rest.points = segments(np.linspace(way.points[-1], way.goal[:3, 3], 2 * _DASHES))[::2]
        self._line.visible = True
        self._rest.visible = not reached

    @property
    def text(self) -> str:
        """How the drawn move would end, as a sentence for the panel."""
        way = self._drawn
        if way is None:
            return ""
        when = f" after {way.duration:.1f} s" if len(way.points) else ""
        return f"Preview: {way.state}{when}. {way.reason}".rstrip()
