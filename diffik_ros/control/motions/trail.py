"""The way that the tool has just come, by which a path that begins behind it is recognized."""

import math

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import Twist, load_twist, store_twist, twist_add, twist_scale

_RECENT = 0.25  # s. A new path may begin where the tool was up to twice this long ago, and be joined going forward.


class Trail(Struct):
    """The sum of the tool's displacements along lines and paths, each fading with its age."""

    travel: Array = floats(6)
    updated_at: float


@inner
def recent_travel(trail: Trail, now: float) -> Twist:
    return twist_scale(load_twist(trail.travel), math.exp((trail.updated_at - now) / _RECENT))


@inner
def extend_trail(trail: Trail, heading: Twist, distance: float, now: float) -> None:
    store_twist(trail.travel, twist_add(recent_travel(trail, now), heading, distance))
    trail.updated_at = now
