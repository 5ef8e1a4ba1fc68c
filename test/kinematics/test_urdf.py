import math

import numpy as np
import pytest
from descriptions import joint, link, mount, robot, serial, shape

from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf
from diffik_ros.kinematics.urdf.ends import choose_ends

PLAIN = robot(mount("base", "épaule"))


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{PLAIN}'


def only_joint(**options):
    parsed = parse_urdf(robot(mount("base", "l1", **options)))
    return parsed.joints["to_l1"], " ".join(parsed.notes)


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        declared("ISO-8859-1").encode("latin-1"),
        declared("macintosh").encode("mac-roman"),
        declared("UTF-16").encode("utf-8"),
        declared("ISO-8859-1").encode("utf-8"),
        declared("UTF-8").encode("utf-16"),
        "\ufeff" + declared("UTF-16"),
        "\n\n  " + declared("UTF-8").replace("\n", "\r\n"),
        "<!-- made -- by a tool -->" + declared("UTF-8") + "\0",
        PLAIN.replace("</robot>", '<gazebo><sensor:camera drake:id="R&D"/><joint name="x"/></gazebo></robot>'),
        PLAIN.replace("<robot", '<robot xmlns="http://www.ros.org" xmlns:xacro="http://www.ros.org/wiki/xacro"'),
        PLAIN.replace("</robot>", '<!-- <xacro:include filename="${old}"/> --></robot>'),
    ],
    ids=lambda _: "",
)
def test_every_way_of_saving_reads_the_same(data):
    parsed = parse_urdf(data)
    assert list(parsed.links) == ["base", "épaule"]
    assert (parsed.joints["to_épaule"].upper, parsed.notes) == (2.0, ())
    assert list(parse_urdf(parsed.xml).links) == ["base", "épaule"]


def test_an_undeclared_code_page_is_a_noted_guess():
    parsed = parse_urdf(PLAIN.encode("cp1252"))
    assert "épaule" in parsed.links
    assert "Windows-1252" in parsed.notes[0]


def test_omitted_elements_take_their_defaults():
    parsed = parse_urdf(
        robot(link("l1"), '<joint name="j" type="revolute"><parent link="base"/><child link="l1"/></joint>')
    )
    found = parsed.joints["j"]
    assert (found.origin == np.eye(4)).all() and found.axis.tolist() == [1, 0, 0]
    assert (found.lower, found.upper, found.max_velocity) == (-math.inf, math.inf, math.inf)
    assert len(parsed.notes) == 3


def test_an_axis_is_scaled_to_unit_length():
    found, notes = only_joint(axis="0 3 -4")
    assert found.axis == pytest.approx([0, 0.6, -0.8])
    assert "length 5" in notes


@pytest.mark.parametrize("velocity", ['velocity="0"', 'velocity="-1"', 'velocity=""', ""])
def test_a_velocity_that_is_not_given_is_no_limit(velocity):
    found, notes = only_joint(limit=f'<limit lower="-1" upper="1" {velocity}/>')
    assert found.max_velocity == math.inf
    assert "no velocity: to_l1" in notes


@pytest.mark.parametrize(
    ("options", "limits", "note"),
    [
        ({"limit": '<limit upper="1"/>'}, (0, 1), "no lower limit"),
        ({"limit": '<limit lower="0" upper="0"/>'}, (0, 0), "cannot move"),
        ({"limit": '<limit lower="-170" upper="170"/>'}, (-170, 170), "degrees"),
        ({"xyz": "0 0 425"}, (-2, 2), "millimetres"),
    ],
)
def test_suspect_numbers_are_kept_and_noted(options, limits, note):
    found, notes = only_joint(**options)
    assert (found.lower, found.upper) == limits
    assert note in notes


def test_a_continuous_joint_has_no_position_limits():
    found, _ = only_joint(kind="continuous")
    assert (found.lower, found.upper, found.max_velocity) == (-math.inf, math.inf, 1.5)


FAULTS = [
    ({"xyz": "0 nan 0"}, "finite"),
    ({"xyz": "0 1e999 0"}, "finite"),
    ({"xyz": "0 1e308 0"}, "expected under"),
    ({"xyz": "0 0"}, "3 finite numbers"),
    ({"xyz": "0 0 0,2"}, "decimal points"),
    ({"axis": "0 0 0"}, "axis is zero"),
    ({"limit": '<limit lower="-inf" upper="1"/>'}, "finite"),
    ({"limit": '<limit lower="-1" upper="1" velocity="nan"/>'}, "finite"),
    ({"limit": '<limit lower="1" upper="-1"/>'}, "above its upper"),
    ({"limit": "<xacro:limits/>"}, "<xacro:limits>, and no <limit>"),
    ({"kind": "hinge"}, "'hinge'"),
    ({"extra": '<mimic joint="nobody"/>'}, "mimics 'nobody'"),
    ({"extra": '<mimic joint="to_bad"/>'}, "cycle"),
]


@pytest.mark.parametrize(("options", "cause"), FAULTS)
def test_a_faulty_joint_stops_only_a_chain_through_it(options, cause):
    parsed = parse_urdf(robot(serial("base", 2), mount("l2", "bad", **options), mount("bad", "beyond")))
    with pytest.raises(UrdfError, match=f"joint 'to_bad'.*{cause}"):
        choose_ends(parsed, "base", "beyond")
    assert choose_ends(parsed, "base", "l2") == ("base", "l2")
    assert choose_ends(parsed, "bad", "beyond") == ("bad", "beyond")
    assert any("to_bad" in note and cause in note for note in parsed.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("<robot>\n<!--\n-->\n<link></robot>", "line 4"),
        ("<sdf/>", "<sdf>"),
        ("<robot/>", "no <link>"),
        (robot(serial("base", 2048)), "over 2048 links"),
        (robot("<link/>"), "number 2 has no name"),
        (robot(link("base")), "two links are named 'base'"),
        (robot(joint("base", "l1")), "'to_l1' names the link 'l1'"),
        (robot('<joint name="j" type="fixed"><parent link="base"/></joint>'), "'j' has no child"),
        (robot(serial("base", 2), joint("l2", "l1", name="back")), "'to_l1' and 'back'.*cycle"),
        (robot(serial("base", 2), joint("l2", "base")), "cycle.*'to_base'"),
        (robot(serial("base", 1), link("other"), serial("other", 1, "m")), "separate trees, from 'base', 'other'"),
        (robot(mount("base", "l1", xyz="0 0 ${height}")), "joint 'to_l1' holds unexpanded xacro"),
        (robot('<xacro:arm prefix=""/>'), "unexpanded xacro, <xacro:arm>"),
        (robot(serial("base", 1), f'<xacro:if value="1">{mount("l1", "l2")}</xacro:if>'), "xacro, <xacro:if>"),
        (robot(serial("hand", 1), "<xacro:hand/>"), "'hand', which is not defined, and .*<xacro:hand>; run it"),
        ('<!DOCTYPE robot [<!ENTITY a "b">]>' + PLAIN, "entities"),
        (('<!DOCTYPE robot [<!ENTITY a "b">]>' + PLAIN).encode("utf-16"), "entities"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_unusable_description_names_the_cause(text, message):
    with pytest.raises(UrdfError, match=message):
        parse_urdf(text)


def test_file_errors_name_the_file(tmp_path):
    (tmp_path / "huge.urdf").write_text(PLAIN + " " * 16 * 2**20)
    for name, cause in [("huge.urdf", "over 16 MB"), ("absent.urdf", "No such file"), ("", "directory")]:
        with pytest.raises(UrdfError, match=f"{name}: .*{cause}"):
            read_urdf(tmp_path / name)
    with pytest.raises(InputError, match="from_urdf_string"):
        read_urdf(PLAIN)
    with pytest.raises(InputError, match="text: expected"):
        parse_urdf(None)


def test_faulty_shapes_and_loose_links_are_left_out_with_notes():
    good, bad = shape('sphere radius="0.1"'), shape('box size="1 nan 1"')
    parts = [good, bad, shape("cone", tag="visual"), '<inertial><mass value="-1"/></inertial>']
    parsed = parse_urdf(robot(mount("base", "l1", *parts), link("loose"), joint("world", "base", "fixed")))
    found = parsed.links["l1"]
    assert ([item.size for item in found.collisions], found.visuals, found.inertial) == ([(0.1,)], (), None)
    assert not found.collisions_complete
    assert list(parsed.links) == ["world", "base", "l1"]
    assert len(parsed.notes) == 5


@pytest.mark.parametrize("tag", ["capsule", "drake:capsule"])
def test_a_capsule_is_a_cylinder_with_a_sphere_on_each_end(tag):
    lying = shape(f'{tag} radius="0.1" length="0.4"', xyz="0 0 1", rpy=f"0 {math.pi / 2} 0")
    found = parse_urdf(robot(mount("base", "l1", lying))).links["l1"].collisions
    assert [(item.kind, item.size) for item in found] == [("cylinder", (0.1, 0.4)), *[("sphere", (0.1,))] * 2]
    assert np.allclose([item.origin[:3, 3] for item in found], [[0, 0, 1], [-0.2, 0, 1], [0.2, 0, 1]])


def test_xacro_that_cannot_change_a_pose_is_skipped_and_noted():
    look = '<visual><geometry><sphere radius="1"/></geometry><material name="${c}"/><xacro:grey/></visual>'
    unplaced = '<collision><xacro:insert_block/><geometry><sphere radius="1"/></geometry></collision>'
    held = mount("base", "l1", look, unplaced, extra='<dynamics damping="${d}"/><xacro:friction/>')
    parsed = parse_urdf(robot(held, "<xacro:sensors/>"))
    assert choose_ends(parsed, None, None) == ("base", "l1")
    assert len(parsed.links["l1"].visuals) == 1 and not parsed.links["l1"].collisions_complete
    assert "<xacro:grey>, <xacro:insert_block>, <xacro:friction>, <xacro:sensors>" in parsed.notes[-1]


def test_links_lose_a_leading_slash_as_in_tf2():
    parsed = parse_urdf(robot(mount("/base", "/arm/l1", name="/j1"), root="/base"))
    assert (list(parsed.links), list(parsed.joints)) == (["base", "arm/l1"], ["/j1"])
    assert choose_ends(parsed, "/base", "/arm/l1") == choose_ends(parsed, "base", None) == ("base", "arm/l1")


def test_colours_and_inertia_are_read():
    visual = '<visual><geometry><box size="1 2 3"/></geometry><material name="red"/></visual>'
    inertial = '<inertial><mass value="2"/><inertia ixx="1" iyy="2" izz="3" ixy="0.1" iyz="0.3"/></inertial>'
    red = '<material name="red"><color rgba="1 0 0 1"/></material>'
    found = parse_urdf(robot(mount("base", "l1", visual, inertial), red)).links["l1"]
    assert found.visuals[0].color == (1, 0, 0, 1)
    assert found.inertial.inertia.tolist() == [[1, 0.1, 0], [0.1, 2, 0.3], [0, 0.3, 3]]


def test_link_poses_clip_missing_joints_and_follow_mimics_of_mimics():
    slide = {"kind": "prismatic", "xyz": "0 0 0"}
    parsed = parse_urdf(
        robot(
            mount("l2", "l3", axis="0 0 1", extra='<mimic joint="to_l2" multiplier="3" offset="1"/>', **slide),
            mount("l1", "l2", axis="0 1 0", extra='<mimic joint="to_l1" multiplier="2" offset="0.1"/>', **slide),
            mount("base", "l1", axis="1 0 0", limit='<limit lower="0.5" upper="1"/>', **slide),
        )
    )
    assert [item.name for item in parsed.joints_above("l3")] == list(parsed.joints) == ["to_l1", "to_l2", "to_l3"]
    assert parsed.link_poses({})["l3"][:3, 3] == pytest.approx([0.5, 1.1, 4.3])
    assert parsed.link_poses({"to_l1": np.array([0.0, 1.0])})["l3"][:, 2, 3] == pytest.approx([1.3, 7.3])


def test_link_poses_turn_right_handedly():
    poses = parse_urdf(robot(serial("base", 2))).link_poses({"to_l1": math.pi / 2})
    assert poses["l2"][:3, 3] == pytest.approx([0.2, 0, 0.2])
