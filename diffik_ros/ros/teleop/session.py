"""One run of `diffik teleop`: a device, the node that it drives, and the screen."""

import signal
import time
from typing import Protocol

import numpy as np

from diffik_ros.kinematics.poses import rpy_of
from diffik_ros.ros.status_values import describe_gripper, gripper_problem
from diffik_ros.ros.teleop.node import TeleopNode
from diffik_ros.ros.teleop.screen import QUIT, STOP, LogScreen, TerminalScreen

_PERIOD = 0.02  # s between jog commands: a tenth of the node's default jog_timeout
_DRAWING_PERIOD = 0.1  # s: the node's status comes no faster


class Device(Protocol):
    """Something that a person drives the arm with. Times are `time.monotonic()`."""

    problem: str  # why it cannot move the arm; empty if it can

    def press(self, key: str, now: float) -> None:
        """Take a key that was typed."""

    def update(self, now: float) -> None:
        """Send the command that is due, if any."""

    def release(self) -> None:
        """End its motion, as if the person had let go."""

    def settings(self) -> list[str]:
        """Return its mode and speed, as lines for the screen."""

    def legend(self) -> list[str]:
        """Return what each of its controls does, as lines for the screen."""


class Session:
    """Reads the keys, updates the device and draws the screen, on a timer of the node."""

    def __init__(self, node: TeleopNode, device: Device, screen: TerminalScreen | LogScreen) -> None:
        self._node = node
        self._device = device
        self._screen = screen
        self._next_drawing = 0.0
        node.create_timer(_PERIOD, self._tick)

    def _tick(self) -> None:
        now = time.monotonic()
        for key in self._screen.keys():
            if key == QUIT:
                signal.raise_signal(signal.SIGINT)
                return
            if key == STOP:
                self._device.release()
                self._node.remote.stop()
            else:
                self._device.press(key, now)
        self._device.update(now)
        self._node.remote.update()
        if now >= self._next_drawing:
            self._next_drawing = now + _DRAWING_PERIOD
            self._screen.show(self._state(), self._details())

    def _state(self) -> list[str]:
        status = self._node.status()
        remarks = [
            status.get("reason"),
            gripper_problem(status),
            status.get("refusal") and f"Refused: {status['refusal']}",
            status.get("listeners") == "0" and "No controller listens to the node. Check its command_topic.",
            self._device.problem,
            self._node.remote.problem,
        ]
        state = "disabled" if status.get("enabled") == "false" else status["state"]
        return [*self._device.settings(), f"state  {state}", *(remark for remark in remarks if remark)]

    def _details(self) -> list[str]:
        place = "unknown"
        if (tool := self._node.tool) is not None:
            x, y, z = (1e3 * tool[:3, 3]).round(1) + 0.0  # adding zero turns -0.0 into 0.0
            roll, pitch, yaw = np.degrees(rpy_of(tool)).round(1) + 0.0
            place = f"x {x:.1f}  y {y:.1f}  z {z:.1f} mm    roll {roll:.1f}  pitch {pitch:.1f}  yaw {yaw:.1f} deg"
        keys = [*self._device.legend(), "Space  stop", "q      quit"]
        lines = [f"diffik teleop: {self._node.name}", "", *keys, "", f"tool   {place}"]
        if gripper := describe_gripper(self._node.status()):
            lines.append(f"gripper {gripper}")
        return lines
