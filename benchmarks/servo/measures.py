"""The figures that the benchmark takes from a record. Times are in seconds, and need not be evenly spaced."""

import math
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array

_STEP = 0.001  # s, of the even grid that signals are resampled on, and so the resolution of a lag
LONGEST_LAG = 0.5  # s
_LAGS = np.arange(-0.05, LONGEST_LAG, _STEP)  # s; a contestant that predicts can be early


class Signal(NamedTuple):
    """Vectors (n x k) at n increasing times: the position of the tool or the hand, or the joints."""

    times: Array
    values: Array

    def at(self, times: Array) -> Array:
        """The values at other times, by linear interpolation."""
        return np.transpose([np.interp(times, self.times, column) for column in self.values.T])

    def between(self, start: float, end: float = math.inf) -> "Signal":
        kept = (self.times >= start) & (self.times <= end)
        return Signal(self.times[kept], self.values[kept])


def rms(vectors: Array) -> float:
    """The root mean square of the vectors' lengths."""
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))


def following_error(tool: Signal, hand: Signal, delay: float = 0.0) -> float:
    """The rms distance from the tool to where the hand was `delay` seconds earlier."""
    return rms(tool.values - hand.at(tool.times - delay))


def lag(tool: Signal, hand: Signal) -> float:
    """The delay that fits the hand's motion best to the tool's, by least squares. Infinite beyond `LONGEST_LAG`."""
    best = min(_LAGS, key=lambda delay: following_error(tool, hand, delay))
    return float(best) if best < _LAGS[-1] else math.inf


def accelerations(signal: Signal, span: float, period: float) -> Array:
    """Second differences over `span` seconds, each divided by the square of the span.

    The signal is first averaged over `period`, the time between two commands. A position controller that runs faster
    than its commands makes a staircase of them, whose steps would otherwise count as acceleration.
    """
    values = signal.at(np.arange(signal.times[0], signal.times[-1], _STEP))
    averaged = np.lib.stride_tricks.sliding_window_view(values, round(period / _STEP), axis=0).mean(axis=-1)
    steps = round(span / _STEP)
    return (averaged[2 * steps :] - 2 * averaged[steps:-steps] + averaged[: -2 * steps]) / span**2


def distance_from_line(points: Array, start: Array, direction: Array) -> float:
    """How far the farthest of `points` is from the line through `start` along `direction`."""
    return float(np.linalg.norm(np.cross(points - start, direction), axis=1).max() / np.linalg.norm(direction))


def settling_time(tool: Signal, goal: Array, tolerance: float) -> float:
    """The time from which the tool stays within `tolerance` of `goal`. Infinite if it ends outside."""
    outside = np.flatnonzero(np.linalg.norm(tool.values - goal, axis=1) > tolerance)
    first_inside = outside[-1] + 1 if len(outside) else 0
    return float(tool.times[first_inside]) if first_inside < len(tool.times) else math.inf


def time_to_travel(tool: Signal, start: float, direction: Array, distance: float) -> float:
    """How long after `start` the tool has gone `distance` along the unit vector `direction`. Infinite if never."""
    later = tool.between(start)
    far_enough = np.flatnonzero((later.values - later.values[0]) @ direction >= distance)
    return float(later.times[far_enough[0]] - start) if len(far_enough) else math.inf


def rate_and_longest_gap(times: Array) -> tuple[float, float]:
    """The mean rate of events in Hz, and the longest time without one."""
    if len(times) < 2:
        return 0.0, math.inf
    gaps = np.diff(times)
    return float(1.0 / gaps.mean()), float(gaps.max())
