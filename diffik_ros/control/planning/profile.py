"""How fast the curve can be run: time-optimal path parameterization by reachability analysis (TOPP-RA).

The joints are traced along the curve, which gives q' and q'' by the path parameter u at a row of grid points. A
backward pass then finds at each point the highest path velocity from which all that follows can be run within the
limits, and the arm be stopped at the last point. The forward pass is the solver's own: in every tick it takes the
highest path velocity that it can reach, up to this one.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.jit import Struct, floats, inner

GRID_POINTS = 512
_JOINT_ROWS = 8 * GRID_POINTS  # so an arm with more than eight joints has fewer grid points

_BRAKING_SHARE = 0.9  # of the acceleration limits. The rest is for correcting errors.
_TURNING_SHARE = 0.85  # of them, which a turn may take, so that some is left to change speed in it
_FASTEST = 1e6  # path velocity, where the joints stand still

POSITION, SLOPE, CURVATURE = range(3)


class Profile(Struct):
    """A ring of the grid points around the tool, which are numbered in the order of their making."""

    capacity: int
    first: int  # the number of the point at which the present trace began
    count: int  # of points so far
    u: Array = floats(GRID_POINTS)
    joints: Array = floats(_JOINT_ROWS, 3)  # for each point, a row per joint: POSITION, SLOPE and CURVATURE
    linear_slope: Array = floats(GRID_POINTS)  # m of the tool per unit of u
    angular_slope: Array = floats(GRID_POINTS)
    turn_limit: Array = floats(GRID_POINTS)  # the path velocity at which the tool cuts a turn as far as it may
    turn_gradient: float  # 1/s: the most by which that may change per unit of u
    limit: Array = floats(GRID_POINTS)  # the squared path velocity that the backward pass allows

    def configure(self, dof: int) -> None:
        self.capacity = min(GRID_POINTS, _JOINT_ROWS // dof)


@inner
def _point_limit(profile: Profile, limits: Limits, k: int) -> float:
    """The highest squared path velocity at one grid point, whatever comes after it."""
    slowness = max(profile.linear_slope[k] / limits.linear_speed, profile.angular_slope[k] / limits.angular_speed)
    demand = 1.0 / _FASTEST**2
    for j in range(limits.dof):
        row = k * limits.dof + j
        slowness = max(slowness, abs(profile.joints[row, SLOPE]) / limits.velocity[j])
        demand = max(demand, abs(profile.joints[row, CURVATURE]) / (_TURNING_SHARE * limits.acceleration[j]))
    return min(1.0 / max(demand, slowness * slowness), profile.turn_limit[k] ** 2)


@inner
def _braking_limit(profile: Profile, limits: Limits, k: int, following: int) -> float:
    """The highest squared path velocity x at point `k` from which the following point's limit can be met.

    A joint's acceleration is q' x' / 2 + q'' x. It is held to its limit at both ends of the interval.
    """
    double_span = 2.0 * (profile.u[following] - profile.u[k])
    end = profile.limit[following]
    highest = math.inf
    for j in range(limits.dof):
        braking = _BRAKING_SHARE * limits.acceleration[j] * double_span
        slope = profile.joints[k * limits.dof + j, SLOPE]
        bend = math.copysign(double_span, slope) * profile.joints[k * limits.dof + j, CURVATURE]
        if abs(slope) > bend:
            highest = min(highest, (braking + abs(slope) * end) / (abs(slope) - bend))
        slope = profile.joints[following * limits.dof + j, SLOPE]
        bend = math.copysign(double_span, slope) * profile.joints[following * limits.dof + j, CURVATURE]
        highest = min(highest, end + (braking + bend * end) / max(abs(slope), 1e-12))
    return highest


@inner
def spread_turn_limit(profile: Profile, source: int, k: int) -> bool:
    """Lower a point's turn limit toward its neighbour's. Returns whether it had to.

    The jerk limit averages the motion over time, so a high speed just before a turn or just after it cuts the turn too.
    """
    most = profile.turn_limit[source] + profile.turn_gradient * abs(profile.u[k] - profile.u[source])
    is_lowered = most < profile.turn_limit[k]
    profile.turn_limit[k] = min(profile.turn_limit[k], most)
    return is_lowered


@inner
def pass_backward(profile: Profile, limits: Limits, first: int, first_new: int) -> None:
    """Set the limits from the last point back to `first`, or until they meet those from before `first_new`."""
    following = (profile.count - 1) % profile.capacity
    profile.limit[following] = 0.0
    for point in range(profile.count - 2, first - 1, -1):
        k = point % profile.capacity
        is_lowered = spread_turn_limit(profile, following, k)
        limit = min(_point_limit(profile, limits, k), _braking_limit(profile, limits, k, following))
        if point < first_new and limit == profile.limit[k] and not is_lowered:
            return
        profile.limit[k] = limit
        following = k


@inner
def end_of(profile: Profile) -> float:
    """The u of the last grid point."""
    return profile.u[(profile.count - 1) % profile.capacity]


@inner
def point_before(profile: Profile, point: int, u: float) -> int:
    """The grid point that begins the interval with `u` in it, looking forward from `point`."""
    while point + 2 < profile.count and profile.u[(point + 1) % profile.capacity] <= u:
        point += 1
    return point


@inner
def highest_path_velocity(profile: Profile, point: int, u: float) -> float:
    """What the profile allows at `u`, which is not before `point`."""
    point = point_before(profile, point, u)
    start = point % profile.capacity
    end = (point + 1) % profile.capacity
    if point + 2 == profile.count:  # The solver brakes for the end by itself, and later than an even slope would.
        return math.sqrt(profile.limit[start])
    share = min((u - profile.u[start]) / (profile.u[end] - profile.u[start]), 1.0)
    return math.sqrt(max(profile.limit[start] + share * (profile.limit[end] - profile.limit[start]), 0.0))
