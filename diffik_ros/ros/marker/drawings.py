"""What is drawn beside the marker: the tool's trail, the path of a previewed move, and the reason for a stop."""

import textwrap
from collections import deque
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from diffik_ros.checks import Array
from diffik_ros.ros import qos
from diffik_ros.ros.marker.appearance import color_of
from diffik_ros.ros.preview import Way

# Sizes are fractions of the marker's, so that they suit any arm.
_STEP = 0.025  # between two points of the trail
_LINE = 0.025  # its width
_LETTER = 0.17
_SPACE = 0.09  # RViz makes a space half a metre wide unless it is told
_CAPTION_HEIGHT = 4.75  # above the base, where it is in view however far the marker is dragged
_POINTS = 400  # the most in a line
_COLUMNS = 44


class Drawings:
    """Publishes all of them on `~/drawings` when one changes."""

    def __init__(self, node: Node, scale: float) -> None:
        self._publisher = node.create_publisher(MarkerArray, "~/drawings", qos.LATCHED)
        self._scale = scale
        self._trail: deque[Point] = deque(maxlen=_POINTS)
        self._trail_end = np.full(3, np.inf)
        self._drawn: object = None  # the arguments of the last `draw`; None makes the next one publish

    def clear_trail(self) -> None:
        self._trail.clear()
        self._trail_end = np.full(3, np.inf)
        self._drawn = None

    def note_tool(self, position: Array) -> None:
        """Extend the trail to the tool point, in metres in the base frame."""
        if np.linalg.norm(position - self._trail_end) >= _STEP * self._scale:
            self._trail.extend(_points([position]))
            self._trail_end = position
            self._drawn = None

    def draw(self, frame: str, state: str, reason: str, way: Way | None) -> None:
        """Publish the drawings in `frame`. The caption is the outcome of `way` if there is one, else `reason`."""
        if way is not None:
            state = way.state
            reason = _outcome(way)
        drawn = frame, state, reason, way
        if drawn == self._drawn:
            return
        self._drawn = drawn
        ahead = [] if way is None else _points(_thinned(way.points))
        markers = {
            "trail": self._line(list(self._trail), "moving", 1.0),
            "preview": self._line(ahead, state, 2.0),
            "reason": self._caption(reason, state),
        }
        for name, drawing in markers.items():
            drawing.ns = name
            drawing.header.frame_id = frame
            drawing.frame_locked = True
        self._publisher.publish(MarkerArray(markers=list(markers.values())))

    def _line(self, points: list[Point], state: str, weight: float) -> Marker:
        if len(points) < 2:
            return Marker(action=Marker.DELETE)
        width = Vector3(x=weight * _LINE * self._scale)
        return Marker(type=Marker.LINE_STRIP, points=points, scale=width, color=color_of(state))

    def _caption(self, sentence: str, state: str) -> Marker:
        if not sentence:
            return Marker(action=Marker.DELETE)
        caption = Marker(type=Marker.TEXT_VIEW_FACING, text=textwrap.fill(sentence, _COLUMNS), color=color_of(state))
        caption.scale = Vector3(x=_SPACE * self._scale, z=_LETTER * self._scale)
        caption.pose.position.z = _CAPTION_HEIGHT * self._scale
        return caption


def _outcome(way: Way) -> str:
    if way.state == "reached":
        return f"would be reached in {way.duration:.1f} s"
    return f"would be blocked, {way.reason}" if way.state == "blocked" else f"no preview, {way.reason}"


def _thinned(positions: Array) -> Array:
    return positions[np.linspace(0, len(positions) - 1, min(len(positions), _POINTS)).astype(int)]


def _points(positions: Iterable[Array]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in positions]
