"""What a body is made of, and what stands in for geometry that is missing."""

import numpy as np
import pytest
import trimesh
from bodies import arm, assert_encloses, ball, body_of, checked, rod
from descriptions import mount, shape

from diffik_ros import Chain
from diffik_ros.collision import Body
from diffik_ros.resources import share_path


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


def test_a_table_is_part_of_the_body_even_above_the_base():
    table = mount("base", "table", shape('box size="1.2 0.8 0.04"', "0 0 -0.02"), kind="fixed")
    chain, body = body_of(
        table, mount("table", "foot", rod(), kind="fixed", xyz="0.3 0 0"), arm(3, "foot"), base="foot"
    )
    assert_encloses(chain, body)
    assert {capsule.link for capsule in body.capsules if capsule.part == "table"} == {"foot"}
    assert "table:l3" in checked(body)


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


def test_our_own_arm_is_enclosed_with_nothing_assumed():
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    body = Body(chain)
    assert_encloses(chain, body, 1)
    assert body.notes == ()
