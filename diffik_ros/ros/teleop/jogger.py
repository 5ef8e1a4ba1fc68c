"""What the keyboard and the gamepad share: the mode, the speed and the chosen joint, and the jog that these make."""

import numpy as np

from diffik_ros.checks import Array, as_choice
from diffik_ros.ros.teleop.node import TeleopNode

MODES = ("base", "tool", "joints")

_SPEEDS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)  # m/s
_FIRST_SPEED = 0.05  # m/s
_TURN_PER_METRE = 4.0  # rad/m: turning feels as fast as moving, for a tool that is a quarter of a metre long


class Jogger:
    """Sends jog commands. It is silent unless asked to move, so other programs can command the arm meanwhile."""

    def __init__(self, node: TeleopNode, mode: str) -> None:
        self._node = node
        self.mode = MODES[as_choice(mode, "mode", MODES)]
        self._speed = _SPEEDS.index(_FIRST_SPEED)
        self._joint = 0
        self._jogging = False

    def next_mode(self) -> None:
        self.release()
        self.mode = MODES[(MODES.index(self.mode) + 1) % len(MODES)]

    def change_speed(self, steps: int) -> None:
        self._speed = min(max(self._speed + steps, 0), len(_SPEEDS) - 1)

    def choose_joint(self, index: int) -> None:
        """Choose the joint to jog, counted from 0 at the base. An index that the arm does not have is ignored."""
        if 0 <= index < len(self._node.joints):
            self.release()
            self._joint = index

    def change_joint(self, steps: int) -> None:
        self.choose_joint((self._joint + steps) % max(len(self._node.joints), 1))

    def drive(self, demand: Array) -> None:
        """Send one jog command.

        Args:
            demand: Six fractions of the speed, from -1 to 1: along x, y and z, then about them.
                In the mode `joints`, the first moves the chosen joint.
        """
        used = demand[:1] if self.mode == "joints" else demand
        if not used.any():
            self.release()
        else:
            self._jogging = True
            self._send(demand)

    def release(self) -> None:
        """End the jog at once. Should that message be lost, the jog times out in the node."""
        if self._jogging:
            self._jogging = False
            self._send(np.zeros(6))

    def describe(self) -> list[str]:
        """Return the mode and the speed, as lines for the screen."""
        speed = _SPEEDS[self._speed]
        joints = self._node.joints
        turn = f"{_TURN_PER_METRE * speed:g} rad/s"
        if self.mode != "joints":
            return [f"mode   the {self.mode}'s axes", f"speed  {1e3 * speed:g} mm/s, {turn}"]
        chosen = f"{self._joint + 1} of {len(joints)}, {joints[self._joint]}" if self._joint < len(joints) else ""
        return [f"mode   joint {chosen}", f"speed  {turn}"]

    def _send(self, demand: Array) -> None:
        node = self._node
        speed = _SPEEDS[self._speed]
        if self.mode != "joints":
            # A diagonal is no faster than a single axis.
            linear, angular = (part / max(np.linalg.norm(part), 1.0) for part in demand.reshape(2, 3))
            node.jog(speed * np.concatenate([linear, _TURN_PER_METRE * angular]), tool_axes=self.mode == "tool")
        elif self._joint < len(node.joints):
            node.jog_joint(node.joints[self._joint], _TURN_PER_METRE * speed * float(demand[0]))
