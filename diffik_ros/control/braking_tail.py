"""The way along which a stop would bring the command to rest. It is traced on copies, so the stages are only read."""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.limits import stopping_time
from diffik_ros.control.setpoint import Setpoint, brake
from diffik_ros.control.smoothing import Smoothing, copy_window, list_jerk_changes, smooth
from diffik_ros.control.tick import Core
from diffik_ros.jit import Struct, floats, kernel
from diffik_ros.kinematics.forward import MAX_JOINTS

_MOST_KNOTS = 7
_SHORTEST_KNOT = 0.001  # s
_ROUNDING = 1e-9  # s


class BrakingTail(Struct):
    """The knots of a cubic spline, and the copies on which they are traced."""

    times: Array = floats(_MOST_KNOTS)
    positions: Array = floats(_MOST_KNOTS, MAX_JOINTS)
    velocities: Array = floats(_MOST_KNOTS, MAX_JOINTS)

    setpoint: Setpoint
    smoothing: Smoothing
    jerk_changes: Array = floats(_MOST_KNOTS)


@kernel
def trace_braking(tails: Sequence[BrakingTail], cores: Sequence[Core]) -> int:
    """Fill in a knot at each time when the jerk changes on the way to rest. Returns the number of knots."""
    tail = tails[0]
    core = cores[0]
    n = core.limits.dof
    for j in range(n):
        tail.setpoint.position[j] = core.solver.setpoint.position[j]
        tail.setpoint.velocity[j] = core.solver.setpoint.velocity[j]
    copy_window(core.smoothing, tail.smoothing)

    # The jerk changes when a knot leaves the smoothing's window, when the setpoint stops, and at the end.
    changes_left = list_jerk_changes(core.smoothing, tail.jerk_changes, _MOST_KNOTS - 2)
    setpoint_stops = stopping_time(core.limits, tail.setpoint.velocity)
    end = max(setpoint_stops + core.smoothing.window + _ROUNDING, _SHORTEST_KNOT)
    now = 0.0
    count = 0
    while now < end:
        time = min(tail.jerk_changes[changes_left - 1] if changes_left else end, setpoint_stops)
        if time == setpoint_stops:
            setpoint_stops = math.inf
        else:
            changes_left = max(changes_left - 1, 0)
        if time == end or min(time - now, end - time) >= _SHORTEST_KNOT:
            brake(tail.setpoint, core.limits, time - now)
            smooth(tail.smoothing, tail.setpoint, time - now)
            for j in range(n):
                tail.positions[count, j] = tail.smoothing.position[j]
                tail.velocities[count, j] = tail.smoothing.velocity[j]
            tail.times[count] = now = time
            count += 1
    return count
