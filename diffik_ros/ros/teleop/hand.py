"""Following a hand tracker's poses through a clutch, whose grip is a `Joy` button."""

import math

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Joy

from diffik_ros.errors import InputError
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.ros.teleop.clutch import Clutch
from diffik_ros.ros.teleop.gripper import GripperTrigger, toggle_gripper
from diffik_ros.ros.teleop.joy import JoyState
from diffik_ros.ros.teleop.node import TeleopNode

_LOST_AFTER = 0.5  # s without a pose: by then the node has timed the target out


class Hand:
    """A `Device` that forwards each pose at once, so that the node sees the tracker's own timing.

    A grip begins with a press of the button. Once it has ended, for whatever reason, the next one needs a new press.
    A short silence of the button only pauses it: it goes on from where the hand and the tool are then.
    During a grip, `gripper_button` or `gripper_axis` of the same `Joy` works the gripper, if one is given.
    """

    def __init__(
        self,
        node: TeleopNode,
        clutch: Clutch,
        topic: str,
        joy: str,
        button: int,
        mode: str,
        gripper_button: int | None = None,
        gripper_axis: int | None = None,
    ) -> None:
        self._node = node
        self._clutch = clutch
        self._mode = mode
        self._topic = node.listen(PoseStamped, topic, self.read_pose, qos.NEWEST)
        self._gripper_button = gripper_button
        self._gripper_axis = gripper_axis
        self._trigger = GripperTrigger(node)
        self._grip = JoyState(
            node.listen(Joy, joy, self.read_grip, qos.SENSOR),
            button,
            axes=0 if gripper_axis is None else gripper_axis + 1,
            buttons=0 if gripper_button is None else gripper_button + 1,
        )
        self._pressed = False  # the button went down, and nothing has ended the grip since
        self._heard = -math.inf
        self._refusal = ""
        self.problem = ""

    def read_grip(self, message: Joy, now: float) -> None:
        """Take the buttons that arrived at the time `now`."""
        self.update(now)  # notices a silence that this message ends
        pressed = self._grip.read(message, now)
        if self._grip.deadman in pressed:
            self._pressed = True
        self.update(now)
        if self._pressed and self._grip.is_held(now):
            if self._gripper_button in pressed:
                toggle_gripper(self._node)
            if self._gripper_axis is not None:
                self._trigger.pull(self._grip.axes[self._gripper_axis])

    def read_pose(self, message: PoseStamped, now: float) -> None:
        """Take the hand's pose that arrived at the time `now`."""
        self.update(now)
        try:
            hand = pose_from_message(message.pose)
        except InputError as error:
            self._refusal = f"Refused: a pose on {self._topic}: {error}"
            return
        self._heard = now
        self._refusal = ""
        if self._pressed and self._grip.is_held(now) and not self._clutch.gripped:
            tool = self._node.tool
            if tool is not None:
                self._clutch.grip(hand, tool, tool_axes=self._mode == "tool")
        target = self._clutch.target(hand)
        if target is not None:
            self._node.track(target, message.header.stamp)

    def press(self, key: str, now: float) -> None:
        if key == "\t":
            self.release()
            self._mode = "tool" if self._mode == "base" else "base"

    def update(self, now: float) -> None:
        hand_is_lost = now - self._heard > _LOST_AFTER
        if hand_is_lost or self._grip.is_lost(now) or not self._grip.is_down(self._grip.deadman):
            self.release()
        elif not self._grip.is_held(now):
            self._open_clutch()

        if self._refusal:
            self.problem = self._refusal
        elif hand_is_lost:
            self.problem = f"Nothing on {self._topic}. Is the tracker running?"
        elif self._grip.is_held(now) and not self._pressed:
            self.problem = "Let go of the grip, and press it again."
        else:
            self.problem = self._grip.problem(now)

    def release(self) -> None:
        self._open_clutch()
        self._pressed = False

    def _open_clutch(self) -> None:
        if self._clutch.gripped:
            self._node.end_tracking()
        self._clutch.release()
        self._trigger.release()

    def settings(self) -> list[str]:
        return [f"mode   the {self._mode}'s axes", f"grip   {'held' if self._clutch.gripped else 'open'}"]

    def legend(self) -> list[str]:
        lines = [f"Hold button {self._grip.deadman} of {self._grip.topic}, and move your hand."]
        if self._gripper_button is not None:
            lines.append(f"Meanwhile, button {self._gripper_button} closes and opens the gripper.")
        if self._gripper_axis is not None:
            lines.append(f"Meanwhile, pulling axis {self._gripper_axis} closes the gripper.")
        return [*lines, "", "Tab    base, tool"]
