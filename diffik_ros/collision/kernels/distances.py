"""The distance between two shapes, and a bound on how much it can have changed since. Kernels.

A mesh is a bounding volume hierarchy of convex hulls, which is searched by branch and bound.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.gjk import Gap, Piece, gjk_separation, signed_gap
from diffik_ros.collision.kernels.scene import MAX_FEATURES, Scene
from diffik_ros.jit import inner, kernel
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import (
    Vec,
    dot,
    load_pose,
    load_vec,
    norm,
    product,
    scale,
    store_pose,
    store_vec,
    sub,
    transform,
)

_DETAIL = 0.25  # the search descends into a hull only if it bulges by more than this fraction of the clearance


@inner
def root_piece(scene: Scene, arm: Kinematics, shape: int) -> Piece:
    """The root of a shape's tree, posed by the last forward kinematics of `arm`."""
    pose = load_pose(scene.pose[shape])
    if scene.body[shape]:
        frame = load_pose(arm.frame[scene.body[shape] - 1])
        pose = product(frame[0], pose[0]), transform(frame, pose[1])
    return shape, scene.root[shape], pose


@inner
def load_gap(scene: Scene, k: int) -> Gap:
    """Row `k` of `scene.gap`."""
    row = scene.gap
    return row[k, 0], (row[k, 1], row[k, 2], row[k, 3]), (row[k, 4], row[k, 5], row[k, 6])


@inner
def _store_gap(scene: Scene, k: int, node_a: int, node_b: int, gap: Gap) -> None:
    row = scene.gap
    scene.nodes[k, 0], scene.nodes[k, 1] = node_a, node_b
    row[k, 0], (row[k, 1], row[k, 2], row[k, 3]), (row[k, 4], row[k, 5], row[k, 6]) = gap


@inner
def _push(scene: Scene, k: int, a: Piece, b: Piece, normal: Vec, exact: float, far: float) -> None:
    """Measure two pieces, and put the result in row `k` of the stack."""
    if scene.bulge[a[1]] + scene.bulge[b[1]] > 0.0:  # a penetration depth is only needed between leaves
        _store_gap(scene, k, a[1], b[1], gjk_separation(scene, a, b, normal, exact, far))
    else:
        _store_gap(scene, k, a[1], b[1], signed_gap(scene, a, b, normal, exact, far))


@inner
def _add_feature(scene: Scene, node_a: int, node_b: int, gap: Gap) -> None:
    """Insert a gap into the scene's features, which are sorted with the nearest first."""
    k = scene.features
    scene.features = min(k + 1, MAX_FEATURES)
    while k > 0 and scene.gap[k - 1, 0] > gap[0]:
        if k < MAX_FEATURES:
            _store_gap(scene, k, scene.nodes[k - 1, 0], scene.nodes[k - 1, 1], load_gap(scene, k - 1))
        k -= 1
    if k < MAX_FEATURES:
        _store_gap(scene, k, node_a, node_b, gap)


@inner
def measure(scene: Scene, arm: Kinematics, pair: int, least: float, exact: float, far: float, band: float) -> float:
    """A lower bound on a pair's distance, in metres. It also leaves the nearest places in the scene's features.

    Args:
        least: the search stops at the first place that is nearer than this.
        exact: up to this distance, the result is precise.
        far: up to this distance, the result is a good estimate. Beyond it, it may be far too small.
        band: a place is a feature if it is within `far`, and at most this much further off than the nearest.
    """
    a = root_piece(scene, arm, scene.first[pair])
    b = root_piece(scene, arm, scene.second[pair])
    axis = load_vec(scene.axis, pair)
    if dot(axis, axis) < 0.5:  # the pair has never been measured
        axis = sub(a[2][1], b[2][1])
        axis = scale(axis, 1.0 / norm(axis)) if norm(axis) > 1e-9 else (0.0, 0.0, 1.0)
    scene.features = 0
    lowest = math.inf
    top = MAX_FEATURES  # the stack begins after the features
    _push(scene, top, a, b, axis, exact, far)
    store_vec(scene.axis, pair, load_gap(scene, top)[1])
    while top >= MAX_FEATURES and lowest >= least:
        gap = load_gap(scene, top)
        node_a, node_b = scene.nodes[top, 0], scene.nodes[top, 1]
        cutoff = min(far, lowest + band)
        too_coarse = scene.bulge[node_a] + scene.bulge[node_b] > _DETAIL * max(gap[0] - exact, 0.0)
        if gap[0] > cutoff or not too_coarse:
            if gap[0] <= cutoff:
                _add_feature(scene, node_a, node_b, gap)
            lowest = min(lowest, gap[0])
            top -= 1
            continue

        # Replace the coarser of the two hulls by its children, and visit the nearer child first.
        split_a = scene.bulge[node_a] > scene.bulge[node_b]
        for k in range(2):
            half_a, half_b = (scene.child[node_a] + k, node_b) if split_a else (node_a, scene.child[node_b] + k)
            _push(scene, top + k, (a[0], half_a, a[2]), (b[0], half_b, b[2]), gap[1], exact, cutoff)
        if scene.gap[top, 0] < scene.gap[top + 1, 0]:
            gap = load_gap(scene, top)
            node_a, node_b = scene.nodes[top, 0], scene.nodes[top, 1]
            _store_gap(scene, top, scene.nodes[top + 1, 0], scene.nodes[top + 1, 1], load_gap(scene, top + 1))
            _store_gap(scene, top + 1, node_a, node_b, gap)
        top += 1
    return lowest


@inner
def update_motion_bounds(scene: Scene, arm: Kinematics) -> None:
    """Add to each body's motion bound the furthest that any point of it can have moved since the last call."""
    for body in range(1, arm.moving_joints + 1):
        now = load_pose(arm.frame[body - 1])
        before = load_pose(scene.last_frame[body])
        x, y, z = sub(now[0][0], before[0][0]), sub(now[0][1], before[0][1]), sub(now[0][2], before[0][2])
        shift = norm(transform(((x, y, z), sub(now[1], before[1])), load_vec(scene.bounding_center, body)))
        chord = math.sqrt(0.5 * (dot(x, x) + dot(y, y) + dot(z, z)))  # of the rotation, on a unit sphere
        scene.motion_bound[body] += shift + chord * scene.bounding_radius[body]
        store_pose(scene.last_frame[body], now)


@kernel
def measure_at(
    scenes: Sequence[Scene], arms: Sequence[Kinematics], q: Array, pairs: Array, least: float, far: float, out: Array
) -> None:
    """Write the distances of some pairs at the posture `q` into `out`. `measure` explains `least` and `far`."""
    scene = scenes[0]
    arm = arms[0]
    forward_kinematics(arm, q)
    for k in range(len(pairs)):
        out[k] = measure(scene, arm, pairs[k], least, least, far, 0.0)
