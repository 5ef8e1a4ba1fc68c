import numpy as np
import pytest

from diffik_ros.collision import distance
from diffik_ros.jit import kernel

HALF = (0.3, 0.2, 0.1)
RADIUS, HALF_LENGTH = 0.2, 0.1


def outside_box(points):
    return np.linalg.norm(np.maximum(np.abs(points) - HALF, 0), axis=-1)


def outside_cylinder(points):
    beside, beyond = np.linalg.norm(points[..., :2], axis=-1) - RADIUS, np.abs(points[..., 2]) - HALF_LENGTH
    return np.hypot(np.maximum(beside, 0), np.maximum(beyond, 0))


def outside_sphere(points):
    return np.maximum(np.linalg.norm(points, axis=-1) - RADIUS, 0)


# The kernel, its shape, a point's distance from that, and how far the shape reaches along a direction.
SHAPES = {
    "sphere": (distance.segment_sphere, (RADIUS,), outside_sphere, lambda n: RADIUS),
    "box": (distance.segment_box, (HALF,), outside_box, lambda n: np.abs(n) @ HALF),
    "cylinder": (
        distance.segment_cylinder,
        (RADIUS, HALF_LENGTH),
        outside_cylinder,
        lambda n: RADIUS * np.hypot(n[:, 0], n[:, 1]) + HALF_LENGTH * np.abs(n[:, 2]),
    ),
}


def segments(seed, count=1000):
    """At random; on a grid, so parallel to faces, touching them and through the centre; nearly so; and points."""
    rng = np.random.default_rng(seed)
    loose, grid = rng.uniform(-0.6, 0.6, (count, 2, 3)), rng.integers(-4, 5, (count, 2, 3)) / 10
    grid[:, 1] = np.where(rng.random((count, 3)) < 0.5, grid[:, 0], grid[:, 1])
    nudged = grid + rng.normal(size=grid.shape) * 10.0 ** rng.integers(-14, -2, (count, 1, 1))
    return np.vstack([loose, grid, nudged, loose[:50, [0, 0]], 100 * loose[:50]]).transpose(1, 0, 2)


def least_along(a, b, measure):
    """The minimum of a convex function on each segment, by ternary search."""
    for _ in range(70):
        left, right = a + (b - a) / 3, b - (b - a) / 3
        falling = (measure(left) > measure(right))[:, None]
        a, b = np.where(falling, left, a), np.where(falling, b, right)
    return measure(a)


def from_segments(points, a, b):
    share = ((points - a) * (b - a)).sum(axis=1) / np.maximum(((b - a) ** 2).sum(axis=1), 1e-300)
    return np.linalg.norm(a + np.clip(share, 0, 1)[:, None] * (b - a) - points, axis=1)


def run(function, ends, *shape):
    results = [function(*map(tuple, row), *shape) for row in np.stack(ends, axis=1).tolist()]
    return [np.array(column) for column in zip(*results, strict=True)]


@pytest.fixture(params=[kernel, lambda function: function], ids=["compiled", "plain"])
def prepare(request):
    return request.param


@pytest.mark.parametrize("name", SHAPES)
def test_obstacle_distances_match_a_search(name, prepare):
    function, shape, outside, extent = SHAPES[name]
    a, b = segments(0)
    signed, points, normals = run(prepare(function), (a, b), *shape)
    assert (signed < -0.01).sum() > 100 and (signed > 0.01).sum() > 100
    assert np.maximum(signed, 0) == pytest.approx(least_along(a, b, outside), abs=1e-8)
    assert outside(points)[signed > 1e-8] == pytest.approx(signed[signed > 1e-8])
    assert from_segments(points, a, b).max() < 1e-9
    assert np.linalg.norm(normals, axis=1) == pytest.approx(1)
    # Inside or out, the whole segment lies `signed` beyond the plane that touches the shape across the normal.
    beyond = np.minimum((normals * a).sum(axis=1), (normals * b).sum(axis=1)) - extent(normals)
    clear_cut = np.abs(signed) > 1e-6
    assert beyond[clear_cut] == pytest.approx(signed[clear_cut], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "a", "b", "depth", "normal"),
    [
        ("sphere", (-1, 0.15, 0), (1, 0.15, 0), 0.05, (0, 1, 0)),
        ("box", (0, 0, 0.08), (0, 0.1, 1), 0.02, (0, 0, 1)),
        ("box", (-1, -0.19, 0), (1, -0.19, 0), 0.01, (0, -1, 0)),
        ("box", (-0.61, 0, 1), (1.39, 0, -1), 0.01 / 2**0.5, (2**-0.5, 0, 2**-0.5)),
        ("cylinder", (0.19, -1, 0), (0.19, 1, 0), 0.01, (1, 0, 0)),
        ("cylinder", (0, 0, -0.07), (0, 0, -1), 0.03, (0, 0, -1)),
        ("cylinder", (-0.71, 0, 1), (1.29, 0, -1), 0.01 / 2**0.5, (2**-0.5, 0, 2**-0.5)),
    ],
)
def test_the_way_out_is_the_short_one(name, a, b, depth, normal):
    function, shape, outside, _ = SHAPES[name]
    signed, point, found = function(a, b, *shape)
    assert signed == pytest.approx(-depth)
    assert found == pytest.approx(normal)
    assert outside(np.array(point)) < 1e-9


def test_segment_pairs_match_a_search(prepare):
    (a0, a1), (b0, b1) = segments(1), segments(2)
    b1[::5] = (b0 + 0.7 * (a1 - a0))[::5]  # parallel
    b0[::7], b1[::7] = a1[::7], (a1 + 0.3 * (a0 - a1))[::7]  # on one line
    on_a, on_b = run(prepare(distance.segment_segment), (a0, a1, b0, b1))
    expected = least_along(a0, a1, lambda points: from_segments(points, b0, b1))
    assert np.linalg.norm(on_a - on_b, axis=1) == pytest.approx(expected, abs=1e-8)
    assert max(from_segments(on_a, a0, a1).max(), from_segments(on_b, b0, b1).max()) < 1e-9
