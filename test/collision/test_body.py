"""Fitting, sweeping and the choice of pairs, as they show in a Body."""

import itertools
import math

import mujoco
import numpy as np
import pytest
import trimesh
from descriptions import mount, robot, serial, shape

from diffik_ros import Chain
from diffik_ros.collision import Body
from diffik_ros.collision.body import MAX_CAPSULES, MAX_PAIRS
from diffik_ros.collision.distance import segment_segment
from diffik_ros.errors import InputError
from diffik_ros.resources import share_path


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


@pytest.mark.parametrize(
    ("geometry", "most", "widest"),
    [
        ('sphere radius="0.1"', 1, 0.1),
        ('cylinder radius="0.03" length="0.5"', 1, 0.031),
        ('cylinder radius="0.15" length="0.01"', 8, 0.06),
        ('box size="0.02 0.3 0.02"', 1, 0.0145),
        ('box size="0.4 0.3 0.01"', 8, 0.02),
        ('box size="0.3 0.3 0"', 8, 0.02),
        ('box size="0.2 0.2 0.2"', 8, 0.174),
        ('box size="0 0 0"', 1, 0.0),
    ],
)
def test_primitives_are_enclosed_tightly(geometry, most, widest):
    chain, body = body_of(mount("base", "l1", shape(geometry, "0.1 0.2 0.3", "0.4 0.5 0.6"), xyz="0 0 0"))
    assert_encloses(chain, body, 1)
    assert len(body.capsules) <= most
    assert max(capsule.radius for capsule in body.capsules) <= widest
    assert body.notes == ()


def test_a_capsule_written_as_three_shapes_is_one_and_swallows_what_is_inside():
    inner = mount("l1", "motor", shape('box size="0.05 0.05 0.2"', "0 0 0.1"), kind="fixed", xyz="0 0 0")
    chain, body = body_of(mount("base", "l1", ball(0.05), rod(0.2, 0.05), ball(0.05, "0 0 0.2"), xyz="0 0 0"), inner)
    (capsule,) = body.capsules
    assert (capsule.part, capsule.radius) == ("l1", pytest.approx(0.05))
    assert_encloses(chain, body, 1)


@pytest.mark.parametrize(
    ("boxes", "widest"),
    [
        ([([0, 0, 0], [0.4, 0.04, 0.04]), ([0, 0, 0], [0.04, 0.4, 0.04])], 0.04),  # an L
        ([([0, 0, 0], [0.5, 0.5, 0.5])], 0.44),  # cut so often that some pieces lie wholly inside
    ],
)
def test_a_mesh_is_enclosed_as_a_solid(tmp_path, boxes, widest):
    mesh = trimesh.util.concatenate([trimesh.creation.box(bounds=1000 * np.array(bounds)) for bounds in boxes])
    turn = trimesh.transformations.euler_matrix(0.3, 0.7, 1.1)
    mesh.apply_transform(turn).export(tmp_path / "part.stl")
    part = shape(f'mesh filename="file://{tmp_path}/part.stl" scale="0.001 0.001 0.001"')
    chain, body = body_of(mount("base", "part", part, kind="fixed", xyz="0 0 0"), arm(1, length=0.01), tip="l1")
    shares = np.clip(np.random.default_rng(0).uniform(-0.2, 1.2, (5000, 3)), 0, 1)
    points = placed(turn, np.vstack([shares * high for _, high in boxes]))
    assert sticks_out(points, body, chain.robot.link_poses({})) < 1e-6
    assert max(capsule.radius for capsule in body.capsules) < widest


def test_fingers_are_enclosed_over_their_whole_range():
    slide = {"kind": "prismatic", "limit": '<limit lower="0" upper="0.04"/>'}
    swing = {"xyz": "0 0 0.04", "limit": '<limit lower="-0.2" upper="1.2"/>'}
    chain, body = body_of(
        arm(3),
        mount("l3", "left_finger", rod(0.05, 0.01), **slide),
        mount("l3", "right_finger", rod(0.05, 0.01), axis="0 -1 0", extra='<mimic joint="to_left_finger"/>', **slide),
        mount("l3", "knuckle", rod(0.04, 0.01), **swing),
        mount("knuckle", "pad", rod(0.04, 0.01), extra='<mimic joint="to_knuckle" multiplier="-1"/>', **swing),
        arm(5, "l3", "thumb", 0.02),
    )
    assert_encloses(chain, body, 100)
    fingers = [capsule for capsule in body.capsules if capsule.part in ("left_finger", "right_finger", "pad")]
    assert all(capsule.link == "l3" and capsule.radius < 0.05 for capsule in fingers)
    assert "whole range: left_finger, right_finger, knuckle, pad" in " ".join(body.notes)


def test_a_table_is_part_of_the_body_even_above_the_base():
    table = mount("base", "table", shape('box size="1.2 0.8 0.04"', "0 0 -0.02"), kind="fixed")
    chain, body = body_of(
        table, mount("table", "foot", rod(), kind="fixed", xyz="0.3 0 0"), arm(3, "foot"), base="foot"
    )
    assert_encloses(chain, body)
    assert {capsule.link for capsule in body.capsules if capsule.part == "table"} == {"foot"}
    assert max(capsule.radius for capsule in body.capsules) < 0.04
    assert "table:l3" in checked(body)


def test_a_second_arm_is_avoided_only_where_its_place_is_known():
    other = mount("base", "m0", rod(), kind="fixed", xyz="0.5 0 0") + arm(4, "m0", "m", 0.3)
    _, body = body_of(arm(4), other, tip="l4")
    assert {capsule.part for capsule in body.capsules} >= {"m0", "l4"}
    assert "l4:m0" in checked(body)
    assert any("NOT avoided" in note and "m2, m3, m4" in note for note in body.notes)


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (shape('mesh filename="package://nowhere/a.stl"'), "cannot find the package 'nowhere'"),
        (shape('box size="1 1"') + ball(0.01), ""),
        (shape('box size="1 1 1"', tag="visual"), ""),
        ("", ""),
    ],
)
def test_missing_geometry_becomes_a_rod_between_joints(geometry, cause):
    parts = arm(1), mount("l1", "l2", geometry), mount("l2", "l3", rod(), xyz="0.1 0 0.3")
    _, body = body_of(*parts, link_radius=0.07)
    (capsule,) = [capsule for capsule in body.capsules if capsule.part == "l2"]
    assert (capsule.start.tolist(), capsule.end.tolist(), capsule.radius) == ([0, 0, 0], [0.1, 0, 0.3], 0.07)
    assert "0.07 m" in body.notes[0] and "l2" in body.notes[0] and cause in body.notes[0]


def test_only_pairs_that_can_meet_are_checked():
    assert checked(body_of(arm(4))[1]) == {"base:l2", "base:l3", "base:l4", "l1:l3", "l1:l4", "l2:l4"}
    assert checked(body_of(arm(4, limit='<limit lower="-0.3" upper="0.3"/>'))[1]) == set()


def test_a_link_is_checked_against_a_post_on_its_neighbour():
    post = mount("base", "post", ball(0.03), kind="fixed", xyz="0.15 0 0.2")
    assert "post:l1" in checked(body_of(post, arm(1), tip="l1")[1])


@pytest.mark.parametrize(("height", "expected"), [(0.05, False), (0.03, True)])
def test_a_pair_that_passes_close_is_checked_only_if_it_can_touch(height, expected):
    """One bar swings over another: 10 mm above it, where their capsules still overlap, or into it."""
    bar = shape('box size="0.2 0.04 0.04"', "0.2 0 0")
    turn = {"xyz": f"0 0 {height}", "axis": "0 0 1"}
    _, body = body_of(mount("base", "l1", bar, xyz="0 0 0"), mount("l1", "l2", bar, **turn))
    assert ("l1:l2" in checked(body)) == expected


def test_links_that_are_always_too_close_to_check_are_noted():
    parts = (
        mount("base", "l1", ball(0.1), xyz="0 0 0"),
        mount("l1", "l2", xyz="0 0 0"),
        mount("l2", "l3", rod(), xyz="0 0 0.05"),
    )
    _, body = body_of(*parts)
    assert "l1:l3" not in checked(body)
    assert "too close together to check: l1:l3" in body.notes[-1]


def test_a_wrist_may_bend_inside_a_fork(tmp_path):
    cheeks = [trimesh.creation.box(bounds=[[-0.04, y, 0], [0.04, y + 0.01, 0.2]]) for y in (-0.04, 0.03)]
    trimesh.util.concatenate(cheeks).export(tmp_path / "fork.stl")
    fork = mount("base", "fork", shape(f'mesh filename="{tmp_path}/fork.stl"'), axis="0 0 1", xyz="0 0 3")
    bend = mount("fork", "bend", limit='<limit lower="-2.8" upper="2.8"/>')
    flange = mount("bend", "flange", ball(0.025), axis="0 0 1", xyz="0 0 0.11")
    far_tool = mount("flange", "tool0", kind="fixed", xyz="0 0 5")  # on so long an arm, the fork is not split
    _, body = body_of(fork, bend, flange, far_tool)
    assert "fork:flange" not in checked(body)
    assert any("too close together to check: fork:flange" in note for note in body.notes)


def test_a_pair_that_is_often_in_the_way_is_noted():
    wall = mount("base", "wall", ball(0.18), kind="fixed", xyz="0.25 0 0.2")
    _, body = body_of(wall, arm(1), tip="l1")
    assert "wall:l1" in checked(body)
    assert "add them to ignored_pairs: wall:l1" in body.notes[-1]


def test_ignored_pairs():
    parts = arm(4), mount("l4", "ns::tool0", kind="fixed")
    everything = checked(body_of(*parts)[1])
    assert everything - checked(body_of(*parts, ignored_pairs=["l3:l1", "ns::tool0:l2"])[1]) == {"l1:l3", "l2:l4"}
    for entries, message in [(["l1:l9"], "named 'l9'.*l1, l2"), (["l1"], "link_a:link_b"), ("l1:l2", "a list")]:
        with pytest.raises(InputError, match=f"ignored_pairs.*{message}"):
            body_of(*parts, ignored_pairs=entries)


def test_a_crowded_body_stays_within_its_bounds():
    beads = [ball(0.01, f"0 0 {height}") for height in np.linspace(0.05, 0.15, 10)]
    names = ["base", *(f"l{number}" for number in range(1, 15))]
    chain, body = body_of(*(mount(a, b, *beads) for a, b in itertools.pairwise(names)))
    assert 14 < len(body.capsules) <= MAX_CAPSULES and 1000 < len(body.pairs) <= MAX_PAIRS
    assert_encloses(chain, body, 1)


def test_a_description_with_no_geometry_has_a_body_that_repeats():
    bodies = [body_of(serial("base", 6))[1] for _ in range(2)]
    assert "l1:l5" in checked(bodies[0])
    assert bodies[0].pairs.tolist() == bodies[1].pairs.tolist()


def test_our_own_arm_is_enclosed_with_nothing_assumed():
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    body = Body(chain)
    assert_encloses(chain, body, 1)
    assert body.notes == ()


def test_every_self_contact_of_our_own_arm_shows_in_a_checked_pair():
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    body, spec = Body(chain), mujoco.MjSpec.from_string(chain.robot.xml)
    spec.compiler.fusestatic = False
    model = spec.compile()
    data, touching = mujoco.MjData(model), 0
    for q in np.random.default_rng(7).uniform(-np.pi, np.pi, (1500, 6)):
        data.qpos[:] = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        # MuJoCo passes over links that share a joint, unless one of them is fixed to the world.
        if all(abs(np.diff(model.geom_bodyid[contact.geom])) == 1 for contact in data.contact):
            continue
        touching += 1
        poses = chain.robot.link_poses(dict(zip(chain.joint_names, q, strict=True)))
        ends = [[*map(tuple, placed(poses[item.link], [item.start, item.end]))] for item in body.capsules]
        assert any(
            math.dist(*segment_segment(*ends[a], *ends[b])) < body.capsules[a].radius + body.capsules[b].radius
            for a, b in body.pairs
        ), q
    assert touching > 100
