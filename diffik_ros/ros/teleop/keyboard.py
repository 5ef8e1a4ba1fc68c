"""Jogging by key."""

import math

import numpy as np

from diffik_ros.ros.status_values import CLOSED, OPEN
from diffik_ros.ros.teleop.jogger import Jogger
from diffik_ros.ros.teleop.node import TeleopNode

_PAIRS = ("ws", "ad", "rf", "lj", "ik", "uo")  # plus and minus: along x, y and z, then about them
_DEMANDS = {pair[0]: np.eye(6)[axis] for axis, pair in enumerate(_PAIRS)}
_DEMANDS |= {pair[1]: -np.eye(6)[axis] for axis, pair in enumerate(_PAIRS)}
_OPENINGS = {"g": CLOSED, "h": OPEN}  # two keys, since one that toggles would chatter while it repeats
# A terminal does not report that a key was let go, only that it repeats: every 30 to 90 ms on common desktops.
_KEY_LASTS = 0.15  # s


class Keyboard:
    """A `Device` that moves the arm for as long as a key repeats."""

    problem = ""

    def __init__(self, node: TeleopNode, jogger: Jogger) -> None:
        self._node = node
        self._jogger = jogger
        self._demand = np.zeros(6)
        self._until = -math.inf

    def press(self, key: str, now: float) -> None:
        if key in _DEMANDS:
            self._demand = _DEMANDS[key]
            self._until = now + _KEY_LASTS
            return
        self.release()
        if key == "\t":
            self._jogger.next_mode()
        elif key in _OPENINGS:
            self._node.move_gripper(_OPENINGS[key])
        elif key in "+=-":
            self._jogger.change_speed(-1 if key == "-" else 1)
        elif key in "[]":
            self._jogger.change_joint(-1 if key == "[" else 1)
        elif key.isdigit():
            self._jogger.choose_joint(int(key) - 1)

    def update(self, now: float) -> None:
        self._jogger.drive(self._demand if now < self._until else np.zeros(6))

    def release(self) -> None:
        self._until = -math.inf
        self._jogger.release()

    def settings(self) -> list[str]:
        return self._jogger.describe()

    def legend(self) -> list[str]:
        if self._jogger.mode == "joints":
            moves = ["w s    move the joint + -", "1-9    choose a joint", "[ ]    the joint before, after"]
        else:
            pairs = [" ".join(pair) for pair in _PAIRS]
            moves = [
                f"{pairs[at]}    along {axis} + -      {pairs[at + 3]}    about {axis} + -"
                for at, axis in enumerate("xyz")
            ]
            moves.append("or the arrows for x and y, and Page Up and Down for z")
        return [*moves, "", "g h    close, open the gripper", "Tab    base, tool, joints", "+ -    faster, slower"]
