"""The server's side of the interactive marker protocol, for one marker, from `visualization_msgs` alone."""

from collections.abc import Callable

from geometry_msgs.msg import Pose
from rclpy.node import Node
from rclpy.qos import QoSProfile
from visualization_msgs.msg import (
    InteractiveMarker,
    InteractiveMarkerFeedback,
    InteractiveMarkerPose,
    InteractiveMarkerUpdate,
)
from visualization_msgs.srv import GetInteractiveMarkers

_QOS = QoSProfile(depth=100)  # reliable: a client that misses one update starts over


class MarkerServer:
    """Serves under the node's own name, which is the namespace to give RViz."""

    def __init__(
        self, node: Node, on_feedback: Callable[[InteractiveMarkerFeedback], None], on_connect: Callable[[], None]
    ) -> None:
        self._on_feedback = on_feedback
        self._on_connect = on_connect
        self._id = node.get_fully_qualified_name()
        self._marker: InteractiveMarker | None = None
        self._sequence = 0
        self._updates = node.create_publisher(InteractiveMarkerUpdate, "~/update", _QOS)
        node.create_subscription(InteractiveMarkerFeedback, "~/feedback", self._feedback, _QOS)
        node.create_service(GetInteractiveMarkers, "~/get_interactive_markers", self._answer)

    def show(self, marker: InteractiveMarker) -> None:
        """Add the marker, or replace it."""
        self._marker = marker
        self._publish(InteractiveMarkerUpdate(markers=[marker]))

    def move(self, pose: Pose) -> None:
        """Move the marker, if one is shown. A pose for an unknown marker would disconnect RViz."""
        marker = self._marker
        if marker is not None:
            marker.pose = pose
            moved = InteractiveMarkerPose(header=marker.header, name=marker.name, pose=pose)
            self._publish(InteractiveMarkerUpdate(poses=[moved]))

    def _publish(self, update: InteractiveMarkerUpdate) -> None:
        self._sequence += 1
        update.server_id = self._id
        update.seq_num = self._sequence
        update.type = InteractiveMarkerUpdate.UPDATE
        self._updates.publish(update)

    def _feedback(self, feedback: InteractiveMarkerFeedback) -> None:
        if self._marker is not None and feedback.marker_name == self._marker.name:
            self._on_feedback(feedback)

    def _answer(
        self, _: GetInteractiveMarkers.Request, response: GetInteractiveMarkers.Response
    ) -> GetInteractiveMarkers.Response:
        self._on_connect()
        response.sequence_number = self._sequence
        response.markers = [] if self._marker is None else [self._marker]
        return response
