"""The arm's measured joints, gathered by name from any number of publishers. Age counts from arrival, not stamps."""

import math
import statistics
from array import array
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np

from diffik_ros.checks import Array

# Two publishers that disagree look like a joint that leaps and leaps back, which no real joint does.
_LEAP = 0.05  # rad or m between two messages, beyond what _FASTEST explains
_FASTEST = 5.0  # rad/s or m/s
_BACK_WITHIN = 0.2  # s
_DISTRUST = 1.5  # s for which the joint states stay unusable, so that a slow second publisher counts too

_MOST_LAYOUTS = 64
_GAPS = 5  # between a publisher's last reports; their median is its interval, whatever one hold-up does
_LONGEST_INTERVAL = 0.5  # s; a publisher that is slower still earns no more patience
RECENT = 1.5  # s for which a stamp says where the arm was. An older one is taken to be on another clock.
_KEPT = 1500  # reports of each publisher: `RECENT` at 1 kHz

_Report = tuple[float, float, Sequence[float]]  # arrival, stamp, positions


class JointStates:
    """The latest position of each joint in `names`, and of whatever else the messages hold.

    A joint is late `timeout` after its next report was due, at the rate that its publisher has kept.
    """

    def __init__(self, names: Sequence[str], timeout: float, topic: str) -> None:
        self.names, self._timeout, self._topic = tuple(names), timeout, topic
        self._layouts: dict[tuple[str, ...], list[tuple[int, int]]] = {}  # our index, the message's index
        self.forget()

    def forget(self) -> None:
        """Drop all that has been heard."""
        self._positions = array("d", [math.nan] * len(self.names))
        self._view = np.frombuffer(self._positions)
        self._reported = [math.nan] * len(self.names)
        self._heard = [-math.inf] * len(self.names)
        self._reports: dict[tuple[str, ...], deque[_Report]] = {}
        self.clock_offset = math.nan  # the arm's latest stamp less its arrival, if it stamps at all
        self._leaps: dict[int, tuple[float, float]] = {}  # when, how far
        self._disputed, self._disputed_until = "", -math.inf

    def update(self, names: tuple[str, ...], reported: Sequence[float], now: float, stamp: float = 0.0) -> None:
        """Take in the names, positions and stamp of a message that arrived at `now`."""
        if len(reported) != len(names):  # velocities alone, or malformed
            return
        layout = self._layouts.get(names)
        if layout is None:
            layout = self._learn(names)
        reports = self._reports.get(names)
        if reports is None:
            reports = self._reports[names] = deque(maxlen=_KEPT)
        reports.append((now, stamp, reported))
        if stamp and layout:
            self.clock_offset = stamp - now
        for ours, theirs in layout:
            position = reported[theirs]
            change = position - self._reported[ours]
            # A leap is believed only when the next message bears it out.
            if not (abs(change) > _LEAP and self._is_leap(ours, change, now)):
                self._positions[ours] = position
            self._reported[ours], self._heard[ours] = position, now

    def measured(self, now: float) -> Array | None:
        """The joints in order, until the next `update`; None if `problem` has something to say."""
        if (now - min(self._heard) > self._timeout and self._late(now)) or now < self._disputed_until:
            return None
        return self._view if math.isfinite(sum(self._positions)) else None

    def problem(self, now: float) -> str:
        """Why `measured` gives nothing, in words that stay the same while the cause does."""
        if now < self._disputed_until:
            return (
                f"joint_states: {self._disputed} leaps back and forth on {self._topic}; "
                "stop the second publisher, often joint_state_publisher"
            )
        if not self._reports:
            return f"joint_states: no positions on {self._topic}; start the arm's driver, or remap joint_states"
        if all(self._is_overdue(reports, now) for reports in self._reports.values()):
            return f"joint_states: {self._topic} fell silent for over {self._timeout:g} s; check the arm's driver"
        if late := self._late(now):
            return f"joint_states: {self._topic} lacks {', '.join(late)}; check the names against the URDF"
        broken = [name for name, value in zip(self.names, self._positions, strict=True) if not math.isfinite(value)]
        return f"joint_states: NaN or infinity for {', '.join(broken or self.names)}; check the arm's driver"

    def by_name(self, stamp: float = 0.0) -> dict[str, float]:
        """The finite position of every joint heard of, in the chain or not: at `stamp` if that is recent, else now."""
        positions: dict[str, float] = {}
        for names, reports in sorted(self._reports.items(), key=lambda entry: entry[1][-1][0]):
            positions.update(zip(names, _positions_at(reports, stamp), strict=True))
        return {name: position for name, position in positions.items() if math.isfinite(position)}

    def others(self) -> dict[str, float]:
        """The same, now, of the joints that are not in the chain."""
        return {name: position for name, position in self.by_name().items() if name not in self.names}

    def is_recent(self, stamp: float) -> bool:
        """Whether a stamp is near the present on the joint states' own clock."""
        latest = (reports[-1][1] for reports in self._reports.values())
        return bool(stamp) and any(newest and abs(newest - stamp) <= RECENT for newest in latest)

    def _late(self, now: float) -> list[str]:
        fresh = [names for names, reports in self._reports.items() if not self._is_overdue(reports, now)]
        return [name for name in self.names if not any(name in names for names in fresh)]

    def _is_overdue(self, reports: deque[_Report], now: float) -> bool:
        gaps = [later[0] - earlier[0] for later, earlier in pairwise(islice(reversed(reports), _GAPS + 1))]
        interval = min(statistics.median_low(gaps), _LONGEST_INTERVAL) if gaps else 0.0
        return now - reports[-1][0] > interval + self._timeout

    def _learn(self, names: tuple[str, ...]) -> list[tuple[int, int]]:
        if len(self._layouts) >= _MOST_LAYOUTS:
            self._layouts.clear()
            self._reports.clear()
        self._layouts[names] = [(ours, names.index(name)) for ours, name in enumerate(self.names) if name in names]
        return self._layouts[names]

    def _is_leap(self, joint: int, change: float, now: float) -> bool:
        if not math.isfinite(change):
            return False
        change = math.remainder(change, math.tau)  # a joint reported wrapped has not moved by a turn
        if abs(change) <= _LEAP + _FASTEST * (now - self._heard[joint]):
            return False
        when, before = self._leaps.get(joint, (-math.inf, 0.0))
        if now - when <= _BACK_WITHIN and before * change < 0.0:
            self._disputed, self._disputed_until = self.names[joint], now + _DISTRUST
        self._leaps[joint] = now, change
        return True


def _positions_at(reports: deque[_Report], stamp: float) -> Sequence[float]:
    _, newest, positions = reports[-1]
    if not stamp or not 0.0 < newest - stamp <= RECENT:
        return positions
    for (_, end, after), (_, start, before) in pairwise(reversed(reports)):
        if 0.0 < start <= stamp < end:
            share = (stamp - start) / (end - start)
            # The short way, for a joint that is reported wrapped. NaN and infinity come out as NaN.
            return [a + share * ((b - a + math.pi) % math.tau - math.pi) for a, b in zip(before, after, strict=True)]
    return positions
