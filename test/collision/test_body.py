"""What a body is made of, where its parts are, and which pairs of them are checked."""

import itertools
import math

import mujoco
import numpy as np
import pytest
import trimesh
from descriptions import mount, robot, serial, shape
from gauge import Gauge
from plants import our_arm
from scipy.spatial import ConvexHull

from diffik_ros import Box, Chain, Floor, Sphere
from diffik_ros.collision import Body, cache
from diffik_ros.collision.geometry import hulls
from diffik_ros.collision.model.allowed_collisions import read_srdf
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


@pytest.mark.parametrize(
    ("geometry", "widest"),
    [
        ('sphere radius="0.1"', 0.1),
        ('cylinder radius="0.03" length="0.5"', 0.031),
        ('box size="0.02 0.3 0.02"', 0.0145),
        ('box size="0.3 0.3 0"', 0.22),
        ('box size="0 0 0"', 0.0),
    ],
)
def test_a_capsule_outlines_each_shape(geometry, widest):
    chain, body = body_of(mount("base", "l1", shape(geometry, "0.1 0.2 0.3", "0.4 0.5 0.6"), xyz="0 0 0"))
    assert_encloses(chain, body, 1)
    assert len(body.capsules) == 1 and body.capsules[0].radius <= widest
    assert body.notes == body.problems == ()


def test_a_capsule_written_as_three_shapes_is_one():
    chain, body = body_of(mount("base", "l1", ball(0.05), rod(0.2, 0.05), ball(0.05, "0 0 0.2"), xyz="0 0 0"))
    (capsule,) = body.capsules
    assert (capsule.part, capsule.radius) == ("l1", pytest.approx(0.05))
    assert_encloses(chain, body, 1)


def test_a_mesh_is_fitted_once_even_if_the_cache_is_damaged_or_cannot_be_written(tmp_path, monkeypatch):
    fits, decompose, cube = [], hulls._decompose, trimesh.creation.box((0.02, 0.02, 0.02)).triangles
    monkeypatch.setattr(hulls, "_decompose", lambda triangles: fits.append(1) or decompose(triangles))
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    first = hulls.fit(cube)
    assert np.array_equal(hulls.fit(cube).vertices, first.vertices) and len(fits) == 1
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:300])
    assert np.array_equal(hulls.fit(cube).vertices, hulls.fit(cube).vertices) and len(fits) == 2
    monkeypatch.setattr(cache, "folder", lambda: file)
    assert np.array_equal(hulls.fit(cube).vertices, first.vertices)


def test_a_mesh_that_links_share_is_fitted_once_with_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("diffik_ros.collision.model.link_meshes._PROGRESS_INTERVAL", 0.0)
    trimesh.creation.box((0.02, 0.02, 0.02)).export(tmp_path / "cube.stl")
    small, large = (shape(f'mesh filename="{tmp_path}/cube.stl" scale="{scale}"') for scale in (1, 2))
    _, body = body_of(mount("base", "l1", small, large, xyz="0 0 0"), mount("l1", "l2", small))
    first, second, third = (part.geometry.hulls for part in body.parts)
    assert first is third and np.ptp(second.outline) == pytest.approx(0.04, abs=1e-5)
    assert [record.args for record in caplog.records] == [(1, 2), (2, 2)]


def test_the_leaves_of_a_ring_enclose_its_surface_and_leave_its_hole_free():
    ring = trimesh.creation.annulus(0.03, 0.04, 0.02, sections=24)
    tree = hulls._decompose(ring.triangles)
    ends = tree.first_vertex
    leaves = [
        ConvexHull(tree.vertices[ends[n] : ends[n + 1]], qhull_options="QJ") for n in np.flatnonzero(tree.child == 0)
    ]

    def outside(points):
        return np.min(
            [(points @ leaf.equations[:, :3].T + leaf.equations[:, 3]).max(axis=1) for leaf in leaves], axis=0
        )

    weights = np.random.default_rng(0).dirichlet((0.5, 0.5, 0.5), 20)
    assert outside((weights @ ring.triangles).reshape(-1, 3)).max() < 2 * hulls.JITTER
    assert outside(trimesh.creation.cylinder(0.028, 0.01).vertices).min() > 0.0


def test_unmeasured_fingers_are_enclosed_over_their_whole_range():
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
    assert all(capsule.link == "l3" and capsule.radius < 0.07 for capsule in fingers)
    assert "whole range: left_finger, right_finger, knuckle, pad" in " ".join(body.notes)


def test_a_table_is_part_of_the_body_even_above_the_base():
    table = mount("base", "table", shape('box size="1.2 0.8 0.04"', "0 0 -0.02"), kind="fixed")
    chain, body = body_of(
        table, mount("table", "foot", rod(), kind="fixed", xyz="0.3 0 0"), arm(3, "foot"), base="foot"
    )
    assert_encloses(chain, body)
    assert {capsule.link for capsule in body.capsules if capsule.part == "table"} == {"foot"}
    assert "table:l3" in checked(body)


def test_measured_fingers_are_where_their_joints_say():
    slide = {"kind": "prismatic", "axis": "1 0 0", "limit": '<limit lower="0" upper="0.1"/>'}
    gauge = gauge_of(
        arm(2),
        mount("l2", "left", rod(0.05, 0.01), **slide),
        mount("l2", "right", rod(0.05, 0.01), extra='<mimic joint="to_left" multiplier="-1"/>', **slide),
        tip="l2",
    )
    gauge.replace([Sphere((-0.125, 0, 0.64), 0.01)])
    assert gauge.contacts([0, 0], 0.1)[0][:2] == (
        "link 'right' and obstacle 'sphere 0'",
        pytest.approx(0.005, abs=1e-3),
    )
    for opening in (0.0, 0.09, 0.02):
        gauge.set_other_joints({"to_left": opening})
        assert gauge.is_clear([0, 0], [-0.01, 0]) == (not gauge.contacts([0, 0], 0.001)) == (opening != 0.09)
    assert gauge.contacts([0, 0], 0.1)[0].distance == pytest.approx(0.085, abs=1e-3)


def two_arms():
    other = mount("base", "m0", rod(), kind="fixed", xyz="0.5 0 0") + arm(4, "m0", "m", 0.3)
    return gauge_of(arm(4), other, tip="l4")


def test_a_second_arm_is_avoided_where_its_joints_say():
    gauge, upright = two_arms(), np.zeros(4)
    assert "m0:l4" in gauge.checked() and "m4:l4" not in gauge.checked()
    assert any("NOT avoided" in note and "m2, m3, m4" in note for note in gauge.body.notes)
    gauge.set_other_joints({f"to_m{number}": 0.0 for number in range(1, 5)})
    assert "m4:l4" in gauge.checked() and not gauge.contacts(upright, 0.05)
    gauge.set_other_joints({"to_m2": -math.pi / 2, "to_m3": math.pi / 2})  # it reaches over by 0.3 m
    contact = gauge.contacts(upright, 0.1)[0]
    assert "link 'm" in contact.name and contact.distance == pytest.approx(0.16, abs=2e-3)
    # It leaves the other arm as much of the gap as it may take itself.
    assert gauge.is_clear(upright, (0.05, 0, 0, 0)) and not gauge.is_clear(upright, (0.1, 0, 0, 0))


def test_what_is_above_the_base_is_avoided_once_the_joint_between_is_measured():
    cart = mount("base", "cart", ball(0.1, "0.5 0 0.3"), kind="fixed", xyz="0 0 0")
    lift = mount("cart", "foot", kind="prismatic", axis="1 0 0", xyz="0 0 0")
    gauge = gauge_of(cart, lift, arm(1, "foot"), base="foot", tip="l1")
    assert "cart:l1" not in gauge.checked()
    gauge.set_other_joints({"to_foot": 0.35})
    assert gauge.contacts([0.0])[0][:2] == ("link 'l1' and link 'cart'", pytest.approx(0.03, abs=1e-4))


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ({"to_m1": 1.0, "elbow": 0.0}, "no joint is named 'elbow'; they are to_m1"),
        ({"to_m1": 1.0, "to_l1": 0.0}, "chain's own"),
        ({"to_m1": 1.0, "to_m2": math.nan}, "to_m2.*finite"),
        ([1.0], "by name"),
    ],
)
def test_bad_other_joints_change_nothing(positions, message):
    gauge = two_arms()
    before = gauge.scene.pose.copy()
    with pytest.raises(InputError, match=message):
        gauge.set_other_joints(positions)
    assert np.array_equal(gauge.scene.pose, before)


def test_a_copy_starts_the_same_and_goes_its_own_way():
    gauge = two_arms()
    gauge.set_other_joints({"to_m1": -1.0, "to_m2": 0.0})
    gauge.replace([Sphere((0.06, 0, 0.7), 0.02)])
    twin, before = gauge.copy(), [contact[:3] for contact in gauge.contacts(np.zeros(4), 0.2)]
    assert [contact[:3] for contact in twin.contacts(np.zeros(4), 0.2)] == before != []
    twin.replace([])
    twin.set_other_joints({"to_m1": 1.0})
    gauge.ignore([])
    assert [contact[:3] for contact in gauge.contacts(np.zeros(4), 0.2)] == before


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (shape('mesh filename="package://nowhere/a.stl"'), "a.stl': cannot find the package 'nowhere'"),
        (shape('box size="1 1"') + ball(0.01), "<collision> elements is faulty"),
        (shape('mesh filename="package://nowhere/a.stl"', tag="visual"), ""),
        ("", ""),
    ],
)
def test_missing_geometry_becomes_a_rod_between_joints(geometry, cause):
    parts = arm(1), mount("l1", "l2", geometry), mount("l2", "l3", rod(), xyz="0.1 0 0.3")
    _, body = body_of(*parts, link_radius=0.07)
    capsule = [capsule for capsule in body.capsules if capsule.part == "l2"][-1]
    ends = sorted([capsule.start.tolist(), capsule.end.tolist()])
    assert np.allclose(ends, [[0, 0, 0], [0.1, 0, 0.3]]) and capsule.radius == pytest.approx(0.07)
    said = body.problems[0] if cause else body.notes[0]
    assert "0.07 m" in said and "l2" in said and cause in said and bool(body.problems) == bool(cause)


def test_a_link_with_only_visual_geometry_is_avoided_as_it_is_drawn():
    _, body = body_of(arm(1), mount("l1", "l2", shape('sphere radius="0.011"', tag="visual")))
    assert body.capsules[-1].radius == 0.011 and body.notes[0].endswith("visual geometry is avoided: l2.")


def test_a_mesh_in_millimetres_is_a_problem_and_no_body(tmp_path):
    trimesh.creation.box((300, 80, 80)).export(tmp_path / "big.stl")
    _, body = body_of(mount("base", "l1", shape(f'mesh filename="{tmp_path}/big.stl"')))
    assert "big.stl" in body.problems[0] and "scale to metres" in body.problems[0]


def test_all_pairs_are_checked_but_those_that_nest_at_a_joint():
    assert checked(body_of(arm(4))[1]) == {"l1:l3", "l1:l4", "l2:l4", "base:l2", "base:l3", "base:l4"}


def test_a_link_is_checked_against_a_post_on_its_neighbour():
    post = mount("base", "post", ball(0.03), kind="fixed", xyz="0.15 0 0.2")
    assert "post:l1" in checked(body_of(post, arm(1), tip="l1")[1])


def test_links_that_are_close_by_construction_keep_some_of_their_room():
    """A bar swings 6 mm over a plate, and at the end of its range into a post on it."""
    plate = shape('cylinder radius="0.3" length="0.02"'), shape('box size="0.02 0.02 0.2"', "0 0.2 0")
    bar, turn = shape('box size="0.2 0.02 0.02"', "0.15 0 0.026"), {"xyz": "0 0 0", "axis": "0 0 1"}
    gauge = gauge_of(mount("base", "l1", *plate, **turn), mount("l1", "l2", **turn), mount("l2", "l3", bar, **turn))
    assert gauge.is_clear([0, 0, 0], [1.0, 0.5, 0.5]) and not gauge.is_clear([0, 0, 0], [0, 1.0, 1.0])
    assert not [contact for contact in gauge.contacts([0, 0, 0], travel=0.1) if contact.clearance < contact.leeway < 1]


def test_a_first_link_that_stands_in_the_floor_or_just_over_it_does_not_block():
    puck = mount("base", "l1", shape('box size="0.1 0.1 0.1"'), xyz="0 0 0.05", axis="0 0 1")
    drum = mount("l1", "l2", shape('cylinder radius="0.04" length="0.1"', "0 0.1 0.002", "1.5708 0 0"), xyz="0 0 0")
    gauge = gauge_of(puck, drum, tip="l2")
    gauge.replace([Floor(0.001)])
    assert gauge.is_clear([0, 0], [1.0, 2.0])
    assert all(contact.clearance > contact.leeway for contact in gauge.contacts([0, 2.0], travel=0.1))


def test_links_that_are_always_too_close_to_check_are_noted():
    parts = (
        mount("base", "l1", ball(0.1), xyz="0 0 0"),
        mount("l1", "l2", xyz="0 0 0"),
        mount("l2", "l3", rod(), xyz="0 0 0.05"),
    )
    _, body = body_of(*parts)
    assert "l1:l3" not in checked(body)
    assert "too close together to check: l1:l3" in body.notes[-1]


def test_a_wrist_may_bend_inside_a_fork_until_it_meets_the_yoke(tmp_path):
    boxes = [[[-0.04, y, 0], [0.04, y + 0.01, 0.2]] for y in (-0.04, 0.03)] + [[[-0.04, -0.04, 0], [0.04, 0.04, 0.08]]]
    trimesh.util.concatenate([trimesh.creation.box(bounds=bounds) for bounds in boxes]).export(tmp_path / "fork.stl")
    fork = mount("base", "fork", shape(f'mesh filename="{tmp_path}/fork.stl"'), axis="0 0 1", xyz="0 0 3")
    bend = mount("fork", "bend", xyz="0 0 0.15", limit='<limit lower="-3.1" upper="3.1"/>')
    gauge = gauge_of(fork, bend, mount("bend", "flange", ball(0.024), axis="0 0 1", xyz="0 0 0.06"), link_radius=0.001)
    assert gauge.is_clear([0, -2.2, 0], [0, 4.4, 1.0]) and not gauge.is_clear([0, 0, 0], [0, 2.6, 0])
    assert gauge.name(gauge.scene.blamed) == "link 'flange' and link 'fork'"


def test_ignored_pairs():
    parts = arm(4), mount("l4", "ns::tool0", kind="fixed")
    everything = checked(body_of(*parts)[1])
    assert everything - checked(body_of(*parts, ignored_pairs=["l3:l1", "ns::tool0:l2"])[1]) == {"l1:l3", "l2:l4"}
    for entries, message in [(["l1:l9"], "named 'l9'.*l1, l2"), (["l1"], "link_a:link_b"), ("l1:l2", "a list")]:
        with pytest.raises(InputError, match=f"ignored_pairs.*{message}"):
            body_of(*parts, ignored_pairs=entries)


def test_ignored_pairs_may_name_obstacles_and_held_objects_and_be_taken_back():
    gauge = gauge_of(arm(4, prefix="link"))
    gauge.ignore(["/link4:cube", "tray:table", "link1:link3"])
    gauge.replace([Sphere((1, 0, 0), 0.1, "cube"), Floor(-1.0, "table")])
    gauge.hold([Box(np.eye(4), (0.1, 0.1, 0.1), "tray")], np.eye(4))
    some = gauge.checked()
    with pytest.raises(InputError, match="did you mean 'link4'"):
        gauge.ignore(["link_4:cube"])
    assert gauge.checked() == some
    gauge.ignore([])
    assert gauge.checked() - some == {"cube:link4", "table:tray", "link1:link3"}


def test_an_srdf_disables_pairs(tmp_path):
    path, parts = tmp_path / "arm.srdf", (arm(4), mount("l4", "tool0", kind="fixed"))
    path.write_text(
        '<robot name="arm"><disable_collisions link1="l3" link2="l1" reason="Never"/>'
        '<disable_collisions link1="tool0" link2="l2"/><disable_collisions link1="camera" link2="l2"/>'
        '<disable_default_collisions link="base"/><enable_collisions link1="l4" link2="base"/></robot>'
    )
    assert checked(body_of(*parts, srdf=path)[1]) == {"l1:l4", "l2:l4", "base:l4"}
    for text, message in [
        ("<robot", "cannot read"),
        ('<robot><link name="l1"/></robot>', "is a URDF"),
        ('<robot xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arm/></robot>', "expand it"),
        ('<robot><disable_collisions link1="a" link2="b"/></robot>', "another robot's"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=f"srdf: .*{message}"):
            body_of(*parts, srdf=path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gbk"])
def test_an_srdf_is_read_as_forgivingly_as_a_urdf(tmp_path, encoding):
    head = f'\n<?xml version="1.0" encoding="{encoding}"?><!-- -- café -->'
    path, chain = tmp_path / "arm.srdf", body_of(arm(4))[0]
    path.write_text(head + '<robot><disable_collisions link1="l3" link2="l1" reason="a & b"/></robot>', encoding)
    assert read_srdf(path, chain.robot) == [("l1", "l3")]


def test_more_than_fits_is_refused_and_changes_nothing():
    beads = [ball(0.001, f"0 0 {height}") for height in np.linspace(0.05, 0.15, 600)]
    gauge = gauge_of(mount("base", "l1", *beads))
    gauge.replace([Floor(-1.0)])
    with pytest.raises(InputError, match="pairs of shapes, and 131072 fit"):
        gauge.replace([Sphere((3, 0, 0), 0.1)] * 256)
    assert "floor:l1" in gauge.checked()


def test_too_many_shapes_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr("diffik_ros.collision.model.parts.fit_meshes", lambda *_: pytest.fail("it read the shapes"))
    with pytest.raises(InputError, match="2049 shapes, and 2048 fit"):
        body_of(mount("base", "l1", ball(0.001) * 2049))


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
    gauge, spec = Gauge(chain), mujoco.MjSpec.from_string(chain.robot.xml)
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
        assert gauge.contacts(q)[0].distance < 0.0, q
    assert touching > 100


def test_is_named_picks_the_pairs_that_may_touch():
    body = Body(our_arm())
    first, second = (
        next(k for k, part in enumerate(body.parts) if part.name == name) for name in ("shoulder_link", "forearm_link")
    )
    pairs = np.array([[first, second], [second, first], [first, first]])
    assert body.is_named(pairs, body.parts, [("shoulder_link", "forearm_link")]).tolist() == [True, True, False]
