"""The latest `sensor_msgs/Joy`, checked, and its dead-man button."""

import math

from sensor_msgs.msg import Joy

# game_controller_node repeats its message only after 50 ms without any event from the pad, and it does not publish an
# event inside its own dead zone. So a stick that jitters there silences it. Without that dead zone, every event is
# published. The gamepad has a dead zone of its own.
_DRIVER = "ros2 run joy game_controller_node --ros-args -p deadzone:=0.0"

# An unplugged pad is just as silent, so any silence pauses the motion. Only a long one ends what the person was doing.
_PAUSE_AFTER = 0.25  # s: five messages at the 20 Hz at which it normally repeats itself
_LOST_AFTER = 3.0  # s


class JoyState:
    """The state of a gamepad, or of a tracker's buttons. Times are in seconds, on any monotonic clock.

    Args:
        topic: The topic's name, for messages to the user.
        deadman: The index of the button that must be held.
        axes: How many axes a message must have.
        buttons: How many buttons a message must have.
    """

    def __init__(self, topic: str, deadman: int, axes: int = 0, buttons: int = 0) -> None:
        self.topic = topic
        self.deadman = deadman
        self.axes: list[float] = []
        self._needed = {"axes": axes, "buttons": max(buttons, deadman + 1)}
        self._buttons: set[int] = set()
        self._heard = -math.inf
        self._refusal = ""

    def read(self, message: Joy, now: float) -> set[int]:
        """Take a message, and return the buttons that were up in the one before and are down now."""
        can_compare = math.isfinite(self._heard) and not self._refusal
        before = self._buttons
        self._heard = now
        self._refusal = self._check(message)
        self.axes = [min(max(value, -1.0), 1.0) for value in message.axes]
        self._buttons = {index for index, down in enumerate(message.buttons) if down}
        return self._buttons - before if can_compare and not self._refusal else set()

    def problem(self, now: float) -> str:
        """Say why nothing may move at the moment. Empty if it may."""
        if math.isinf(self._heard):
            return f"Nothing on {self.topic}. Plug the pad in, and run: {_DRIVER}"
        if now - self._heard > _PAUSE_AFTER:
            return f"Nothing on {self.topic} any more. If the pad is still connected, start its driver as: {_DRIVER}"
        return self._refusal

    def is_lost(self, now: float) -> bool:
        """Whether the device has been gone for long, or its latest message was refused."""
        return now - self._heard > _LOST_AFTER or bool(self._refusal)

    def is_down(self, button: int) -> bool:
        """Whether a button was down in the latest message, even if that was refused or is old."""
        return button in self._buttons

    def is_held(self, now: float) -> bool:
        """Whether the dead-man is down, in a valid and recent message."""
        return self.is_down(self.deadman) and not self.problem(now)

    def _check(self, message: Joy) -> str:
        for name, needed in self._needed.items():
            count = len(getattr(message, name))
            if count < needed:
                return (
                    f"Refused: a Joy on {self.topic} has {count} {name}, and {needed} are needed. "
                    "Check the options that name an axis or a button. For a pad, use game_controller_node."
                )
        if not all(map(math.isfinite, message.axes)):
            return f"Refused: a Joy on {self.topic} has an axis that is not a finite number. Check its driver."
        return ""
