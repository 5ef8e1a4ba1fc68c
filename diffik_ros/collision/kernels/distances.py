"""The distance between a pair of shapes, by descending their trees, and what is still known of it later. Kernels."""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.gjk import Gap, Piece, parting, signed_gap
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

_DETAIL = 0.25  # a hull stands for its mesh while it bulges by less than this share of the clearance


@inner
def whole(scene: Scene, arm: Kinematics, shape: int) -> Piece:
    """A shape's root, where the arm has been placed."""
    pose = load_pose(scene.pose[shape])
    if scene.carrier[shape]:
        frame = load_pose(arm.frame[scene.carrier[shape] - 1])
        pose = product(frame[0], pose[0]), transform(frame, pose[1])
    return shape, scene.root[shape], pose


@inner
def load_gap(scene: Scene, k: int) -> Gap:
    row = scene.gap
    return row[k, 0], (row[k, 1], row[k, 2], row[k, 3]), (row[k, 4], row[k, 5], row[k, 6])


@inner
def _store(scene: Scene, k: int, node_a: int, node_b: int, gap: Gap) -> None:
    row = scene.gap
    scene.nodes[k, 0], scene.nodes[k, 1] = node_a, node_b
    row[k, 0], (row[k, 1], row[k, 2], row[k, 3]), (row[k, 4], row[k, 5], row[k, 6]) = gap


@inner
def _push(scene: Scene, k: int, a: Piece, b: Piece, normal: Vec, exact: float, far: float) -> None:
    if scene.bulge[a[1]] + scene.bulge[b[1]] > 0.0:  # their children will tell how deep an overlap is
        _store(scene, k, a[1], b[1], parting(scene, a, b, normal, exact, far))
    else:
        _store(scene, k, a[1], b[1], signed_gap(scene, a, b, normal, exact, far))


@inner
def _keep(scene: Scene, node_a: int, node_b: int, gap: Gap) -> None:
    """Add to the features, which are kept nearest first."""
    k = scene.features
    scene.features = min(k + 1, MAX_FEATURES)
    while k > 0 and scene.gap[k - 1, 0] > gap[0]:
        if k < MAX_FEATURES:
            _store(scene, k, scene.nodes[k - 1, 0], scene.nodes[k - 1, 1], load_gap(scene, k - 1))
        k -= 1
    if k < MAX_FEATURES:
        _store(scene, k, node_a, node_b, gap)


@inner
def measure(scene: Scene, arm: Kinematics, pair: int, least: float, exact: float, far: float, band: float) -> float:
    """A distance that the pair is sure to have: precise up to `exact`, fair up to `far`, and only a bound beyond.

    It gives up at the first place that is nearer than `least`. Places within `far`, and within `band` of the nearest,
    are left among the scene's features.
    """
    a, b = whole(scene, arm, scene.first[pair]), whole(scene, arm, scene.second[pair])
    axis = load_vec(scene.axis, pair)
    if dot(axis, axis) < 0.5:
        axis = sub(a[2][1], b[2][1])
        axis = scale(axis, 1.0 / norm(axis)) if norm(axis) > 1e-9 else (0.0, 0.0, 1.0)
    top, lowest, scene.features = MAX_FEATURES, math.inf, 0
    _push(scene, top, a, b, axis, exact, far)
    store_vec(scene.axis, pair, load_gap(scene, top)[1])
    while top >= MAX_FEATURES and lowest >= least:
        gap, node_a, node_b = load_gap(scene, top), scene.nodes[top, 0], scene.nodes[top, 1]
        within = min(far, lowest + band)
        coarse = scene.bulge[node_a] + scene.bulge[node_b] > _DETAIL * max(gap[0] - exact, 0.0)
        if gap[0] > within or not coarse:
            if gap[0] <= within:
                _keep(scene, node_a, node_b, gap)
            top, lowest = top - 1, min(lowest, gap[0])
            continue
        split_a = scene.bulge[node_a] > scene.bulge[node_b]
        for k in range(2):
            half_a, half_b = (scene.child[node_a] + k, node_b) if split_a else (node_a, scene.child[node_b] + k)
            _push(scene, top + k, (a[0], half_a, a[2]), (b[0], half_b, b[2]), gap[1], exact, within)
        if scene.gap[top, 0] < scene.gap[top + 1, 0]:  # the nearer goes on top
            gap, node_a, node_b = load_gap(scene, top), scene.nodes[top, 0], scene.nodes[top, 1]
            _store(scene, top, scene.nodes[top + 1, 0], scene.nodes[top + 1, 1], load_gap(scene, top + 1))
            _store(scene, top + 1, node_a, node_b, gap)
        top += 1
    return lowest


@inner
def run_odometers(scene: Scene, arm: Kinematics) -> None:
    """Add to each carrier's how far any point of it may have moved since the last call."""
    for carrier in range(1, arm.moving_joints + 1):
        now, before = load_pose(arm.frame[carrier - 1]), load_pose(scene.last_frame[carrier])
        x, y, z = sub(now[0][0], before[0][0]), sub(now[0][1], before[0][1]), sub(now[0][2], before[0][2])
        shift = norm(transform(((x, y, z), sub(now[1], before[1])), load_vec(scene.center, carrier)))
        scene.odometer[carrier] += shift + math.sqrt(0.5 * (dot(x, x) + dot(y, y) + dot(z, z))) * scene.bound[carrier]
        store_pose(scene.last_frame[carrier], now)


@kernel
def measure_at(
    scenes: Sequence[Scene], arms: Sequence[Kinematics], q: Array, pairs: Array, least: float, far: float, out: Array
) -> None:
    """The distances of some pairs at one posture. Each is fair if it is between `least` and `far`."""
    scene, arm = scenes[0], arms[0]
    forward_kinematics(arm, q)
    for k in range(len(pairs)):
        out[k] = measure(scene, arm, pairs[k], least, least, far, 0.0)
