"""The client's use of the gripper: moving it, and learning whether it closed on something."""

import time
from dataclasses import dataclass

from sensor_msgs.msg import JointState

from diffik_ros.checks import as_number
from diffik_ros.ros import names
from diffik_ros.ros.client.base import DISCOVERY, ClientBase
from diffik_ros.ros.client.goal_tracking import Outcome, or_timeout, send_once
from diffik_ros.ros.status_values import CLOSED, OPEN, has_gripper, number_in


@dataclass(frozen=True)
class Grasp:
    """How closing the gripper ended. It is true if the fingers hold something.

    Attributes:
        opening: Where the fingers are, from 0 (closed) to 1 (open). NaN if they are not measured.
        outcome: `holding` if they stopped on something, and `reached` if they closed on nothing.
    """

    opening: float
    outcome: Outcome

    def __bool__(self) -> bool:
        return self.outcome.state == "holding"


class GripperCommands(ClientBase):
    """The part of `Client` that needs a gripper. These calls leave a move of the arm running."""

    def move_gripper(self, opening: float, timeout: float = 60.0) -> Outcome:
        """Move the fingers to an opening. If they close on something before that, they keep squeezing it.

        Args:
            opening: From 0, which is closed, to 1, which is open.
            timeout: The longest wait for the node and the fingers together, in seconds.

        Returns:
            `reached` or `holding` on success, `blocked` if the fingers are stuck, and `refused` without a gripper.

        Raises:
            InputError: If `opening` is not a number from 0 to 1.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        message = JointState(name=[names.GRIPPER], position=[as_number(opening, "opening", CLOSED, OPEN)])
        connection = self._connection
        deadline = self._await_node("joint_goal", timeout)
        # A node that has just started may not have discovered the gripper's controller yet.
        connection.wait(lambda: has_gripper(connection.status), min(DISCOVERY, timeout / 2.0))
        time_left = deadline - time.monotonic()
        outcome = send_once(connection, "joint_goal", message, message.header, time_left, is_acknowledged=False)
        return or_timeout(outcome, timeout)

    def grasp(self, timeout: float = 60.0) -> Grasp:
        """Close the gripper, and learn whether it closed on something. The grip lasts until the next gripper command.

        Args:
            timeout: The longest wait for the node and the fingers together, in seconds.

        Returns:
            Whether it holds something, and at which opening. Without a gripper, its outcome is `refused`.

        Raises:
            NodeUnavailable: If the node does not answer or is not ready.
        """
        outcome = self.move_gripper(CLOSED, timeout)
        return Grasp(number_in(self.status, "gripper_opening"), outcome)
