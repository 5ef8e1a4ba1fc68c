"""The smoothed path: straight lines between knots, plus a cubic spline of small offsets from them."""

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics.rotations import displaced
from diffik_ros.kinematics.vectors import (
    Pose,
    Twist,
    angular,
    linear,
    load_pose,
    store_vec,
    twist_add,
    twist_scale,
)

KNOTS = 512  # a power of two


class Curve(Struct):
    """A ring of the knots around the tool. Knots are numbered from the start, and `slot` says where one is kept.

    An array of twists has the linear parts in its first half and the angular parts in its second, as the two are
    smoothed apart.
    """

    sampled: int  # the number of the newest knot
    fitted: int  # the number of the knot at which the smoothed part ends
    is_sampled: bool  # the newest knot is the path's end

    u: Array = floats(KNOTS)  # the path parameter
    time: Array = floats(KNOTS)  # s on the schedule
    pose_index: Array = ints(KNOTS)  # the first of the given poses that is not before the knot
    pose: Array = floats(KNOTS, 3, 4)  # before smoothing
    offset: Array = floats(2, KNOTS, 3)  # from that pose to the smoothed one

    # Of the interval that begins at the knot.
    slope: Array = floats(2, KNOTS, 3)  # of the straight line, per unit of u
    first_curvature: Array = floats(2, KNOTS, 3)  # the second derivative by u, at the interval's start
    last_curvature: Array = floats(2, KNOTS, 3)  # and at its end

    has_end_slope: bool  # false for a start from rest, which may be in any direction
    end_slope: Array = floats(2, 1, 3)  # with which the smoothed part ends, and the next part must begin


@inner
def slot(knot: int) -> int:
    return knot & (KNOTS - 1)


@inner
def load_halves(twists: Array, k: int) -> Twist:
    return twists[0, k, 0], twists[0, k, 1], twists[0, k, 2], twists[1, k, 0], twists[1, k, 1], twists[1, k, 2]


@inner
def store_halves(twists: Array, k: int, twist: Twist) -> None:
    store_vec(twists[0], k, linear(twist))
    store_vec(twists[1], k, angular(twist))


@inner
def is_fitted(curve: Curve) -> bool:
    """Whether the smoothed part reaches the path's end."""
    return curve.is_sampled and curve.fitted == curve.sampled


@inner
def knot_before(curve: Curve, knot: int, u: float) -> int:
    """The knot that begins the smoothed interval with `u` in it, looking forward from `knot`."""
    while knot + 1 < curve.fitted and curve.u[slot(knot + 1)] <= u:
        knot += 1
    return knot


@inner
def evaluate(curve: Curve, knot: int, u: float) -> tuple[Pose, Twist, Twist]:
    """The pose at `u` in the interval that begins at `knot`, and its first and second derivatives by u."""
    start = slot(knot)
    end = slot(knot + 1)
    span = curve.u[end] - curve.u[start]
    along = u - curve.u[start]
    first = load_halves(curve.first_curvature, start)
    jerk = twist_scale(twist_add(load_halves(curve.last_curvature, start), first, -1.0), 1.0 / span)

    # The offset is a cubic in `along`, with these second derivatives, that meets the offsets of both knots.
    offset = load_halves(curve.offset, start)
    rate = twist_scale(twist_add(load_halves(curve.offset, end), offset, -1.0), 1.0 / span)
    rate = twist_add(twist_add(rate, first, -0.5 * span), jerk, -span * span / 6.0)
    offset = twist_add(twist_add(twist_add(offset, rate, along), first, 0.5 * along * along), jerk, along**3 / 6.0)
    rate = twist_add(twist_add(rate, first, along), jerk, 0.5 * along * along)

    slope = load_halves(curve.slope, start)
    on_line = displaced(load_pose(curve.pose[start]), slope, along)
    return displaced(on_line, offset, 1.0), twist_add(slope, rate, 1.0), twist_add(first, jerk, along)
