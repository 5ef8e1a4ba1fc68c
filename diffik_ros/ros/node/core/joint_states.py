"""The arm's measured joints, gathered by name from any number of publishers.

A report passes two stages. `latest` offers it to the controller, which decides whether it is physically possible.
Only after `judge` has passed that verdict on does the rest of the node see it, in `believed` and `by_name`.
"""

import math
import statistics
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.ros.node.core.goals import Reason

RECENT = 1.5  # s for which a stamp says where the arm was. An older one is taken to be on another clock.

_JUMP = 0.05  # rad or m between two reports, beyond what _FASTEST explains
_FASTEST = 5.0  # rad/s or m/s
_BACK_WITHIN = 0.2  # s in which a jump must be undone, for the two to count as one excursion
_DISTRUST = 1.5  # s; two excursions within this time make the reports unusable for as long
_MOST_SOURCES = 64
_KEPT_INTERVALS = 5  # their median is a source's interval, whatever one delay does
_LONGEST_INTERVAL = 0.5  # s; a source that is slower still earns no more patience
_KEPT_REPORTS = 1500  # of each source: RECENT at 1 kHz


class JointReport(NamedTuple):
    """One joint state message: positions in rad or m, its stamp or else zero, and how long it waited for the tick."""

    names: tuple[str, ...]
    positions: Sequence[float]
    stamp: float = 0.0
    age: float = 0.0


class _Source:
    """The reports that share one list of names, which usually means one publisher."""

    def __init__(self, names: tuple[str, ...], chain: tuple[str, ...]) -> None:
        self.chain_indices = [(ours, names.index(name)) for ours, name in enumerate(chain) if name in names]
        self.arrivals: deque[float] = deque(maxlen=_KEPT_INTERVALS + 1)
        self.plausible: Sequence[float] = [math.nan] * len(names)  # the latest report, without unconfirmed jumps
        self.unjudged: deque[tuple[float, Sequence[float]]] = deque(maxlen=_KEPT_REPORTS)  # stamp, positions
        self.history: deque[tuple[float, Sequence[float]]] = deque(maxlen=_KEPT_REPORTS)
        self._jumps: dict[int, tuple[float, float]] = {}  # for a joint's index: since when it is reported where

    def filter_jumps(self, positions: Sequence[float], now: float, confirmation: float) -> None:
        """Update `plausible`. A joint that has jumped keeps its old position until the new one has lasted."""
        if not self._jumps and math.dist(positions, self.plausible) <= _JUMP:
            self.plausible = positions
            return
        elapsed = now - self.arrivals[-1] if self.arrivals else 0.0
        plausible = list(positions)
        jumps = {}
        for index, (position, before) in enumerate(zip(positions, self.plausible, strict=True)):
            if _jump(position - before, elapsed):
                since, jumped_to = self._jumps.get(index, (now, position))
                if _jump(position - jumped_to, elapsed):
                    since = now
                if now - since < confirmation:
                    jumps[index] = (since, position)
                    plausible[index] = before
        self.plausible = plausible
        self._jumps = jumps

    def is_overdue(self, now: float, timeout: float) -> bool:
        intervals = [later - earlier for earlier, later in pairwise(self.arrivals)]
        usual = min(statistics.median_low(intervals), _LONGEST_INTERVAL) if intervals else 0.0
        return now - self.arrivals[-1] > usual + timeout

    def positions_at(self, stamp: float) -> Sequence[float] | None:
        """The believed positions, interpolated at `stamp`. None unless the stamp lies in the recent past."""
        if not 0.0 < self.history[-1][0] - stamp <= RECENT:
            return None
        for (end, after), (start, before) in pairwise(reversed(self.history)):
            if 0.0 < start <= stamp < end:
                share = (stamp - start) / (end - start)
                # The short way round, for a joint that is reported wrapped. NaN and infinity come out as NaN.
                changes = [(b - a + math.pi) % math.tau - math.pi for a, b in zip(before, after, strict=True)]
                return [a + share * change for a, change in zip(before, changes, strict=True)]
        return None


class JointStates:
    """The positions of the chain's joints, and of whatever else the reports hold. Age counts from arrival.

    Args:
        names: The chain's joints, from base to tip.
        timeout: How long after its next report was due a joint counts as missing, in seconds.
        topic: Where the reports come from, for the reasons.
        confirmation: How long a jump must last to be believed, in seconds.

    Attributes:
        count_publishers: Gives how many publish on the topic. The adapter replaces it.
        clock_offset: The arm's latest stamp less its time of arrival. NaN if the arm does not stamp its reports.
        steady_since: When the chain's reports began, or last jumped.
        believed_arrival: When the newest report in `believed` arrived.
    """

    # For each joint of the chain:
    _reported: list[float]  # its latest position, whatever that is
    _heard: list[float]  # when that arrived
    _offered: "array[float]"  # its position for the controller
    _believed: "array[float] | None"  # the last of those that the controller believed

    def __init__(self, names: Sequence[str], timeout: float, topic: str, confirmation: float = 0.0) -> None:
        self.names = tuple(names)
        self.count_publishers: Callable[[], int] = lambda: 1
        self._timeout = timeout
        self._topic = topic
        self._confirmation = confirmation
        self._time_before_reset = math.nan
        self._has_second_publisher = False
        self._forget()

    @property
    def believed(self) -> Array | None:
        """The chain's joints in the last report that the controller believed. None before the first."""
        return None if self._believed is None else np.array(self._believed)

    def restart(self, time_before: float) -> None:
        """Forget every report, because the clock went back from `time_before`, and drop those still on their way."""
        self._forget()
        self._time_before_reset = time_before

    def update(self, report: JointReport, now: float) -> None:
        """Take in a report that arrived at `now`."""
        names, positions, stamp, age = report
        if len(positions) != len(names):  # velocities alone, or malformed
            return
        source = self._sources.get(names)
        if source is None:
            # A publisher's reports arrive in order, so only those before its first fresh one can predate a reset.
            if stamp and abs(stamp - self._time_before_reset) < min(abs(stamp - now), RECENT):
                return
            source = self._add_source(names, now)
        has_jumped = False
        for ours, theirs in source.chain_indices:
            position = positions[theirs]
            change = position - self._reported[ours]
            if abs(change) > _JUMP and self._note_jump(ours, change, now):
                has_jumped = True
            self._reported[ours] = position
            self._heard[ours] = now
        # A single stray report, as a slow second publisher sends, is not even offered to the controller. No part of
        # it is, or its smaller errors would pass for true.
        if not has_jumped:
            for ours, theirs in source.chain_indices:
                self._offered[ours] = positions[theirs]
            source.filter_jumps(positions, now, self._confirmation)
            (source.unjudged if source.chain_indices else source.history).append((stamp, source.plausible))
            if source.chain_indices:
                self._offered_arrival = now - age
                if stamp:
                    self.clock_offset = stamp - now
        source.arrivals.append(now)

    def latest(self, now: float) -> Array | None:
        """The chain's joints for the controller, valid until the next `update`. None if there is a `problem`."""
        if (now - min(self._heard) > self._timeout and self._missing(now)) or now < self._disputed_until:
            return None
        return self._offered_view if math.isfinite(sum(self._offered)) else None

    def judge(self, believed: bool) -> None:
        """Pass on the controller's verdict on `latest`, and so on the reports that came since the last verdict."""
        if believed:
            self._believed = self._offered[:]
            self.believed_arrival = self._offered_arrival
        for source in self._sources.values():
            if believed:
                source.history += source.unjudged
            source.unjudged.clear()

    def problem(self, now: float) -> Reason:
        """Why `latest` gives nothing, in words that stay the same while the cause does."""
        topic = self._topic
        if now < self._disputed_until:
            symptom = f"{self._disputed_joint} leaps back and forth on {topic}"
            if self._has_second_publisher or self.count_publishers() > 1:
                return Reason("joint_states", f"{symptom}; stop the second publisher, often joint_state_publisher")
            return Reason("measurement", f"{symptom}, as no real joint can; check the arm's driver")
        if not self._sources:
            return Reason("joint_states", f"no positions on {topic}; start the arm's driver, or remap joint_states")
        if all(source.is_overdue(now, self._timeout) for source in self._sources.values()):
            return Reason("joint_states", f"{topic} fell silent for over {self._timeout:g} s; check the arm's driver")
        if missing := self._missing(now):
            return Reason("joint_states", f"{topic} lacks {', '.join(missing)}; check the names against the URDF")
        broken = [name for name, value in zip(self.names, self._offered, strict=True) if not math.isfinite(value)]
        return Reason("joint_states", f"NaN or infinity for {', '.join(broken or self.names)}; check the arm's driver")

    def by_name(self, stamp: float = 0.0) -> dict[str, float]:
        """The believed, finite position of every joint, in the chain or not: at `stamp` if that is recent, else now."""
        present: dict[str, float] = {}
        past: dict[str, float] = {}
        for names, source in self._oldest_source_first():
            if source.history:
                present.update(zip(names, source.history[-1][1], strict=True))
                if stamp and (positions := source.positions_at(stamp)) is not None:
                    past.update(zip(names, positions, strict=True))
        if self._believed is not None:
            present.update(zip(self.names, self._believed, strict=True))
        return {name: position for name, position in (present | past).items() if math.isfinite(position)}

    def others(self) -> dict[str, float]:
        """The newest plausible, finite position of each joint outside the chain. It waits for no verdict."""
        positions: dict[str, float] = {}
        for names, source in self._oldest_source_first():
            positions.update(zip(names, source.plausible, strict=True))
        return {name: value for name, value in positions.items() if name not in self.names and math.isfinite(value)}

    def position_of(self, name: str, now: float) -> float:
        """The newest plausible position of a joint outside the chain. NaN if it is not reported, or no longer."""
        position = math.nan
        newest = -math.inf
        for names, source in self._sources.items():
            arrival = source.arrivals[-1]
            if name in names and arrival > newest:
                if now - arrival <= self._timeout or not source.is_overdue(now, self._timeout):
                    position = source.plausible[names.index(name)]
                    newest = arrival
        return position if math.isfinite(position) else math.nan

    def is_recent(self, stamp: float) -> bool:
        """Whether a stamp is near the present on the joint states' own clock."""
        newest_stamps = (source.history[-1][0] for source in self._sources.values() if source.history)
        return stamp > 0.0 and any(newest and abs(newest - stamp) <= RECENT for newest in newest_stamps)

    def _forget(self) -> None:
        count = len(self.names)
        self.clock_offset = math.nan
        self.steady_since = math.inf
        self.believed_arrival = self._offered_arrival = -math.inf
        self._sources: dict[tuple[str, ...], _Source] = {}
        self._reported = [math.nan] * count
        self._heard = [-math.inf] * count
        self._offered = array("d", self._reported)
        self._offered_view = np.frombuffer(self._offered)
        self._believed = None
        self._last_jumps: dict[int, tuple[float, float]] = {}  # when, and how far
        self._last_excursions = [-math.inf] * count
        self._disputed_joint = ""
        self._disputed_until = -math.inf

    def _add_source(self, names: tuple[str, ...], now: float) -> _Source:
        if len(self._sources) >= _MOST_SOURCES:
            self._sources.clear()
        source = self._sources[names] = _Source(names, self.names)
        if any(self._heard[ours] == -math.inf for ours, _ in source.chain_indices):
            self.steady_since = now
        return source

    def _oldest_source_first(self) -> list[tuple[tuple[str, ...], _Source]]:
        return sorted(self._sources.items(), key=lambda entry: entry[1].arrivals[-1])

    def _missing(self, now: float) -> list[str]:
        fresh = [names for names, source in self._sources.items() if not source.is_overdue(now, self._timeout)]
        return [name for name in self.names if not any(name in names for names in fresh)]

    def _note_jump(self, joint: int, change: float, now: float) -> bool:
        """Whether a change is a jump. One excursion is a glitch, but repeated ones mean that two sources disagree."""
        jump = _jump(change, now - self._heard[joint])
        if not jump:
            return False
        self.steady_since = now
        when, last_jump = self._last_jumps.pop(joint, (-math.inf, 0.0))
        if now - when <= _BACK_WITHIN and last_jump * jump < 0.0:
            if now - self._last_excursions[joint] <= _DISTRUST:
                # A second publisher stays the cause for the rest of the dispute, even once it has been stopped.
                was_seen = self._has_second_publisher and now < self._disputed_until
                self._has_second_publisher = was_seen or self.count_publishers() > 1
                self._disputed_joint = self.names[joint]
                self._disputed_until = now + _DISTRUST
            self._last_excursions[joint] = now
        else:
            self._last_jumps[joint] = (now, jump)
        return True


def _jump(change: float, elapsed: float) -> float:
    """The change, if no joint could make it in `elapsed` seconds, and otherwise zero."""
    if not math.isfinite(change):
        return 0.0
    change = math.remainder(change, math.tau)  # a joint that is reported wrapped has not moved by a turn
    return change if abs(change) > _JUMP + _FASTEST * elapsed else 0.0
