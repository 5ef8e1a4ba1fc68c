"""The latest `sensor_msgs/Joy`, checked, and its dead-man button."""

import math

from sensor_msgs.msg import Joy

# Five messages at the 20 Hz at which the joy package repeats itself. It falls silent when a pad is unplugged.
_LOST_AFTER = 0.25  # s


class JoyState:
    """`axes` and `buttons` are how many a message must have, besides the dead-man."""

    def __init__(self, topic: str, deadman: int, axes: int = 0, buttons: int = 0) -> None:
        self.topic, self.deadman = topic, deadman
        self._needed = axes, max(buttons, deadman + 1)
        self.axes: list[float] = []
        self._buttons: set[int] = set()
        self._heard, self._refusal = -math.inf, ""

    def read(self, message: Joy, now: float) -> set[int]:
        """Take a message, and return the buttons that have gone down with it."""
        was_good, before = not self.problem(now), self._buttons
        self._heard, self._refusal = now, self._check(message)
        self.axes = [min(max(value, -1.0), 1.0) for value in message.axes]
        self._buttons = {index for index, down in enumerate(message.buttons) if down}
        return self._buttons - before if was_good and not self._refusal else set()

    def problem(self, now: float) -> str:
        """Why nothing may move, if so."""
        if now - self._heard > _LOST_AFTER:
            return f"Nothing on {self.topic}. Plug the pad in, and run: ros2 run joy game_controller_node"
        return self._refusal

    def is_down(self, button: int) -> bool:
        return button in self._buttons

    def is_held(self, now: float) -> bool:
        """Whether the dead-man is down, in a good and recent message."""
        return self.is_down(self.deadman) and not self.problem(now)

    def _check(self, message: Joy) -> str:
        for name, values, needed in zip(
            ("axes", "buttons"), (message.axes, message.buttons), self._needed, strict=True
        ):
            if len(values) < needed:
                return (
                    f"Refused: a Joy on {self.topic} has {len(values)} {name}, and {needed} are needed. "
                    "Check --deadman, and use game_controller_node, whose layout is the same for every pad."
                )
        if not all(map(math.isfinite, message.axes)):
            return f"Refused: a Joy on {self.topic} has an axis that is not a finite number. Check its driver."
        return ""
