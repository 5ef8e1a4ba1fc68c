"""Distances from a capsule's segment, a to b, to other segments and to obstacles. Kernels: they allocate nothing.

An obstacle is given in its own frame: centred, and a cylinder along z. The result is the signed distance, the
segment's nearest point, and the unit normal from the obstacle toward it. Where the segment cuts the obstacle, the
distance is minus the length of a move along that normal which frees it.

Along a segment, the squared distance to a convex shape is convex. Its slope only rises, so the nearest point is where
that slope crosses zero.
"""

import math

from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import Vec, add_scaled, cross, dot, norm, scale, sub

Gap = tuple[float, Vec, Vec]  # signed distance, point on the segment, normal
_Bracket = tuple[float, float, float, float]  # a share of the segment before the nearest point and its slope; one after

_TOUCHING = 1e-9  # m
_TINY = 1e-30
_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@inner
def segment_segment(a0: Vec, a1: Vec, b0: Vec, b1: Vec) -> tuple[Vec, Vec]:
    """The nearest point of each segment to the other. Either may have no length."""
    u, v, w = sub(a1, a0), sub(b1, b0), sub(b0, a0)
    across = cross(u, v)
    skew = dot(across, across)
    s = _clip(dot(cross(w, v), across) / skew, 0.0, 1.0) if skew > _TINY else 0.5
    on_b = _nearest(b0, v, add_scaled(a0, u, s))
    return _nearest(a0, u, on_b), on_b


@inner
def segment_sphere(a: Vec, b: Vec, radius: float) -> Gap:
    along = sub(b, a)
    point = _nearest(a, along, (0.0, 0.0, 0.0))
    distance = norm(point)
    return distance - radius, point, scale(point, 1.0 / distance) if distance > _TOUCHING else _square_to(along)


@inner
def segment_box(a: Vec, b: Vec, half_size: Vec) -> Gap:
    along = sub(b, a)
    bracket = 0.0, dot(_out_of_box(a, half_size), along), 1.0, dot(_out_of_box(b, half_size), along)
    if bracket[1] < 0.0 < bracket[3]:
        # The slope is linear between the places where the segment crosses the planes of the faces.
        for face in range(6):
            axis = face // 2
            if abs(along[axis]) > _TINY:
                share = (half_size[axis] * (2 * (face % 2) - 1) - a[axis]) / along[axis]
                if bracket[0] < share < bracket[2]:
                    bracket = _narrowed(bracket, share, dot(_out_of_box(add_scaled(a, along, share), half_size), along))
    point = add_scaled(a, along, _crossing(bracket))
    away = _out_of_box(point, half_size)
    distance = norm(away)
    if distance > _TOUCHING:
        return distance, point, scale(away, 1.0 / distance)
    return _leave_box(a, b, half_size)


@inner
def segment_cylinder(a: Vec, b: Vec, radius: float, half_length: float) -> Gap:
    along = sub(b, a)
    first, last = _out_of_cylinder(a, radius, half_length), _out_of_cylinder(b, radius, half_length)
    bracket = 0.0, dot(first, along), 1.0, dot(last, along)
    share = _crossing(bracket)
    if bracket[1] < 0.0 < bracket[3]:
        share = _search_cylinder(a, along, radius, half_length, bracket)
    point = add_scaled(a, along, share)
    away = _out_of_cylinder(point, radius, half_length)
    distance = norm(away)
    if distance > _TOUCHING:
        return distance, point, scale(away, 1.0 / distance)
    return _leave_cylinder(a, b, radius, half_length, point)


@inner
def _search_cylinder(a: Vec, along: Vec, radius: float, half_length: float, bracket: _Bracket) -> float:
    """Narrow the bracket to a stretch that faces only the side, a cap or a rim; then Newton's method."""
    flat = along[0] * along[0] + along[1] * along[1]
    nearest_axis = -(a[0] * along[0] + a[1] * along[1]) / (flat + _TINY)
    miss_squared = (a[0] * along[1] - a[1] * along[0]) ** 2 / (flat + _TINY)
    chord = math.sqrt(max(radius * radius - miss_squared, 0.0) / (flat + _TINY))
    climb = along[2] if abs(along[2]) > _TINY else _TINY
    top, bottom = (half_length - a[2]) / climb, (-half_length - a[2]) / climb
    for share in (nearest_axis, top, bottom, nearest_axis - chord, nearest_axis + chord):
        if bracket[0] < share < bracket[2]:
            slope = dot(_out_of_cylinder(add_scaled(a, along, share), radius, half_length), along)
            bracket = _narrowed(bracket, share, slope)
    share = _crossing(bracket)
    for _ in range(60):
        point = add_scaled(a, along, share)
        away = _out_of_cylinder(point, radius, half_length)
        slope = dot(away, along)
        if abs(slope) <= 1e-12 * norm(along):
            break
        bracket = _narrowed(bracket, share, slope)
        out = math.sqrt(point[0] * point[0] + point[1] * point[1])
        bend = along[2] * along[2] if away[2] != 0.0 else 0.0
        if out > radius:
            bend += flat * (1.0 - radius * miss_squared / (out * out * out))
        share -= slope / (bend + _TINY)
        if not bracket[0] < share < bracket[2]:
            share = 0.5 * (bracket[0] + bracket[2])
    return share


@inner
def _leave_box(a: Vec, b: Vec, half_size: Vec) -> Gap:
    """The shortest way out is through a face, or square to both the segment and an edge."""
    along, best = sub(b, a), (-math.inf, a, _Z)
    for axis in (_Z, _Y, _X):
        best = _better(best, _freed(a, b, axis, dot(axis, half_size)))
        normal = cross(along, axis)
        size = norm(normal)
        if size > _TOUCHING:
            normal = scale(normal, math.copysign(1.0 / size, dot(normal, a)))
            corner = (
                math.copysign(half_size[0], normal[0]),
                math.copysign(half_size[1], normal[1]),
                math.copysign(half_size[2], normal[2]),
            )
            # Where the segment passes that edge, as seen along the edge.
            share = dot(cross(sub(corner, a), axis), cross(along, axis)) / (size * size)
            point = add_scaled(a, along, _clip(share, 0.0, 1.0))
            best = _better(best, (dot(normal, sub(a, corner)), point, normal))
    return best


@inner
def _leave_cylinder(a: Vec, b: Vec, radius: float, half_length: float, inside: Vec) -> Gap:
    """The shortest of the ways out through a cap, through the side, and over the rim nearest the point `inside`."""
    along = sub(b, a)
    share = -(a[0] * along[0] + a[1] * along[1]) / (along[0] * along[0] + along[1] * along[1] + _TINY)
    point = add_scaled(a, along, _clip(share, 0.0, 1.0))
    out = math.sqrt(point[0] * point[0] + point[1] * point[1])
    radial = (point[0] / out, point[1] / out, 0.0) if out > _TOUCHING else _square_to(along)
    best = _better(_freed(a, b, _Z, half_length), (out - radius, point, radial))
    normal = cross(along, (-inside[1], inside[0], 0.0))
    size = norm(normal)
    if size > _TINY:
        normal = scale(normal, 1.0 / size)
        extent = radius * math.sqrt(normal[0] * normal[0] + normal[1] * normal[1]) + half_length * abs(normal[2])
        distance, _, normal = _freed(a, b, normal, extent)
        best = _better(best, (distance, inside, normal))
    return best


@inner
def _freed(a: Vec, b: Vec, axis: Vec, extent: float) -> Gap:
    """The nearer way out, along or against `axis`, of a shape that spans -extent to extent on it."""
    normal = axis if dot(axis, a) + dot(axis, b) >= 0.0 else scale(axis, -1.0)
    deepest = a if dot(normal, a) <= dot(normal, b) else b
    return dot(normal, deepest) - extent, deepest, normal


@inner
def _better(first: Gap, second: Gap) -> Gap:
    return second if second[0] > first[0] else first


@inner
def _out_of_box(point: Vec, half_size: Vec) -> Vec:
    """From the box's nearest point to `point`."""
    x, y, z = half_size
    return sub(point, (_clip(point[0], -x, x), _clip(point[1], -y, y), _clip(point[2], -z, z)))


@inner
def _out_of_cylinder(point: Vec, radius: float, half_length: float) -> Vec:
    out = math.sqrt(point[0] * point[0] + point[1] * point[1])
    beyond = 1.0 - radius / out if out > radius else 0.0
    return point[0] * beyond, point[1] * beyond, point[2] - _clip(point[2], -half_length, half_length)


@inner
def _narrowed(bracket: _Bracket, share: float, slope: float) -> _Bracket:
    return (share, slope, bracket[2], bracket[3]) if slope < 0.0 else (bracket[0], bracket[1], share, slope)


@inner
def _crossing(bracket: _Bracket) -> float:
    """Where the slope would be zero if it were linear, or the end that is nearest."""
    low, low_slope, high, high_slope = bracket
    if low_slope >= 0.0:
        return low
    return high if high_slope <= 0.0 else low + (high - low) * low_slope / (low_slope - high_slope)


@inner
def _nearest(start: Vec, along: Vec, point: Vec) -> Vec:
    return add_scaled(start, along, _clip(dot(sub(point, start), along) / (dot(along, along) + _TINY), 0.0, 1.0))


@inner
def _square_to(along: Vec) -> Vec:
    """A level unit vector at right angles to `along`."""
    size = math.sqrt(along[0] * along[0] + along[1] * along[1])
    return (-along[1] / size, along[0] / size, 0.0) if size > _TOUCHING else _X


@inner
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
