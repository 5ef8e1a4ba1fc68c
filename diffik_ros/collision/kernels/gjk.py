"""The gap between two convex pieces, by the algorithm of Gilbert, Johnson and Keerthi. Kernels.

A gap's distance is the width of a slab that parts the two along its normal. So it is never more than the true
distance, however early the search ends. Where they overlap, it is minus a move along the normal that frees them.
"""

import math

from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import (
    Pose,
    Vec,
    add_scaled,
    cross,
    dot,
    load_vec,
    norm,
    scale,
    sub,
    transform,
    unrotate,
)

Piece = tuple[int, int, Pose]  # a shape, a node of its tree, and its pose in the base
Gap = tuple[float, Vec, Vec]  # distance, normal from the second piece to the first, nearest point of the first's core
_Three = tuple[Vec, Vec, Vec]

PRECISION = 1e-7  # m, of a distance that matters
_COARSENING = 0.03  # 1/m: further off, the error may be this times the clearance squared. 0.3 mm at 10 cm.
_MOST_STEPS = 64  # only round shapes take more than ten
_TOUCHING = 1e-5  # m between cores, under which a normal is no longer to be trusted
_LIFT = 1e-3  # m by which overlapping pieces are set apart, to measure them from outside
_MOST_LIFTS = 8


@inner
def _furthest(scene: Scene, piece: Piece, vertex: int, direction: Vec) -> tuple[Vec, int]:
    """The point of a piece's core that is furthest in a direction. On a hull, it walks uphill from `vertex`."""
    shape, node, pose = piece
    x, y, z = unrotate(pose[0], direction)
    if node == 0:
        half, out = load_vec(scene.half_size, shape), scene.disc[shape] / (math.sqrt(x * x + y * y) + 1e-300)
        out = min(out, 1e12)
        point = math.copysign(half[0], x) + out * x, math.copysign(half[1], y) + out * y, math.copysign(half[2], z)
        return transform(pose, point), vertex
    height, before = dot(load_vec(scene.vertex, vertex), (x, y, z)), -1
    while vertex != before:
        before = vertex
        for k in range(scene.first_edge[before], scene.first_edge[before + 1]):
            there = dot(load_vec(scene.vertex, scene.edge[k]), (x, y, z))
            if there > height:
                height, vertex = there, scene.edge[k]
    return transform(pose, load_vec(scene.vertex, vertex)), vertex


@inner
def _nearest(new: Vec, second: Vec, third: Vec) -> tuple[Vec, float, float]:
    """The point nearest the origin on a triangle's face, or else on its first edge, and its weights on two corners."""
    u, v = sub(second, new), sub(third, new)
    normal = cross(u, v)
    area = dot(normal, normal)
    if area > 1e-20 * dot(u, u) * dot(v, v):
        s, t = dot(cross(v, new), normal) / area, dot(cross(new, u), normal) / area
        if s >= 0.0 and t >= 0.0 and s + t <= 1.0:
            return scale(normal, dot(normal, new) / area), s, t
    s = min(max(-dot(new, u) / (dot(u, u) + 1e-300), 0.0), 1.0)
    return add_scaled(new, u, s), s, 0.0


@inner
def parting(scene: Scene, a: Piece, b: Piece, normal: Vec, exact: float, far: float) -> Gap:
    """Search from this unit `normal`. Distances up to `exact` are precise, and any beyond `far` ends the search."""
    pad, vertex_a, vertex_b = (
        scene.radius[a[0]] + scene.radius[b[0]],
        scene.first_vertex[a[1]],
        scene.first_vertex[b[1]],
    )
    lower, upper, best, point = -math.inf, math.inf, normal, normal
    # A triangle of points of a minus b, and the points of a that they came from. Corners may repeat.
    corners: _Three = (normal, normal, normal)
    sources = corners
    for step in range(_MOST_STEPS):
        source, vertex_a = _furthest(scene, a, vertex_a, scale(normal, -1.0))
        other, vertex_b = _furthest(scene, b, vertex_b, normal)
        new = sub(source, other)
        slab = dot(new, normal) - pad
        if slab > lower:
            lower, best = slab, normal
        if step == 0:
            corners, sources, point = (new, new, new), (source, source, source), source
        if lower > far or upper - pad - lower < PRECISION + _COARSENING * max(lower - exact, 0.0) ** 2:
            break
        before, (p, q, r), (from_p, from_q, from_r) = upper, corners, sources
        for _ in range(min(step + 1, 3)):
            nearest, s, t = _nearest(new, p, q)
            length = norm(nearest)
            if length < upper:
                upper, normal = length, scale(nearest, 1.0 / (length + 1e-300))
                corners, sources = (new, p, q), (source, from_p, from_q)
                point = add_scaled(add_scaled(source, sub(from_p, source), s), sub(from_q, source), t)
            p, q, r, from_p, from_q, from_r = q, r, p, from_q, from_r, from_p
        if not 1e-12 < upper < before:  # the origin is inside, or rounding has won
            break
    return lower, best, point


@inner
def signed_gap(scene: Scene, a: Piece, b: Piece, normal: Vec, exact: float, far: float) -> Gap:
    """The same, with a short way out where they overlap: the best along either's axes, and then refined."""
    gap, pad = parting(scene, a, b, normal, exact, far), scene.radius[a[0]] + scene.radius[b[0]]
    if gap[0] + pad > _TOUCHING or gap[0] > far:
        return gap
    for k in range(12):
        r = a[2][0] if k >= 6 else b[2][0]
        axis = scale((r[0][k % 3], r[1][k % 3], r[2][k % 3]), 1.0 - 2.0 * (k % 2))
        trial = parting(scene, a, b, axis, exact, -math.inf)
        if trial[0] > gap[0]:
            gap = trial
    for _ in range(_MOST_LIFTS):
        lift = scale(gap[1], _LIFT - gap[0] - pad)
        lifted = a[0], a[1], (a[2][0], add_scaled(a[2][1], lift, 1.0))
        distance, normal, point = parting(scene, lifted, b, gap[1], math.inf, math.inf)
        before, gap = gap[0], (distance - dot(lift, normal), normal, sub(point, lift))
        if gap[0] - before < PRECISION:
            break
    return gap
