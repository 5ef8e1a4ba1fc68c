"""Smoothing within a tolerance: a cubic smoothing spline, held more firmly to the knots wherever it strays too far.

The spline minimises the integral of its squared curvature, plus each knot's squared offset over that knot's compliance.
Reinsch's algorithm solves this as one banded system. The compliances are then adjusted and it is solved again, as in
Lawson's iteratively reweighted least squares. A long path is fitted in overlapping windows.
"""

from diffik_ros.checks import Array
from diffik_ros.control.planning.curve import Curve, load_halves, slot
from diffik_ros.control.planning.route import Route, path_length
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import ZERO, add, add_scaled, load_vec, norm, scale, store_vec, sub

WINDOW = 80  # intervals that are fitted together
_OVERLAP = 28  # of those, which are fitted again with the next window

_SMOOTHING_SHARE = 0.68  # of the tolerance. The rest is for the jerk limit and the tracking of the curve.
LONGEST_SMOOTHING = 0.07  # s over which a timed path's position is smoothed, at most
_END_BANDWIDTH = 0.3  # of the bandwidth, at the ends of a path
_AIM = 0.88  # of that share: aiming a little inside it ends the iteration sooner
_FREE_ROUNDS = 6  # in which a knot may also be let go again
_MOST_ROUNDS = 24  # in the last, the spline goes through the knots
_MOST_STIFFENING = 20.0  # in one round
_RIGID = 1e30


class Spline(Struct):
    """Room for the work on one window. Index i is the window's knot i, or the interval that begins there."""

    span: Array = floats(WINDOW + 1)
    reciprocal: Array = floats(WINDOW + 1)  # of the span; 0 after the last knot
    loosest: Array = floats(WINDOW + 1)  # the compliance that gives the route's bandwidth
    compliance: Array = floats(WINDOW + 1)
    overlap: int  # the number of knots that the last window shares with the next
    carried: Array = floats(2, WINDOW + 1)  # their compliances, for position and for orientation
    kink: Array = floats(WINDOW + 1, 3)  # the change of slope, before smoothing
    curvature: Array = floats(WINDOW + 2, 3)
    offset: Array = floats(WINDOW + 1, 3)
    stray: Array = floats(WINDOW + 1)  # the largest offset at the knot, or midway to a neighbour

    # The two diagonals of L, in the factorization L D L^T.
    near: Array = floats(WINDOW)
    far: Array = floats(WINDOW)


@inner
def _load_window(spline: Spline, curve: Curve, route: Route, half: int, count: int) -> None:
    """Set up the position's half of the problem, or the orientation's."""
    slope_before = load_vec(curve.end_slope[half], 0)
    first_offset = load_vec(curve.offset[half], slot(curve.fitted))
    store_vec(spline.offset, 0, first_offset)
    spline.loosest[0] = 0.0
    for i in range(count):
        k = slot(curve.fitted + i)
        span = curve.u[slot(k + 1)] - curve.u[k]
        spline.span[i] = span
        spline.reciprocal[i] = 1.0 / span
        slope = add_scaled(load_vec(curve.slope[half], k), first_offset, -1.0 / span if i == 0 else 0.0)
        store_vec(spline.kink, i, sub(slope, slope_before))
        slope_before = slope

        span_per_metre = route.span_per_metre
        if route.is_timed:
            speed = path_length(route, load_halves(curve.slope, k))
            span_per_metre = 1.0 / max(speed, route.bandwidth[0] / LONGEST_SMOOTHING)
        # A spline straightens toward a free end. The tool is slow there, and needs less smoothing.
        bandwidth = route.bandwidth[half] * span_per_metre
        u = curve.u[slot(k + 1)]
        to_end = min(u, curve.u[slot(curve.sampled)] - u) if curve.is_sampled or count < WINDOW else u
        bandwidth = min(bandwidth, _END_BANDWIDTH * (bandwidth + to_end))
        spline.loosest[i + 1] = bandwidth**4 / span
    spline.reciprocal[count] = 0.0
    if curve.is_sampled and curve.fitted + count == curve.sampled:
        spline.loosest[count] = 0.0
    for i in range(count + 1):
        spline.compliance[i] = spline.loosest[i]
        if curve.fitted > 0 and i <= spline.overlap:  # These knots go on from where the last window left them.
            spline.compliance[i] = min(spline.loosest[i], spline.carried[half, i])


@inner
def _solve_curvatures(spline: Spline, count: int, has_start_slope: bool) -> None:
    """Solve the pentadiagonal system. The curvature is zero at the end, and at a start that has no slope to keep."""
    compliance = spline.compliance
    # Names that end in 1 or 2 are of the row that is one or two before this one.
    span1 = reciprocal1 = compliance1 = near1 = far1 = far2 = pivot1 = pivot2 = 0.0
    right1 = right2 = ZERO
    for i in range(count):
        span = spline.span[i]
        reciprocal = spline.reciprocal[i]
        own = compliance[i] * (reciprocal1 + reciprocal)
        following = compliance[i + 1] * reciprocal
        pivot = (span1 + span) / 3.0 + compliance1 * reciprocal1 * reciprocal1
        pivot += own * (reciprocal1 + reciprocal) + following * reciprocal
        pivot -= near1 * near1 * pivot1 + far2 * far2 * pivot2
        if i == 0 and not has_start_slope:
            pivot = _RIGID
        inverse = 1.0 / pivot
        beside = span / 6.0 - own * reciprocal - following * (reciprocal + spline.reciprocal[i + 1])
        near = (beside - far1 * near1 * pivot1) * inverse
        far = following * spline.reciprocal[i + 1] * inverse
        right = add_scaled(add_scaled(load_vec(spline.kink, i), right1, -near1), right2, -far2)
        spline.near[i] = near
        spline.far[i] = far
        store_vec(spline.curvature, i, scale(right, inverse))

        span1 = span
        reciprocal1 = reciprocal
        compliance1 = compliance[i]
        near1 = near
        far2, far1 = far1, far
        pivot2, pivot1 = pivot1, pivot
        right2, right1 = right1, right

    after1 = after2 = ZERO
    store_vec(spline.curvature, count, ZERO)
    store_vec(spline.curvature, count + 1, ZERO)
    for i in range(count - 1, -1, -1):
        value = add_scaled(add_scaled(load_vec(spline.curvature, i), after1, -spline.near[i]), after2, -spline.far[i])
        store_vec(spline.curvature, i, value)
        after2, after1 = after1, value


@inner
def _find_offsets(spline: Spline, count: int) -> float:
    """Each knot gives way by its compliance times the jump of the third derivative there. Returns the largest stray."""
    worst = 0.0
    for i in range(1, count + 1):
        before = load_vec(spline.curvature, i - 1)
        here = load_vec(spline.curvature, i)
        jump = scale(sub(load_vec(spline.curvature, i + 1), here), spline.reciprocal[i])
        jump = add_scaled(jump, sub(here, before), -spline.reciprocal[i - 1])
        offset = scale(jump, -spline.compliance[i])
        store_vec(spline.offset, i, offset)

        mean = scale(add(offset, load_vec(spline.offset, i - 1)), 0.5)
        midway = norm(add_scaled(mean, add(before, here), -(spline.span[i - 1] ** 2) / 16.0))
        spline.stray[i - 1] = max(spline.stray[i - 1], midway)
        spline.stray[i] = max(norm(offset), midway)
        worst = max(worst, spline.stray[i])
    return worst


@inner
def _reweigh(spline: Spline, count: int, aim: float, round_number: int) -> None:
    """Stiffen the knots that stray beyond `aim`. In the early rounds, also loosen those that stay within it."""
    for i in range(1, count + 1):
        ratio = spline.stray[i] / aim
        if round_number < _FREE_ROUNDS:
            spline.compliance[i] = min(spline.compliance[i] / max(ratio * ratio, 0.25), spline.loosest[i])
        elif round_number == _MOST_ROUNDS - 2:
            spline.compliance[i] = 0.0
        elif ratio > 1.0:  # A knot that has been let go has next to no hold, so the steps must grow.
            spline.compliance[i] /= min(ratio ** (2 * (round_number - _FREE_ROUNDS + 2)), _MOST_STIFFENING)


@inner
def _keep(spline: Spline, curve: Curve, half: int, count: int) -> None:
    """Make the window's first `count` intervals part of the curve."""
    for i in range(count):
        k = slot(curve.fitted + i)
        store_vec(curve.first_curvature[half], k, load_vec(spline.curvature, i))
        store_vec(curve.last_curvature[half], k, load_vec(spline.curvature, i + 1))
        store_vec(curve.offset[half], slot(k + 1), load_vec(spline.offset, i + 1))
    last = count - 1
    rise = sub(load_vec(spline.offset, count), load_vec(spline.offset, last))
    slope = add_scaled(load_vec(curve.slope[half], slot(curve.fitted + last)), rise, spline.reciprocal[last])
    bend = add_scaled(load_vec(spline.curvature, last), load_vec(spline.curvature, count), 2.0)
    store_vec(curve.end_slope[half], 0, add_scaled(slope, bend, spline.span[last] / 6.0))


@inner
def fit_window(spline: Spline, curve: Curve, route: Route) -> None:
    """Extend the smoothed part of the curve over the knots that have been sampled, which are at most a window's."""
    count = curve.sampled - curve.fitted
    kept = count if curve.is_sampled else count - min(_OVERLAP, count // 2)
    for half in range(2):
        allowed = _SMOOTHING_SHARE * route.tolerance[half]
        _load_window(spline, curve, route, half, count)
        for round_number in range(_MOST_ROUNDS):
            _solve_curvatures(spline, count, curve.has_end_slope)
            if _find_offsets(spline, count) <= allowed:
                break
            _reweigh(spline, count, _AIM * allowed, round_number)
        _keep(spline, curve, half, kept)
        for i in range(kept, count + 1):
            spline.carried[half, i - kept] = spline.compliance[i]
    spline.overlap = count - kept
    curve.fitted += kept
    curve.has_end_slope = True
