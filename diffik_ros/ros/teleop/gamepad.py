"""Jogging by gamepad, in the layout that the joy package's game_controller_node gives every pad."""

import numpy as np
from sensor_msgs.msg import Joy

from diffik_ros.checks import Array
from diffik_ros.ros import qos
from diffik_ros.ros.teleop.gripper import toggle_gripper
from diffik_ros.ros.teleop.jogger import Jogger
from diffik_ros.ros.teleop.joy import JoyState
from diffik_ros.ros.teleop.node import TeleopNode

_LEFT_X, _LEFT_Y, _RIGHT_X, _RIGHT_Y = range(4)  # left and up are positive
_A, _B, _X, _Y = range(4)
_LEFT_SHOULDER = 9
_RIGHT_SHOULDER = 10
_UP, _DOWN, _LEFT, _RIGHT = range(11, 15)
_DEAD_ZONE = 0.1  # of a stick's travel; a worn one rests this far from its centre


class Gamepad:
    """A `Device` that moves the arm while the dead-man is held.

    After a stop, a change of mode or a lost pad, the sticks must pass through their centre before anything moves.
    So a stick that is already pushed never takes on a new meaning. It also protects against a pad with another layout,
    whose resting triggers would read as sticks that are pushed.
    """

    def __init__(self, node: TeleopNode, jogger: Jogger, topic: str, deadman: int) -> None:
        self._node = node
        self._jogger = jogger
        topic = node.listen(Joy, topic, self.read, qos.SENSOR)
        self._joy = JoyState(topic, deadman, axes=_RIGHT_Y + 1, buttons=_RIGHT + 1)
        self._armed = False  # the sticks have passed through their centre
        self.problem = ""

    def read(self, message: Joy, now: float) -> None:
        """Take a message that arrived at the time `now`."""
        if self._joy.is_lost(now):
            self.release()
        pressed = self._joy.read(message, now) - {self._joy.deadman}
        # A stop depends on nothing but the button: not on earlier messages, nor on the rest of this one being valid.
        if self._joy.is_down(_B) and self._joy.deadman != _B:
            self.release()
            self._node.remote.stop()
            return
        for button in pressed:
            self._on_button(button)
        if _RIGHT_SHOULDER in pressed and self._joy.is_held(now):
            toggle_gripper(self._node)
        if not self._joy.problem(now) and not self._demand().any():
            self._armed = True

    def press(self, key: str, now: float) -> None:
        """Keys do not move the arm, since they would bypass the dead-man."""

    def update(self, now: float) -> None:
        self.problem = self._joy.problem(now) or ("" if self._armed else "Let the sticks return to their centre.")
        if self._armed and self._joy.is_held(now):
            self._jogger.drive(self._demand())
        else:
            self._jogger.release()

    def release(self) -> None:
        self._armed = False
        self._jogger.release()

    def settings(self) -> list[str]:
        return self._jogger.describe()

    def legend(self) -> list[str]:
        deadman = "left shoulder" if self._joy.deadman == _LEFT_SHOULDER else f"button {self._joy.deadman}"
        if self._jogger.mode == "joints":
            moves = ["left stick     up, down: move the joint", "D-pad          left, right: choose a joint"]
        else:
            moves = [
                "left stick     along x and y",
                "right stick    along z, about z",
                "D-pad          about y and x",
            ]
        buttons = ["X (square)     base, tool, joints", "Y, A           faster, slower", "B (circle)     stop"]
        if self._joy.deadman != _RIGHT_SHOULDER:
            moves.append("right shoulder close, open the gripper")
        return [f"{deadman:<15}hold to move", *moves, "", *buttons]

    def _on_button(self, button: int) -> None:
        if button in (_A, _Y):
            self._jogger.change_speed(1 if button == _Y else -1)
        elif button == _X:
            self.release()
            self._jogger.next_mode()
        elif button in (_LEFT, _RIGHT) and self._jogger.mode == "joints":
            self.release()
            self._jogger.change_joint(1 if button == _RIGHT else -1)

    def _demand(self) -> Array:
        """Return what the sticks and the D-pad ask for, as `Jogger.drive` takes it."""
        sticks = np.array(self._joy.axes)[[_LEFT_Y, _LEFT_X, _RIGHT_Y, _RIGHT_X]]
        x, y, z, yaw = np.sign(sticks) * np.maximum(np.abs(sticks) - _DEAD_ZONE, 0.0) / (1.0 - _DEAD_ZONE)
        roll = self._joy.is_down(_RIGHT) - self._joy.is_down(_LEFT)
        pitch = self._joy.is_down(_UP) - self._joy.is_down(_DOWN)
        return np.array([x, y, z, roll, pitch, yaw])
