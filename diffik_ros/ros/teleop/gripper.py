"""Working the gripper with one button, or with a trigger."""

import math

from diffik_ros.ros.status_values import CLOSED, OPEN
from diffik_ros.ros.teleop.node import TeleopNode

_HALF_OPEN = 0.5
_TRIGGER_PLAY = 0.02  # of a trigger's travel: less is jitter


def toggle_gripper(node: TeleopNode) -> None:
    """Open a gripper that is closed or was last told to close, and close any other."""
    node.move_gripper(OPEN if node.opening < _HALF_OPEN else CLOSED)


class GripperTrigger:
    """An analog trigger that closes the gripper as far as it is pulled.

    It takes over only once it is pulled as far as the gripper is closed already (soft takeover).
    Otherwise, taking up the controller with a slack finger would drop what the gripper holds.
    """

    def __init__(self, node: TeleopNode) -> None:
        self._node = node
        self._sent = math.nan  # the last opening, since it took over

    def pull(self, axis: float) -> None:
        """Take the trigger's axis: 0 at rest, and 1 or -1 when it is pulled all the way."""
        opening = OPEN - abs(axis)
        if math.isnan(self._sent):
            is_due = opening <= self._node.opening + _TRIGGER_PLAY or opening == CLOSED
        else:
            is_at_an_end = opening in (CLOSED, OPEN)
            is_due = abs(opening - self._sent) > (0.0 if is_at_an_end else _TRIGGER_PLAY)
        if is_due:
            self._sent = opening
            self._node.move_gripper(opening)

    def release(self) -> None:
        """Leave the gripper as it is, until the trigger takes over again."""
        self._sent = math.nan
