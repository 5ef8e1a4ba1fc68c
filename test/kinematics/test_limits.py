"""Limits from every place where users keep them."""

import math

import numpy as np
import pytest
from descriptions import mount, robot

from diffik_ros import Chain
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.limits import KINDS

INF = math.inf
PLAIN = (-2, 2, 1.5, INF, INF)


def interface(name, low=None, high=None, inside=""):
    sides = {"min": low, "max": high}
    params = "".join(f'<param name="{side}"> {value} </param>' for side, value in sides.items() if value is not None)
    return f'<command_interface name="{name}">{params}{inside}</command_interface>'


def soft(low, high):
    return f'<safety_controller k_velocity="10" soft_lower_limit="{low}" soft_upper_limit="{high}"/>'


def chain_of(control="", joint_limits=None, **options):
    control = f'<ros2_control name="arm" type="system"><joint name="j">{control}</joint></ros2_control>'
    text = robot(mount("base", "l1", name="j", **options), control)
    return Chain.from_urdf_string(text, joint_limits=joint_limits)


def limits_of(chain):
    return tuple(getattr(chain, kind)[0] for kind in KINDS)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "joint_limits.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "joint_limits.yaml"

    return save


@pytest.mark.parametrize(
    ("options", "limits"),
    [
        ({}, PLAIN),
        ({"limit": '<limit lower="-1" upper="1" acceleration="4" deceleration="3" jerk="50"/>'}, (-1, 1, INF, 3, 50)),
        ({"extra": soft(-1.8, 2.5)}, (-1.8, 2, 1.5, INF, INF)),
        ({"extra": soft(0, 0)}, PLAIN),
        ({"extra": '<safety_controller k_velocity="10"/>'}, PLAIN),
        ({"extra": soft(-1, 1), "kind": "continuous"}, (-INF, INF, 1.5, INF, INF)),
        ({"control": interface("position", -3, 1) + interface("velocity", -1, 1.2)}, (-2, 1, 1, INF, INF)),
        ({"control": interface("acceleration", -5) + interface("jerk", high=60)}, (-2, 2, 1.5, 5, 60)),
        ({"control": interface("position") + interface("effort", -1, 1) + interface("velocity", 0, 0)}, PLAIN),
        ({"control": interface("position", -1, 1, '<limits enable="false"/>')}, PLAIN),
        ({"control": '<limits enable="False"/>' + interface("position", -1, 1)}, PLAIN),
    ],
)
def test_a_urdf_states_limits_in_three_places(options, limits):
    chain = chain_of(**options)
    assert limits_of(chain) == limits
    assert not any("left out" in note for note in chain.robot.notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"control": interface("position", "{-2*pi}", "{2*pi}")}, "{-2*pi}"),
        ({"control": interface("position", 3, 4)}, "no room"),
        ({"extra": soft(1, -1)}, "no room"),
    ],
)
def test_a_faulty_second_source_is_left_out_and_noted(options, cause):
    chain = chain_of(**options)
    assert limits_of(chain) == PLAIN
    assert cause in chain.robot.notes[0]


def test_the_tightest_wins_and_its_source_is_known(saved):
    file = saved("joint_limits: {j: {min_position: -5, max_velocity: 9, max_acceleration: 2}, finger: {}}")
    chain = chain_of(interface("position", -2, 1), file, extra=soft(-1.5, 1.5))
    assert limits_of(chain) == (-1.5, 1, 1.5, 2, INF)
    assert list(chain.limit_sources("j").values()) == ["soft limit", "ros2_control", "limit", "joint_limits.yaml"]
    assert "lacks: finger" in chain.robot.notes[0]


def stopping_speed(chain, q):
    return np.sqrt(2 * chain.max_acceleration[0] * np.maximum(chain.upper[0] - q, 0))


def test_braking_stays_just_under_frankas_speed_envelope():
    chain = chain_of(extra='<position_based_velocity_limits velocity_offset="0.3" deceleration_limit="4"/>')
    q = np.linspace(-2, chain.upper[0], 10_000)
    assert (np.sqrt(8 * (2 - q)) - 0.3 - stopping_speed(chain, q)).min() == pytest.approx(0, abs=1e-4)
    assert chain.lower[0] == -chain.upper[0]


def test_a_margin_counts_from_the_hard_limit():
    description = chain_of(extra=soft(-1, 2)).robot
    assert limits_of(Chain(description, margin=0.25))[:2] == (-1, 1.75)
    with pytest.raises(InputError, match="margin: 2 leaves the joint 'j' no room"):
        Chain(description, margin=2)


def test_the_file_may_be_in_a_package(saved, tmp_path, monkeypatch):
    saved("joint_limits: {j: {max_jerk: 7}}")
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path.parent))
    assert chain_of(joint_limits=f"package://{tmp_path.name}/joint_limits.yaml").max_jerk[0] == 7


def test_a_mimic_passes_its_limits_to_its_leader():
    follower = {"limit": '<limit lower="-9" upper="9" acceleration="4" jerk="40"/>'}
    extra = soft(-1, 3) + '<mimic joint="to_l1" multiplier="-2" offset="1"/>'
    chain = Chain.from_urdf_string(robot(mount("base", "l1"), mount("l1", "l2", extra=extra, **follower)), tip="l2")
    assert limits_of(chain) == (-1, 1, 1.5, 2, 20)
    assert chain.limit_sources("to_l1")["upper"] == "soft limit of to_l2"


def test_a_continuous_joint_that_is_given_a_range_may_still_be_reported_wrapped():
    chain = chain_of(interface("position", -6.28, 6.28), kind="continuous")
    assert (chain.upper[0], chain.wraps[0], chain_of().wraps[0]) == (6.28, True, False)


@pytest.mark.parametrize(
    ("switch", "ends", "expected"),
    [("true", (-0.5, 1.5), (-0.5, 1)), ("false", (-0.5, 0.5), (-1, 1)), ("true", (0, 0), (-1, 1))],
)
def test_the_soft_limits_of_ros2_controls_file_are_kept(saved, switch, ends, expected):
    keys = f"has_soft_limits: {switch}, soft_lower_limit: {ends[0]}, soft_upper_limit: {ends[1]}"
    keys += ", k_position: 10, k_velocity: 20, angle_wraparound: false, min_position: -1, max_position: 1"
    assert limits_of(chain_of(joint_limits=saved(f"joint_limits: {{j: {{{keys}}}}}")))[:2] == expected


MOVEIT = """# Scaling is for planning, and is no limit.
default_velocity_scaling_factor: 0.1
joint_limits:
  j:
    has_position_limits: true
    min_position: !degrees -90
    has_velocity_limits: false
    max_velocity: 0
    has_acceleration_limits: true
    max_acceleration: 5
    has_deceleration_limits: true
    max_deceleration: -4.0
    has_jerk_limits: true
    max_jerk: 1e3
    angle_wraparound: false
"""
AS_PARAMETERS = "/**:\n ros__parameters:\n  robot_description_planning:\n   " + MOVEIT.replace("\n", "\n   ")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(MOVEIT, "utf-8-sig"), (MOVEIT.replace("\n", "\r\n"), "utf-16"), (MOVEIT, "utf-16-le"), (AS_PARAMETERS, "ascii")],
    ids=["mark", "windows", "wide", "parameters"],
)
def test_moveits_file_is_read(saved, text, encoding):
    assert limits_of(chain_of(joint_limits=saved(text, encoding))) == (-math.pi / 2, 2, 1.5, 4, 1000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected `joint_limits:`"),
        ("joint_limits:\n\tj: {}", "not well-formed YAML in line 2.*indent with spaces"),
        ("joint_limits: {left_j: {}}", "none of the robot's joints, j, but left_j"),
        ("joint_limits: {j: 3}", "joint 'j': expected keys"),
        ("joint_limits: {j: {max_aceleration: 1}}", "did you mean max_acceleration"),
        ("joint_limits: {j: {max_velocity: '1,5'}}", "max_velocity is '1,5'; expected a number"),
        ("joint_limits: {j: {max_velocity: .nan}}", "expected a number"),
        ("joint_limits: {j: {has_jerk_limits: true, max_jerk: 0}}", "above 0, or has_jerk_limits: false"),
        ("joint_limits: {j: {has_jerk_limits: ture}}", "true or false"),
        ("joint_limits: {j: {min_position: 30, max_position: 90}}", "no room"),
        ("joint_limits:\n  j: {max_velocity: 1}\n  j: {max_jerk: 1}", "line 3 repeats 'j'"),
    ],
)
def test_a_named_file_that_cannot_be_kept_to_is_refused(saved, text, message):
    with pytest.raises(UrdfError, match=f"joint_limits.yaml: .*{message}"):
        chain_of(joint_limits=saved(text))
