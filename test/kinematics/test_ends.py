import pytest
from descriptions import mount, robot, serial, shape

from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.kinematics.urdf.ends import choose_ends

ARM = serial("base", 6)
SOLID = shape('sphere radius="0.1"')


def fixed(parent, child, *parts):
    return mount(parent, child, *parts, kind="fixed")


TWO_ARMS = robot(
    *(fixed("base", f"{side}0") + serial(f"{side}0", 6, side) + fixed(f"{side}6", f"{side}_tool0") for side in "ab")
)


@pytest.mark.parametrize(
    ("parts", "tip"),
    [
        ([], "l6"),
        ([fixed("l6", "pen")], "pen"),
        ([fixed("base", "mount"), fixed("l3", "cable"), fixed("l6", "flange"), fixed("flange", "tool0")], "tool0"),
        ([fixed("l6", "ee_link"), fixed("l6", "tool0")], "tool0"),
        ([fixed("l6", "tool0"), fixed("tool0", "hand"), fixed("hand", "hand_tcp")], "hand_tcp"),
        ([fixed("l6", "tool0"), fixed("tool0", "tool_changer")], "tool0"),
        ([fixed("l6", "cover", SOLID), fixed("l6", "l7")], "l7"),
        ([fixed("l6", "wrist_camera"), fixed("wrist_camera", "lens")], "l6"),
        ([fixed("l6", "palm"), mount("palm", "a"), mount("palm", "b")], "palm"),
        ([mount("l6", "a"), mount("l6", "b", extra='<mimic joint="to_a"/>')], "l6"),
        ([serial("l6", 2, "a"), serial("l6", 2, "b"), serial("l6", 2, "c"), fixed("l6", "endEffector")], "endEffector"),
        ([serial("l6", 2, "a"), serial("l6", 2, "b"), fixed("a2", "a_tip")], "l6"),
        ([*(serial("l6", 4, name) for name in ("index", "middle", "ring", "thumb"))], "l6"),
        ([mount("l6", "moving_jaw"), fixed("l6", "gripper_frame_link")], "gripper_frame_link"),
        ([fixed("l6", "fingers"), mount("fingers", "left_finger"), fixed("fingers", "between")], "between"),
        ([fixed("l6", "ee_gripper_link"), fixed("l6", "ee_bar_link")], "ee_gripper_link"),
        ([mount("l6", "claw_part", name="j7")], "l6"),
        ([mount("l6", "l7", name="gripper")], "l6"),
        ([mount("l6", "gripper", name="gripper_roll")], "gripper"),
        ([mount("l6", "leftFinger"), fixed("leftFinger", "finger_tip"), fixed("l6", "fixed_finger")], "l6"),
        ([mount("base", "left_wheel"), mount("base", "right_wheel"), serial("l1", 2, "head")], "l6"),
        ([mount("l1", "piston", extra='<mimic joint="to_l2"/>')], "l6"),
        ([fixed("l6", "accelerometer_link"), fixed("l6", "gyroscope"), fixed("l6", "hand_range")], "l6"),
        ([serial("l6", 6, "thumb"), serial("l6", 6, "little")], "l6"),
        ([fixed("l6", "servo", SOLID), mount("servo", "a", name="gripper"), fixed("servo", "static", SOLID)], "servo"),
        ([mount("l6", "level", extra='<mimic joint="to_l2"/>'), fixed("level", "tool0")], "tool0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_tip_is_inferred(parts, tip):
    assert choose_ends(parse_urdf(robot(ARM, *parts)), None, None) == ("base", tip)


@pytest.mark.parametrize(
    ("text", "candidates"),
    [
        (TWO_ARMS, "a_tool0, b_tool0"),
        (robot(ARM, fixed("l6", "pen"), fixed("l6", "brush")), "pen, brush"),
        (robot(ARM, fixed("l6", "drill_tcp"), fixed("l6", "saw_tcp")), "drill_tcp, saw_tcp"),
        (robot(ARM, serial("l6", 4, "a"), serial("l6", 2, "b")), "l6, a4"),
        (robot(ARM, mount("l6", "slide", kind="prismatic")), "l6, slide"),
        (robot(serial("base", 2, "left_finger"), serial("base", 2, "right_finger")), "left_finger2, right_finger2"),
        (robot(ARM, mount("l6", "l7"), fixed("l6", "tool0")), "tool0, l7"),
    ],
    ids=lambda value: value[-20:],
)
def test_doubt_lists_the_candidates(text, candidates):
    with pytest.raises(UrdfError, match=f"name one of {candidates}$"):
        choose_ends(parse_urdf(text), None, None)


def test_one_finger_with_a_name_gives_the_hand_away():
    digits = [serial("l2", 3, name) for name in ("thumb", "a")]
    assert choose_ends(parse_urdf(robot(serial("base", 2), *digits)), None, None) == ("base", "l2")


def test_one_end_settles_the_other():
    both = parse_urdf(TWO_ARMS)
    assert choose_ends(both, "b0", None) == ("b0", "b_tool0")
    assert choose_ends(both, None, "a_tool0") == ("base", "a_tool0")
    assert choose_ends(parse_urdf(robot(ARM, fixed("base", "side"))), "side", None) == ("side", "l6")


def test_the_base_lies_below_a_joint_that_floats_in_the_world():
    parsed = parse_urdf(robot(mount("world", "base", kind="floating"), ARM, root="world"))
    assert choose_ends(parsed, None, None) == ("base", "l6")


def test_bad_names_list_the_links():
    parsed = parse_urdf(robot(ARM, fixed("l6", "tool0")))
    with pytest.raises(UrdfError, match=r"tip link 'tool_0'.*did you mean 'tool0'.*base, l1"):
        choose_ends(parsed, None, "tool_0")
    with pytest.raises(UrdfError, match="base link 'floor'"):
        choose_ends(parsed, "floor", None)
    with pytest.raises(UrdfError, match="no movable joint lies below the link 'l6'"):
        choose_ends(parsed, "l6", None)
