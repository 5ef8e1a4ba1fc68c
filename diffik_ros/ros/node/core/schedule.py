"""Checks on the times of a trajectory, in the words of its message."""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError

_OTHER_CLOCK = 600.0  # s from the present, beyond which a trajectory is taken to be stamped on another clock
_ROUNDING = 1e-6  # s
_CURE = "stamp it with the node's clock (mind use_sim_time), or leave the stamp zero to count from its arrival"


def check_schedule(start: float, times_from_start: Array, last_tick: float) -> None:
    """Check that a trajectory's times can be kept to.

    Args:
        start: When its times count from, in seconds on the node's clock.
        times_from_start: One for each point, in seconds.
        last_tick: When the node last looked for commands. A point that was due since then has only waited for a tick.

    Raises:
        InputError: If the times do not increase, have all passed, or seem to be on another clock.
    """
    is_stuck = np.diff(times_from_start) <= 0.0
    if is_stuck.any():
        index = int(is_stuck.argmax()) + 1
        raise InputError(
            f"trajectory: time_from_start must increase, but point {index} has {times_from_start[index]:g} s "
            f"after {times_from_start[index - 1]:g} s"
        )
    begins_in = start + times_from_start[0] - last_tick
    ended_ago = last_tick - (start + times_from_start[-1])
    if begins_in > _OTHER_CLOCK:
        raise InputError(f"trajectory: it begins in {begins_in:.0f} s, so it seems to be on another clock; {_CURE}")
    if ended_ago > _OTHER_CLOCK:
        raise InputError(f"trajectory: it ended {ended_ago:.0f} s ago, so it seems to be on another clock; {_CURE}")
    if ended_ago > _ROUNDING:
        raise InputError(f"trajectory: it lies wholly in the past, by {ended_ago:.3g} s; send it sooner, {_CURE}")
