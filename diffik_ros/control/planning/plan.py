"""What the planner gives the motion stage."""

from diffik_ros.checks import Array
from diffik_ros.control.planning.curve import Curve
from diffik_ros.control.planning.profile import Profile
from diffik_ros.control.planning.route import Route
from diffik_ros.jit import Struct, floats


class Plan(Struct):
    """A curve and the speeds along it, or else a waypoint to head straight for."""

    version: int  # changes whenever the curve begins anew, or the waypoint changes
    has_curve: bool
    route: Route
    curve: Curve
    profile: Profile

    waypoint: Array = floats(3, 4)  # one of the given poses
    waypoint_index: int
    waypoint_time: float  # s on the schedule
