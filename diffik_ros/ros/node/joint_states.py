"""The arm's measured joints, gathered by name from any number of publishers. Age counts from arrival, not stamps."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array

# Two publishers that disagree look like a joint that leaps and leaps back, which no real joint does.
_LEAP = 0.05  # rad or m between two messages, beyond what _FASTEST explains
_FASTEST = 5.0  # rad/s or m/s
_BACK_WITHIN = 0.2  # s
_DISTRUST = 1.5  # s for which the joint states stay unusable, so that a slow second publisher counts too

_MOST_LAYOUTS = 64


class JointStates:
    """The latest position of each joint in `names`, and of whatever else the messages hold."""

    def __init__(self, names: Sequence[str], timeout: float, topic: str) -> None:
        self._names, self._timeout, self._topic = tuple(names), timeout, topic
        self._layouts: dict[tuple[str, ...], list[tuple[int, int]]] = {}  # our index, the message's index
        self.forget()

    def forget(self) -> None:
        """Drop all that has been heard."""
        self._positions = array("d", [math.nan] * len(self._names))
        self._view = np.frombuffer(self._positions)
        self._reported = [math.nan] * len(self._names)
        self._heard = [-math.inf] * len(self._names)
        self._latest: dict[tuple[str, ...], tuple[float, Sequence[float]]] = {}
        self._leaps: dict[int, tuple[float, float]] = {}  # when, how far
        self._disputed, self._disputed_until = "", -math.inf

    def update(self, names: tuple[str, ...], reported: Sequence[float], now: float) -> None:
        """Take in the names and positions of a message that arrived at `now`."""
        if len(reported) != len(names):  # velocities alone, or malformed
            return
        layout = self._layouts.get(names)
        if layout is None:
            layout = self._learn(names)
        self._latest[names] = now, reported
        for ours, theirs in layout:
            position = reported[theirs]
            change = position - self._reported[ours]
            # A leap is believed only when the next message bears it out.
            if not (abs(change) > _LEAP and self._is_leap(ours, change, now)):
                self._positions[ours] = position
            self._reported[ours], self._heard[ours] = position, now

    def measured(self, now: float) -> Array | None:
        """The joints in order, until the next `update`; None if `problem` has something to say."""
        if now - min(self._heard) > self._timeout or now < self._disputed_until:
            return None
        return self._view if math.isfinite(sum(self._positions)) else None

    def problem(self, now: float) -> str:
        """Why `measured` gives nothing, in words that stay the same while the cause does."""
        if now < self._disputed_until:
            return (
                f"joint_states: {self._disputed} leaps back and forth on {self._topic}; "
                "stop the second publisher, often joint_state_publisher"
            )
        late = [name for name, heard in zip(self._names, self._heard, strict=True) if now - heard > self._timeout]
        if not self._latest:
            return f"joint_states: no positions on {self._topic}; start the arm's driver, or remap joint_states"
        if all(now - heard > self._timeout for heard, _ in self._latest.values()):
            return f"joint_states: {self._topic} fell silent for over {self._timeout:g} s; check the arm's driver"
        if late:
            return f"joint_states: {self._topic} lacks {', '.join(late)}; check the names against the URDF"
        broken = [name for name, value in zip(self._names, self._positions, strict=True) if not math.isfinite(value)]
        return f"joint_states: NaN or infinity for {', '.join(broken or self._names)}; check the arm's driver"

    def by_name(self) -> dict[str, float]:
        """The latest finite position of every joint heard of, in the chain or not."""
        positions: dict[str, float] = {}
        for names, (_, reported) in sorted(self._latest.items(), key=lambda entry: entry[1][0]):
            positions.update(zip(names, reported, strict=True))
        return {name: position for name, position in positions.items() if math.isfinite(position)}

    def _learn(self, names: tuple[str, ...]) -> list[tuple[int, int]]:
        if len(self._layouts) >= _MOST_LAYOUTS:
            self._layouts.clear()
            self._latest.clear()
        self._layouts[names] = [(ours, names.index(name)) for ours, name in enumerate(self._names) if name in names]
        return self._layouts[names]

    def _is_leap(self, joint: int, change: float, now: float) -> bool:
        if not math.isfinite(change):
            return False
        change = math.remainder(change, math.tau)  # a joint reported wrapped has not moved by a turn
        if abs(change) <= _LEAP + _FASTEST * (now - self._heard[joint]):
            return False
        when, before = self._leaps.get(joint, (-math.inf, 0.0))
        if now - when <= _BACK_WITHIN and before * change < 0.0:
            self._disputed, self._disputed_until = self._names[joint], now + _DISTRUST
        self._leaps[joint] = now, change
        return True
