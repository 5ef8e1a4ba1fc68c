"""What the keyboard and the gamepad share: the mode, the speed and the chosen joint, and the jog that these make."""

import numpy as np

from diffik_ros.checks import Array, as_choice
from diffik_ros.ros.teleop.node import TeleopNode

MODES = ("base", "tool", "joints")

_SPEEDS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)  # m/s
_FIRST_SPEED = 0.05  # m/s
_TURN_PER_METRE = 4.0  # rad/m: turning feels as fast as moving, for a tool that is a quarter of a metre long


class Jogger:
    """Silent unless it is asked to move, so that other programs can command the arm meanwhile."""

    def __init__(self, link: TeleopNode, mode: str) -> None:
        self._link, self.mode = link, MODES[as_choice(mode, "mode", MODES)]
        self._speed, self._joint = _SPEEDS.index(_FIRST_SPEED), 0
        self._jogging = False

    def next_mode(self) -> None:
        self.release()
        self.mode = MODES[(MODES.index(self.mode) + 1) % len(MODES)]

    def change_speed(self, steps: int) -> None:
        self._speed = min(max(self._speed + steps, 0), len(_SPEEDS) - 1)

    def choose_joint(self, index: int) -> None:
        """Counted from 0 at the base. One that the arm does not have is ignored."""
        if 0 <= index < len(self._link.joints):
            self.release()
            self._joint = index

    def change_joint(self, steps: int) -> None:
        self.choose_joint((self._joint + steps) % max(len(self._link.joints), 1))

    def drive(self, demand: Array) -> None:
        """Six shares of the speed, from -1 to 1: along x, y and z, then about them. A joint takes the first."""
        if not (demand[0] if self.mode == "joints" else demand.any()):
            self.release()
        else:
            self._jogging = True
            self._send(demand)

    def release(self) -> None:
        """End the jog at once. Should that message be lost, the jog lapses in the node."""
        if self._jogging:
            self._jogging = False
            self._send(np.zeros(6))

    def describe(self) -> list[str]:
        speed, joints = _SPEEDS[self._speed], self._link.joints
        turn = f"{_TURN_PER_METRE * speed:g} rad/s"
        if self.mode != "joints":
            return [f"mode   the {self.mode}'s axes", f"speed  {1e3 * speed:g} mm/s, {turn}"]
        chosen = f"{self._joint + 1} of {len(joints)}, {joints[self._joint]}" if self._joint < len(joints) else ""
        return [f"mode   joint {chosen}", f"speed  {turn}"]

    def _send(self, demand: Array) -> None:
        link, speed = self._link, _SPEEDS[self._speed]
        if self.mode != "joints":
            linear, angular = (part / max(np.linalg.norm(part), 1.0) for part in demand.reshape(2, 3))
            link.jog(speed * np.concatenate([linear, _TURN_PER_METRE * angular]), tool_axes=self.mode == "tool")
        elif self._joint < len(link.joints):
            link.jog_joint(link.joints[self._joint], _TURN_PER_METRE * speed * float(demand[0]))
