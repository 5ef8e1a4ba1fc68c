"""With a force sensor: a force limit stops the arm, and so does a sensor that fails while it is needed."""

from collections.abc import Iterator

import numpy as np

from soak.checks.geometry import lengths
from soak.checks.record import Failure, Record, Rules, onsets

_PLAINLY_OVER = 1.5  # N beyond the limit, which is more than the noise
_NOTICING = 0.03  # s that the filter on the wrench needs, besides two ticks
_WIDTH = 0.001  # m


def check_force_limit(rules: Rules, record: Record) -> Iterator[Failure]:
    """Once the force is over `max_force`, the command goes no farther against it than its braking distance."""
    touch = record.touch
    force = lengths(touch.force)
    is_over = (touch.max_force > 0.0) & (force > touch.max_force + _PLAINLY_OVER) & (touch.sensor_fault == "")
    if rules.obeys_velocity or not is_over.any():  # a velocity servo is sent no position
        return
    for start, end in zip(onsets(is_over), onsets(np.append(is_over, False)[::-1])[::-1], strict=True):
        ticks = slice(start - 1, len(is_over) + 1 - end)
        if record.at_rest[ticks].all():
            continue
        # From rest, the command may leap to an arm that has been reported elsewhere.
        steps = np.diff(record.commanded_poses(rules)[ticks, :3, 3], axis=0) * ~record.at_rest[ticks][:-1, None]
        depth = (steps @ -touch.force[start] / force[start]).cumsum()
        noticed = record.tick_after(start, _NOTICING + rules.smoothing_time + 2.0 * record.dt.max())
        velocity = np.abs(record.velocity[start - 1 : noticed + 1]).max(axis=0)
        seconds = _NOTICING + 2.0 * record.dt.max() + rules.stopping_time(velocity)
        allowed = _WIDTH + (lengths(steps) / record.dt[ticks][1:])[: noticed - start + 1].max() * seconds
        if depth.max() > allowed:
            detail = f"the command went {depth.max():.4f} m on against it, where {allowed:.4f} is allowed"
            yield Failure("pushed past the force limit", int(start), detail, depth.max() - allowed)


def check_sensor_faults(rules: Rules, record: Record) -> Iterator[Failure]:
    """If the sensor has failed for `wrench_timeout`, an arm that needs it and still moves is in a fault."""
    touch = record.touch
    has_failed = touch.sensor_fault != ""
    for start in onsets(has_failed):
        due = record.tick_after(start, rules.settings.wrench_timeout + 3.0 * record.dt.max())
        if due >= len(has_failed) or not has_failed[start : due + 1].all():
            continue
        is_needed = touch.max_force[due] > 0.0 or touch.is_compliant[due]
        if is_needed and record.velocity[due].any() and record.state[due] != "fault":
            yield Failure("moved without its sensor", due, f"the sensor is {touch.sensor_fault[due]}")
