"""The force sensor's topic, and ~/tare."""

from geometry_msgs.msg import WrenchStamped
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from std_srvs.srv import Trigger

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.names import WRENCH_OUTPUT
from diffik_ros.ros.node.core.interpreter import reason_for
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.core.wrenches import WrenchReport
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import read_stamped_wrench


class ForceSensorInput:
    """Turns the topic's messages into the core's readings.

    Args:
        node: The node that subscribes.
        core: What ~/tare acts on.
        topic: The parameter `wrench_topic`. With an empty or unusable one, nothing is read.

    Attributes:
        name: The topic's full name, or empty.
        is_published: Whether it had a publisher at the last `look`. Without one, the tick need not poll it.
    """

    def __init__(self, node: Node, core: NodeCore, topic: str) -> None:
        self._core = core
        self._inbox = _subscribe(node, topic) if topic else None
        self.name = self._inbox.topic if self._inbox else ""
        self.is_published = False
        node.create_service(Trigger, "~/tare", self._on_tare)

    def look(self) -> None:
        """Bring `is_published` up to date. A few times a second is enough."""
        self.is_published = self._inbox is not None and self._inbox.count_publishers() > 0

    def take(self) -> WrenchReport | None:
        """The newest reading, if one has arrived since the last call. A damaged message counts as lost."""
        messages = self._inbox.take() if self._inbox else []
        try:
            return WrenchReport(*read_stamped_wrench(messages[-1])) if messages else None
        except InputError:
            return None

    def _on_tare(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._core.tare()
        except InputError as error:
            response.message = str(reason_for(error))
        else:
            response.success = True
            response.message = "tared"
        return response


def _subscribe(node: Node, topic: str) -> Inbox | None:
    """A bad name does not end the program, since a parameter file may have set it for another node."""
    try:
        inbox = Inbox(node, WrenchStamped, topic, qos.NEWEST, raw=True)
    except NameValidationException as error:
        problem = " ".join(str(error).split()).rstrip(" ^")
    else:
        if inbox.topic != node.resolve_topic_name(WRENCH_OUTPUT):
            return inbox
        node.destroy_subscription(inbox.subscription)
        problem = f"{inbox.topic} is this node's own output; name the driver's topic"
    node.get_logger().error(f"no force sensor is read, because of wrench_topic: {problem}")
    return None
