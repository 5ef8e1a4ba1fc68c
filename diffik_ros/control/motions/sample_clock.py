"""The edge for a stream's samples: it maps the sender's stamps to our time, and drops stale samples.

Stamps tell the time between samples without the delays on their way, but the sender's clock can step, drift or run at
another rate. So a stamp is trusted only as far as the network has been seen to jitter. Beyond that, the time of
arrival is used, just as it is for a sample without a stamp.
"""

import math

from diffik_ros.jit import Struct, inner

_LONGEST_GAP = 1.0  # s. Stamps that are farther apart, either way, are from another clock or in another unit.
_RATE_MEMORY = 2.0  # s over which the rates of the two clocks are compared
_JITTER_LEARNING = 0.1  # the weight of each sample in the mean jitter
_JITTER_BOUND = 5.0  # A delay of up to this many times the mean jitter is taken for the network's.
_LATENESS_DECAY = 0.1  # The usual delay adapts by this share of each sample's lateness.


class SampleClock(Struct):
    """The relation between the stamps of one stream and our clock."""

    # The result for the last sample that was accepted.
    arrived_at: float  # s, on our clock
    gap: float  # s of our time from the sample before to this one, never negative
    lateness: float  # s by which this sample took longer than usual to arrive

    stamp: float  # the last accepted one, or NaN
    stamped_lateness: float  # s: the lateness, if the stamps were trusted without limit
    jitter: float  # s: the mean difference between the gaps of the arrivals and of the stamps
    # Time that has passed on each clock, fading with _RATE_MEMORY. Their ratio converts the sender's seconds to ours.
    our_time: float
    sender_time: float


@inner
def start_clock(clock: SampleClock, stamp: float, now: float) -> None:
    """Take the first sample of a stream."""
    clock.arrived_at = now
    clock.stamp = stamp
    clock.gap = clock.lateness = clock.stamped_lateness = clock.jitter = 0.0
    clock.our_time = clock.sender_time = 0.0


@inner
def _tolerance(clock: SampleClock, tick: float) -> float:
    """The largest difference between a stamp's gap and an arrival's that is put down to the network."""
    return _JITTER_BOUND * clock.jitter + tick


@inner
def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@inner
def is_stale(clock: SampleClock, stamp: float, now: float, interval: float, tick: float) -> bool:
    """Whether a sample has been overtaken by a later one.

    If the stream would go without samples for longer than its `interval` and jitter explain, it is the sender's clock
    that has stepped back.
    """
    is_older = -_LONGEST_GAP < stamp - clock.stamp < 0.0
    return is_older and now - clock.arrived_at <= 1.5 * interval + _tolerance(clock, tick)


@inner
def accept(clock: SampleClock, stamp: float, now: float, tick: float) -> None:
    """Set `gap` and `lateness` for a sample that has arrived `now`. Arrivals are known to within a `tick`."""
    waited = now - clock.arrived_at
    stamp_gap = stamp - clock.stamp
    clock.arrived_at = now
    clock.stamp = stamp
    clock.gap = waited
    if not 0.0 < stamp_gap < _LONGEST_GAP:
        clock.lateness = clock.stamped_lateness = 0.0
        return

    delay = waited - stamp_gap * clock.our_time / clock.sender_time if clock.our_time > 0.0 else 0.0
    tolerance = _tolerance(clock, tick)
    clock.jitter += _JITTER_LEARNING * (min(abs(delay), 2.0 * tolerance) - clock.jitter)
    # Only the part of the delay that is within the tolerance counts, so the gap lies between the stamps' and the
    # arrivals'. Over a hold-up and the burst that ends it, the gaps still add up to the time that has passed.
    before = clock.stamped_lateness
    clock.gap = max(waited - (_within(before + delay, tolerance) - _within(before, tolerance)), 0.0)
    clock.stamped_lateness = (1.0 - _LATENESS_DECAY) * (before + delay)
    clock.lateness = _within(clock.stamped_lateness, tolerance)

    # A sample cannot make up more time than was lost before it. If it seems to, the sender's clock has stepped.
    if delay >= -max(before, 0.0) - tolerance:
        kept = math.exp(-waited / _RATE_MEMORY)
        clock.our_time = kept * clock.our_time + waited
        clock.sender_time = kept * clock.sender_time + stamp_gap
