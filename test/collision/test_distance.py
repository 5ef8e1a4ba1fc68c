"""Distances and contacts between single shapes, against Coal and against finite differences."""

import itertools

import numpy as np
import pytest
from descriptions import mount, robot
from gauge import Gauge

from diffik_ros import Box, Chain, Cylinder, Floor, Mesh, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy

pytest.importorskip("coal", reason="Coal judges the distances")
from published import as_coal, distance

MARGIN = 0.02
KINDS = "sphere", "box", "cylinder"
REST = np.zeros(6)


@pytest.fixture(scope="module")
def gauge():
    """Three prismatic and three revolute joints at one point, which carry whatever they are given to hold."""
    names, axes = ["base", *"abcdef"], ["1 0 0", "0 1 0", "0 0 1"] * 2
    kinds = ["prismatic"] * 3 + ["revolute"] * 3
    parts = [mount(names[k], names[k + 1], kind=kinds[k], axis=axes[k], xyz="0 0 0") for k in range(6)]
    gauge = Gauge(Chain.from_urdf_string(robot(*parts), "base", "f"), MARGIN, link_radius=0.001)
    gauge.ignore(["f:thing"])
    return gauge


def solid(kind, rng, center, name=""):
    pose, size = pose_from_rpy(center, rng.uniform(-3, 3, 3)), rng.uniform(0.02, 0.3, 3)
    shapes = Sphere(center, size[0] / 2, name), Box(pose, size, name), Cylinder(pose, size[0] / 2, size[1], name)
    return shapes[KINDS.index(kind)]


def meet(gauge, held, obstacle):
    gauge.hold([held], np.eye(4))
    gauge.replace([obstacle])


@pytest.mark.parametrize(("first", "second"), itertools.product(KINDS, KINDS))
def test_near_distances_are_exact_and_far_ones_never_too_great(gauge, first, second):
    rng, apart, overlapping = np.random.default_rng(0), 0, 0
    for _ in range(60):
        held, obstacle = solid(first, rng, np.zeros(3)), solid(second, rng, rng.normal(0, 0.12, 3), "thing")
        meet(gauge, held, obstacle)
        true, found = distance(as_coal(held), as_coal(obstacle)), gauge.contacts(REST, 1.0)[0].distance
        assert found <= max(true, -0.009) + 1e-6  # Coal is not exact on deep overlaps
        if true > 0.0:
            apart += 1
            assert found >= true - 2e-6 - 0.03 * max(true - MARGIN, 0.0) ** 2
        elif true > -0.01:
            overlapping += 1
            assert found == pytest.approx(true, abs=1e-4)
    assert apart > 10 and overlapping


@pytest.mark.parametrize(("first", "second"), itertools.combinations_with_replacement(KINDS, 2))
def test_the_gradient_is_the_slope_of_the_distance(gauge, first, second):
    rng, tried = np.random.default_rng(1), 0
    while tried < 10:
        meet(gauge, solid(first, rng, np.zeros(3)), solid(second, rng, rng.normal(0, 0.12, 3), "thing"))
        contact, step = gauge.contacts(REST, 1.0)[0], 1e-4 * rng.normal(size=6)
        if 0.005 < contact.distance < MARGIN:
            tried += 1
            ahead, behind = (gauge.contacts(sign * step, 1.0)[0].distance for sign in (1, -1))
            assert contact.gradient @ step == pytest.approx((ahead - behind) / 2, abs=2e-6)


@pytest.mark.parametrize(
    ("under", "levers"),
    [
        (Floor(-0.075, "thing"), (0.2, 0.1)),
        (Box(pose_from_rpy((0, 0, -0.125), (0, 0, 0)), (0.1, 0.06, 0.1), "thing"), (0.05, 0.03)),  # a smaller face
        (Box(pose_from_rpy((0, 0, -0.125), (0, 0, 0)), (0.1, 2.0, 0.1), "thing"), (0.05, 0.1)),  # a beam across
    ],
)
def test_a_flat_face_is_held_at_the_corners_of_what_it_covers(gauge, under, levers):
    meet(gauge, Box(np.eye(4), (0.4, 0.2, 0.1)), under)
    contacts = gauge.contacts(REST)
    assert [contact.clearance for contact in contacts] == pytest.approx([0.005] * len(contacts), abs=1e-4)
    places = np.array([(-contact.gradient[4], contact.gradient[3]) for contact in contacts])
    for signs in itertools.product((-1, 1), repeat=2):
        assert np.linalg.norm(places - np.multiply(signs, levers), axis=1).min() < 0.015


def test_a_face_may_roll_on_a_ball(gauge):
    meet(gauge, Box(np.eye(4), (0.4, 0.2, 0.1)), Sphere((0, 0, -0.575), 0.5, "thing"))
    assert len(gauge.contacts(REST)) == 1


def test_contacts_look_as_far_ahead_as_the_joints_move(gauge):
    meet(gauge, Sphere((0, 0, 0), 0.05), Floor(-0.2, "thing"))
    assert not gauge.contacts(REST) and not gauge.contacts(REST, travel=(0, 0, -0.03, 0, 0, 0))
    assert gauge.contacts(REST, travel=(0, 0, -0.13, 0, 0, 0))[0].clearance == pytest.approx(0.13, abs=1e-3)


def test_the_nearest_contacts_are_kept_when_there_are_too_many(gauge):
    gauge.hold([Sphere((0, 0, 0), 0.05)], np.eye(4))
    gaps = np.random.default_rng(0).permutation(100) * 1e-4
    gauge.replace([Sphere((0.1 + gap, 0, 0), 0.03, "thing") for gap in gaps])
    assert [contact.clearance for contact in gauge.contacts(REST)] == pytest.approx(np.arange(64) * 1e-4, abs=1e-5)


def test_a_way_is_not_clear_through_a_sheet_however_thin(gauge):
    meet(gauge, Sphere((0, 0, 0), 0.001), Box(pose_from_rpy((0.77, 0, 0), (0, 0, 0)), (1e-4, 1, 1), "thing"))
    assert gauge.is_clear(REST, (0.748, 0, 0, 0, 0, 0)) and not gauge.is_clear(REST, (0.75, 0, 0, 0, 0, 0))
    assert not gauge.is_clear(REST, (1.9, 0, 0, 0, 0, 0))
    assert gauge.name(gauge.scene.blamed) == "held object 'sphere 0' and obstacle 'thing'"


@pytest.mark.parametrize("depth", [-0.005, 0.0, 0.01])
def test_what_starts_too_near_may_leave_or_slide_but_get_no_nearer(gauge, depth):
    meet(gauge, Box(np.eye(4), (0.1, 0.1, 0.1)), Floor(depth - 0.05, "thing"))
    assert gauge.is_clear(REST, (0, 0, 0.1, 0, 0, 0)) and gauge.is_clear(REST, (0.1, 0, 0, 0, 0, 1.0))
    assert not gauge.is_clear(REST, (0, 0, -1e-4, 0, 0, 0)) and not gauge.is_clear(REST, (0, 0, 0, 0.01, 0, 0))


def open_bin():
    """A box of 0.4 m without a lid, whose walls have no thickness."""
    ring = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * 0.2
    low, high = (np.column_stack([ring, [height] * 4]) for height in (-0.2, 0.2))
    quads = [low, *([low[k - 1], low[k], high[k], high[k - 1]] for k in range(4))]
    return np.array([[quad[0], quad[k], quad[k + 1]] for quad in quads for k in (1, 2)])


def test_a_mesh_is_followed_into_its_hollow(gauge):
    rng, mesh = np.random.default_rng(2), Mesh(np.eye(4), open_bin(), "thing")
    mesh = mesh.moved(pose_from_rpy((0, 0, 0), (0.2, 0.1, 0.3)))
    gauge.replace([mesh])
    for center in rng.uniform(-0.15, 0.15, (40, 3)):
        ball = Sphere(center, distance(as_coal(Sphere(center, 0.001)), as_coal(mesh)) - 0.004)
        gauge.hold([ball], np.eye(4))
        assert 0.003 < gauge.contacts(REST)[0].distance <= 0.005 + 1e-6
