"""Following a hand tracker's poses through a clutch, whose grip is a `Joy` button."""

import math

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Joy

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.ros.teleop.clutch import Clutch
from diffik_ros.ros.teleop.joy import JoyState
from diffik_ros.ros.teleop.node import TeleopNode

_LOST_AFTER = 0.5  # s without a pose: by then the node has let the target lapse


class Hand:
    """Each pose goes on at once, so that the node sees the tracker's own timing.

    A grip begins with a press of the button. Whatever ends it, the next one needs a new press.
    """

    def __init__(self, link: TeleopNode, clutch: Clutch, topic: str, joy: str, button: int, mode: str) -> None:
        self._link, self._clutch, self._mode = link, clutch, mode
        self._topic = link.listen(PoseStamped, topic, self._read_pose, qos.NEWEST)
        self._grip = JoyState(link.listen(Joy, joy, self._read_grip, qos.SENSOR), button)
        self._pressed = False
        self._heard, self._refusal = -math.inf, ""
        self.problem = ""

    def _read_grip(self, message: Joy, now: float) -> None:
        self.update(now)
        self._pressed |= self._grip.deadman in self._grip.read(message, now)
        self.update(now)

    def _read_pose(self, message: PoseStamped, now: float) -> None:
        self.update(now)
        try:
            hand = pose_from_message(message.pose)
        except InputError as error:
            self._refusal = f"Refused: a pose on {self._topic}: {error}"
            return
        self._heard, self._refusal = now, ""
        if self._pressed and not self._clutch.gripped and (tool := self._link.tool) is not None:
            self._clutch.grip(hand, tool, tool_axes=self._mode == "tool")
        if (target := self._clutch.target(hand)) is not None:
            self._link.track(target)

    def press(self, key: str, now: float) -> None:
        if key == "\t":
            self.release()
            self._mode = "tool" if self._mode == "base" else "base"

    def update(self, now: float) -> None:
        lost = f"Nothing on {self._topic}. Is the tracker running?" if now - self._heard > _LOST_AFTER else ""
        if lost or not self._grip.is_held(now):
            self.release()
        again = "Let go of the grip, and press it again." if self._grip.is_held(now) and not self._pressed else ""
        self.problem = self._refusal or lost or self._grip.problem(now) or again

    def release(self) -> None:
        if self._clutch.gripped:
            self._link.end_tracking()
        self._clutch.release()
        self._pressed = False

    def settings(self) -> list[str]:
        return [f"mode   the {self._mode}'s axes", f"grip   {'held' if self._clutch.gripped else 'open'}"]

    def legend(self) -> list[str]:
        return [f"Hold button {self._grip.deadman} of {self._grip.topic}, and move your hand.", "", "Tab    base, tool"]
