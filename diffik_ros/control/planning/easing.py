"""Easing into the corners of a timed path whose poses are far apart.

At an even speed the tool would come to such a corner too fast, and be late after braking for it. So it goes a little
faster along the leg, and slows down in time. This changes when it is where between two poses, and not the path.
"""

import math

from diffik_ros.control.planning.route import Route, path_length
from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import Twist, twist_add, twist_scale

_SHORTEST_LEG = 0.25  # s. Poses that are closer together than this are samples of a motion, and not its corners.
_ROUNDED = 0.3  # of the tolerance, within which smoothing can round a change of velocity


@inner
def easing(route: Route, velocity: Twist, neighbour: Twist, duration: float) -> float:
    """The share of a leg's `velocity` to give up at the corner with a leg that has the velocity `neighbour`."""
    if duration < _SHORTEST_LEG:
        return 0.0
    speed = max(path_length(route, velocity), 1e-12)
    other_speed = max(path_length(route, neighbour), 1e-12)
    turn = path_length(route, twist_add(twist_scale(velocity, 1.0 / speed), neighbour, -1.0 / other_speed))
    # Changing the velocity by v at an acceleration a rounds a corner by v^2 / (8 a).
    harmless = math.sqrt(8.0 * route.acceleration * _ROUNDED * route.tolerance[0])
    corner_speed = min(other_speed + 0.5 * harmless, harmless / max(turn, 1e-12))
    return 1.0 - corner_speed / speed if speed > corner_speed + 0.5 * harmless else 0.0


@inner
def ramp_time(route: Route, speed_change: float, duration: float) -> float:
    """The seconds of a leg that `bump` takes for this change of speed. Its acceleration is at most 4 v / t."""
    return min(4.0 * speed_change / route.acceleration, duration)


@inner
def bump(time: float, ramp: float) -> float:
    """A cubic that leaves 0 with a slope of 1, and comes level with it again at `ramp`."""
    return time * (1.0 - time / ramp) ** 2 if time < ramp else 0.0
