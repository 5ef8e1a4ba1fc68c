import pytest
from gripper_bench import STROKE, chain_with, finger

from diffik_ros.errors import InputError
from diffik_ros.kinematics.gripper import find_gripper


def jaw(lower, upper, axis=1):
    """A single pivoting jaw beside the tool's axis, which points along that axis at zero."""
    return f"""<link name="jaw"><collision><origin xyz="0 0 0.04"/><geometry><sphere radius="0.01"/></geometry>
    </collision></link><joint name="jaw" type="revolute"><parent link="tool0"/><child link="jaw"/>
    <origin xyz="{0.02 * axis} 0 0"/><axis xyz="0 1 0"/><limit lower="{lower}" upper="{upper}" velocity="1" effort="1"/>
    </joint>"""


@pytest.mark.parametrize(
    ("parts", "stroke"),
    [
        (finger("left", 1) + finger("right", -1, "left"), (0.0, STROKE)),
        (finger("left", 1, start=STROKE) + finger("right", -1, "left", start=STROKE), (STROKE, 0.0)),
        (jaw(-0.1, 1.5), (-0.1, 1.5)),
        (jaw(-1.5, 0.0, axis=-1), (0.0, -1.5)),
    ],
)
def test_the_closed_end_is_told_from_the_geometry(parts, stroke):
    gripper = find_gripper(chain_with(parts))
    assert (gripper.closed, gripper.open) == stroke
    assert gripper.opening(gripper.position(0.25)) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("parts", "arguments", "complaint"),
    [
        ("", {}, "no moving joint beyond the arm"),
        (finger("a", 1) + finger("b", -1), {}, "set gripper_joint to one of a, b"),
        (finger("a", 1, start=STROKE), {}, "which way a closes"),
        (finger("a", 1) + finger("b", -1, "a"), {"joint": "b"}, "only mimics a"),
        (finger("a", 1), {"joint": "wrist_3_joint"}, "is a joint of the arm"),
        (finger("a", 1), {"stroke": (0.0, 0.08)}, "within the limits of a"),
    ],
)
def test_a_gripper_in_doubt_is_refused_with_the_cure(parts, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        find_gripper(chain_with(parts), **arguments)
