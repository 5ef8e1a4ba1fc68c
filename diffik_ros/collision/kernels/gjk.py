"""The gap between two convex pieces, by the Gilbert-Johnson-Keerthi algorithm (GJK). Kernels.

The distance that is reported is the width of an empty slab between the two pieces, along the reported normal.
So it never exceeds the true distance, however early the search ends.
For pieces that overlap it is negative: a move of that length along the normal separates them.

A piece's *core* is the piece before it is inflated by its shape's radius.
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

Piece = tuple[int, int, Pose]  # a shape, a node of its tree, and its pose in the base frame
Gap = tuple[float, Vec, Vec]  # distance, normal from the second piece to the first, nearest point of the first's core
_Triangle = tuple[Vec, Vec, Vec]

PRECISION = 1e-7  # m, for distances that are near enough to matter
_COARSENING = 0.03  # 1/m: further off, the error may be this times the clearance squared, which is 0.3 mm at 10 cm
_MAX_ITERATIONS = 64  # only round shapes take more than ten
_TOUCHING = 1e-5  # m between two cores, under which the normal cannot be trusted
_LIFT = 1e-3  # m by which overlapping pieces are moved apart, so that GJK can measure them from outside
_MAX_LIFTS = 8
_ROUNDING = 1e-12  # m
_TINY = 1e-300  # added to a divisor that may be zero


@inner
def _support(scene: Scene, piece: Piece, direction: Vec) -> Vec:
    """The support function: the point of a piece's core that is furthest in a direction.

    On a hull it is found by hill climbing along the edges, starting from where the last climb on that hull ended.
    """
    shape, node, pose = piece
    x, y, z = unrotate(pose[0], direction)
    if node == 0:
        half = load_vec(scene.half_size, shape)
        rim = min(scene.disc[shape] / (math.sqrt(x * x + y * y) + _TINY), 1e12)
        point = math.copysign(half[0], x) + rim * x, math.copysign(half[1], y) + rim * y, math.copysign(half[2], z)
        return transform(pose, point)
    vertex = scene.start_vertex[node]
    height = dot(load_vec(scene.vertex, vertex), (x, y, z))
    previous = -1
    while vertex != previous:
        previous = vertex
        for k in range(scene.first_edge[previous], scene.first_edge[previous + 1]):
            neighbour_height = dot(load_vec(scene.vertex, scene.edge[k]), (x, y, z))
            if neighbour_height > height:
                height = neighbour_height
                vertex = scene.edge[k]
    scene.start_vertex[node] = vertex
    return transform(pose, load_vec(scene.vertex, vertex))


@inner
def _nearest_on_primitive(scene: Scene, piece: Piece, point: Vec) -> Vec:
    """The point of a piece's core that is nearest to `point`. The piece is a box swept by a disc, and not a hull."""
    shape, _, pose = piece
    half = load_vec(scene.half_size, shape)
    x, y, z = unrotate(pose[0], sub(point, pose[1]))
    in_box = min(max(x, -half[0]), half[0]), min(max(y, -half[1]), half[1]), min(max(z, -half[2]), half[2])
    outward = x - in_box[0], y - in_box[1], 0.0
    share_in_disc = min(scene.disc[shape] / (norm(outward) + _TINY), 1.0)
    return transform(pose, add_scaled(in_box, outward, share_in_disc))


@inner
def _nearest_to_origin(new: Vec, second: Vec, third: Vec) -> tuple[Vec, float, float]:
    """The point nearest the origin on a triangle's face or, if that lies outside, on its first edge.

    Also returns that point's barycentric weights on the second and third corners.
    """
    u = sub(second, new)
    v = sub(third, new)
    normal = cross(u, v)
    area = dot(normal, normal)
    if area > 1e-20 * dot(u, u) * dot(v, v):
        s = dot(cross(v, new), normal) / area
        t = dot(cross(new, u), normal) / area
        if s >= 0.0 and t >= 0.0 and s + t <= 1.0:
            return scale(normal, dot(normal, new) / area), s, t
    s = min(max(-dot(new, u) / (dot(u, u) + _TINY), 0.0), 1.0)
    return add_scaled(new, u, s), s, 0.0


@inner
def gjk_separation(scene: Scene, a: Piece, b: Piece, normal: Vec, exact: float, far: float) -> Gap:
    """The gap between two pieces, searched for from the unit vector `normal`.

    Distances up to `exact` are found to PRECISION. The search ends as soon as the distance is known to exceed `far`.
    """
    inflation = scene.radius[a[0]] + scene.radius[b[0]]
    lower = -math.inf  # bounds the distance between the pieces
    upper = math.inf  # bounds the distance between their cores
    best_normal = normal
    point = normal
    # The simplex is a triangle in the Minkowski difference a - b, whose corners may repeat.
    # `sources` are the points of a from which its corners came.
    simplex: _Triangle = (normal, normal, normal)
    sources = simplex
    for iteration in range(_MAX_ITERATIONS):
        on_a = _support(scene, a, scale(normal, -1.0))
        new = sub(on_a, _support(scene, b, normal))
        slab = dot(new, normal) - inflation
        if slab > lower:
            lower = slab
            best_normal = normal
        if iteration == 0:
            # The simplex may start at any point of a - b. A table's support point is a far corner, from which the
            # search would take several iterations, so start from the table's nearest point instead.
            if b[1] == 0:
                new = sub(on_a, _nearest_on_primitive(scene, b, on_a))
            simplex = new, new, new
            sources = on_a, on_a, on_a
            point = on_a
        if lower > far or upper - inflation - lower < PRECISION + _COARSENING * max(lower - exact, 0.0) ** 2:
            break

        # The next simplex is the nearest of the triangles that the new point makes with an edge of the last.
        previous_upper = upper
        p, q, r = simplex
        from_p, from_q, from_r = sources
        for _ in range(min(iteration + 1, 3)):
            nearest, s, t = _nearest_to_origin(new, p, q)
            length = norm(nearest)
            if length < upper:
                upper = length
                normal = scale(nearest, 1.0 / (length + _TINY))
                simplex = new, p, q
                sources = on_a, from_p, from_q
                point = add_scaled(add_scaled(on_a, sub(from_p, on_a), s), sub(from_q, on_a), t)
            p, q, r = q, r, p
            from_p, from_q, from_r = from_q, from_r, from_p
        # Stop if the cores overlap, if the two bounds have met, or if rounding prevents any progress.
        if not max(lower + inflation, 0.0) + _ROUNDING < upper < previous_upper:
            break
    return lower, best_normal, point


@inner
def signed_gap(scene: Scene, a: Piece, b: Piece, normal: Vec, exact: float, far: float) -> Gap:
    """Like `gjk_separation`, but pieces that overlap get a penetration depth that is a local minimum."""
    gap = gjk_separation(scene, a, b, normal, exact, far)
    inflation = scene.radius[a[0]] + scene.radius[b[0]]
    if gap[0] + inflation > _TOUCHING or gap[0] > far:
        return gap
    # Start from the shortest way out along either piece's own axes, in both directions.
    for k in range(12):
        rotation = a[2][0] if k >= 6 else b[2][0]
        axis = scale((rotation[0][k % 3], rotation[1][k % 3], rotation[2][k % 3]), 1.0 - 2.0 * (k % 2))
        trial = gjk_separation(scene, a, b, axis, exact, -math.inf)
        if trial[0] > gap[0]:
            gap = trial
    # Refine it: move the first piece out that way, and measure the normal from there.
    for _ in range(_MAX_LIFTS):
        lift = scale(gap[1], _LIFT - gap[0] - inflation)
        lifted = a[0], a[1], (a[2][0], add_scaled(a[2][1], lift, 1.0))
        distance, normal, point = gjk_separation(scene, lifted, b, gap[1], math.inf, math.inf)
        previous = gap[0]
        gap = distance - dot(lift, normal), normal, sub(point, lift)
        if gap[0] - previous < PRECISION:
            break
    return gap
