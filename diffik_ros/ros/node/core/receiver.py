"""What is known about the receiver of the joint commands, which is usually a ros2_control controller."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from diffik_ros.ros.controller_info import ControllerInfo

CLOCK_AGREEMENT = 0.5  # s by which a message's stamp may differ from a clock, and still bear it out


@dataclass
class Receiver:
    """Controller discovery writes these fields, and the core reads them."""

    topic: str
    name: str = ""  # the controller's, as the topic implies it
    subscribers: int = 0
    known: bool = False  # it has answered all that it will
    info: ControllerInfo | None = None  # None for a subscriber that is no controller
    state: str = ""  # as its manager lists it, if one does
    other_nodes: tuple[str, ...] = ()  # further diffik nodes that publish on the topic
    clock_offset: float = math.nan  # its clock less the node's, in seconds
    clock_uncertainty: float = 0.0  # by how much that may be too large
    clock_confirmed: bool = False  # by the stamp of one of its own messages

    def problem(self, joints: Sequence[str], output: str, default_order: Sequence[str]) -> str:
        """Why it cannot take this node's commands, and the cure. Empty if it can.

        Args:
            joints: The chain's joints.
            output: The kind of command that the node sends.
            default_order: The joints of a command, if the receiver does not name its own.
        """
        if self.state not in ("", "active"):
            return f"{self.name} is {self.state}; activate it with ros2 control switch_controllers"
        if self.info is not None and (mismatch := self.info.mismatch(joints, output)):
            return mismatch
        if self.other_nodes:
            # Each message replaces the last for every joint, even a trajectory that names only some of them.
            driven = self.info.joints if self.info is not None and self.info.joints else default_order
            if others := [name for name in driven if name not in joints]:
                return (
                    f"{', '.join(self.other_nodes)} also commands {self.topic}, and this node's commands would "
                    f"override its own for {', '.join(others)}; give each arm a controller of its own"
                )
        return ""

    def trusted_clock_offset(self, offset_of_joint_states: float) -> float | None:
        """`clock_offset` if a second source bears it out, else None. A wrong stamp would make the arm crawl or jump."""
        agrees = self.clock_confirmed or abs(self.clock_offset - offset_of_joint_states) <= CLOCK_AGREEMENT
        return self.clock_offset if agrees and math.isfinite(self.clock_offset) else None
