"""One run of `diffik teleop`: a device, the node that it drives, and the screen."""

import signal
import time
from typing import Protocol

import numpy as np

from diffik_ros.kinematics.poses import rpy_of
from diffik_ros.ros.runtime.spin import Pace
from diffik_ros.ros.teleop.node import TeleopNode
from diffik_ros.ros.teleop.screen import QUIT, LogScreen, TerminalScreen

_PERIOD = 0.02  # s between jog commands: a tenth of the node's default jog_timeout
_DRAWING_PERIOD = 0.1  # s, as the status comes


class Device(Protocol):
    """Something that a person drives the arm with. Times are `time.monotonic()`."""

    problem: str  # why it cannot move the arm, if so

    def press(self, key: str, now: float) -> None: ...

    def update(self, now: float) -> None:
        """Send what is due."""

    def release(self) -> None:
        """End its motion, as if the person had let go."""

    def settings(self) -> list[str]: ...

    def legend(self) -> list[str]: ...


class Session:
    def __init__(self, link: TeleopNode, device: Device, screen: TerminalScreen | LogScreen) -> None:
        self._link, self._device, self._screen = link, device, screen
        self._drawing = Pace(_DRAWING_PERIOD)
        link.create_timer(_PERIOD, self._tick)

    def _tick(self) -> None:
        now = time.monotonic()
        for key in self._screen.keys():
            if key == QUIT:
                signal.raise_signal(signal.SIGINT)
                return
            if key == " ":
                self._device.release()
                self._link.stop()
            else:
                self._device.press(key, now)
        self._device.update(now)
        if self._drawing.is_due(now):
            self._screen.show(self._state(), self._details())

    def _state(self) -> list[str]:
        status = self._link.status()
        remarks = [
            status.get("reason"),
            status.get("refusal") and f"Refused: {status['refusal']}",
            status.get("listeners") == "0" and "No controller listens to the node. Check its command_topic.",
            self._device.problem,
        ]
        state = "disabled" if status.get("enabled") == "false" else status["state"]
        return [*self._device.settings(), f"state  {state}", *(remark for remark in remarks if remark)]

    def _details(self) -> list[str]:
        place = "unknown"
        if (tool := self._link.tool) is not None:
            x, y, z = (1e3 * tool[:3, 3]).round(1) + 0.0
            roll, pitch, yaw = np.degrees(rpy_of(tool)).round(1) + 0.0
            place = f"x {x:.1f}  y {y:.1f}  z {z:.1f} mm    roll {roll:.1f}  pitch {pitch:.1f}  yaw {yaw:.1f} deg"
        keys = [*self._device.legend(), "Space  stop", "q      quit"]
        return [f"diffik teleop: {self._link.name}", "", *keys, "", f"tool   {place}"]
