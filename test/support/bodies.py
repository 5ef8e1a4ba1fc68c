"""Small robots made of rods and balls, and checks of their collision models."""

import itertools

import numpy as np
from descriptions import mount, robot, shape
from gauge import Gauge

from diffik_ros import Chain
from diffik_ros.collision import Body


def rod(length=0.2, radius=0.02):
    return shape(f'cylinder radius="{radius}" length="{length}"', f"0 0 {length / 2}")


def ball(radius, xyz="0 0 0"):
    return shape(f'sphere radius="{radius}"', xyz)


def arm(count, parent="base", prefix="l", length=0.2, **options):
    names = [parent, *(f"{prefix}{number}" for number in range(1, count + 1))]
    return "".join(mount(a, b, rod(length), xyz=f"0 0 {length}", **options) for a, b in itertools.pairwise(names))


def body_of(*parts, base=None, tip=None, **options):
    chain = Chain.from_urdf_string(robot(*parts), base, tip)
    return chain, Body(chain, **options)


def gauge_of(*parts, base=None, tip=None, **options):
    return Gauge(Chain.from_urdf_string(robot(*parts), base, tip), **options)


def placed(pose, points):
    return np.asarray(points) @ pose[:3, :3].T + pose[:3, 3]


def inside(geometry, count=400):
    """Points of a primitive, many of them on its faces and edges, in its link."""
    cube = np.clip(np.random.default_rng(0).uniform(-2, 2, (count, 3)), -1, 1)
    if geometry.kind == "box":
        points = cube * geometry.size / 2
    elif geometry.kind == "sphere":
        points = cube * geometry.size[0] / np.maximum(np.linalg.norm(cube, axis=1, keepdims=True), 1)
    else:
        cube[:, :2] /= np.maximum(np.linalg.norm(cube[:, :2], axis=1, keepdims=True), 1)
        points = cube * (geometry.size[0], geometry.size[0], geometry.size[1] / 2)
    return placed(geometry.origin, points)


def sticks_out(points, body, poses):
    """How far the worst of these points, in the root, lies outside all capsules."""
    gaps = []
    for capsule in body.capsules:
        a, b = placed(poses[capsule.link], [capsule.start, capsule.end])
        share = np.clip((points - a) @ (b - a) / max((b - a) @ (b - a), 1e-30), 0, 1)
        gaps.append(np.linalg.norm(a + share[:, None] * (b - a) - points, axis=1) - capsule.radius)
    return np.min(gaps, axis=0).max()


def assert_encloses(chain, body, rounds=10):
    rng = np.random.default_rng(1)
    for _ in range(rounds):
        ranges = {name: np.clip([item.lower, item.upper], -4, 4) for name, item in chain.robot.joints.items()}
        poses = chain.robot.link_poses(
            {name: np.clip(rng.uniform(*1.2 * ends), *ends) for name, ends in ranges.items()}
        )
        shapes = [(name, item) for name, link in chain.robot.links.items() for item in link.collisions]
        assert sticks_out(np.vstack([placed(poses[name], inside(item)) for name, item in shapes]), body, poses) < 1e-9


def checked(body):
    return {f"{body.capsules[a].part}:{body.capsules[b].part}" for a, b in body.pairs}
