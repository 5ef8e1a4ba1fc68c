import dataclasses
import re
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

import yaml
from rclpy.node import Node
from rclpy.parameter import Parameter

from diffik_ros import Settings
from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.inputs.parameters import NODE_DEFAULTS, Parameters

DOCS = Path(__file__).parents[2] / "docs"
RELEASED = Path(__file__).parent / "released"  # each release's parameter files, which never change


@pytest.fixture
def read(ros):
    nodes = []

    def read(**given):
        overrides = [Parameter(name, value=value) for name, value in given.items()]
        nodes.append(Node("parameters", parameter_overrides=overrides, start_parameter_services=False))
        return Parameters(nodes[-1], lambda settings, options: None)

    yield read
    for node in nodes:
        node.destroy_node()


def test_integers_serve_as_floats_and_lists_may_be_empty(read):
    parameters = read(rate=500, weights=[1, 1, 1, 0, 0, 0], ignored_pairs=[""], rest_posture=None)
    assert parameters.options.rate == 500.0 and isinstance(parameters.options.rate, float)
    assert parameters.settings == Settings(**NODE_DEFAULTS, weights=(1.0, 1.0, 1.0, 0.0, 0.0, 0.0))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate": 0}, "rate: expected a finite number from 20"),
        ({"rate": "fast"}, "rate: expected a number, got 'fast'"),
        ({"max_linear_speed": float("nan")}, "max_linear_speed"),
        ({"max_linear_speed": True}, "max_linear_speed: expected a number"),
        ({"avoid_collisions": "false"}, "avoid_collisions: expected true or false"),
        ({"output": "effort"}, "output: expected one of"),
        ({"joints": "a, b"}, "joints: expected a list"),
        ({"weights": [1.0, 1.0]}, "weights"),
        ({"servo_scale": [0.4, 0.0, 0.5]}, "servo_scale: expected three speeds above 0"),
        ({"servo_command_in_type": "si"}, "servo_command_in_type: expected one of"),
        ({"avoid_collision": True}, "did you mean avoid_collisions"),
        ({"limits.max_linear_speed": 0.1}, "did you mean max_linear_speed"),
        ({"max_linear_velocity": 0.1}, "did you mean max_linear_speed"),
        ({"max_joint_velocty": 0.1}, "did you mean max_joint_velocity"),
        ({"max_joint_speed": 0.1}, "did you mean max_joint_velocity"),
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(read, given, message):
    with pytest.raises(InputError, match=message):
        read(**given)


@pytest.mark.parametrize(
    "name", ["tool_offsets", "joint_limits.elbow.max_jerk", "servo_nodes", "posture.a", "max_forces"]
)
def test_a_name_near_one_that_was_added_since_the_first_release_only_gets_a_warning(read, name):
    assert read(**{name: 1.0}).settings == Settings(**NODE_DEFAULTS)


@pytest.mark.parametrize(
    "given",
    [{"payload": 2.5}, {"max_force": [10.0, 20.0]}, {"gravity": 9.81}, {"speed_scale": 50}, {"wrench_sign": 0.5}],
    ids=str,
)
def test_a_value_that_cannot_be_this_nodes_is_fatal_only_on_the_command_line(read, given, monkeypatch):
    parameters = read(**given, max_torque=3.0)
    assert parameters.settings == Settings(**NODE_DEFAULTS, max_torque=3.0) and parameters.options == NodeOptions()
    ((name, value),) = given.items()
    monkeypatch.setattr("sys.argv", ["diffik_node", "--ros-args", "-p", f"{name}:={value}"])
    with pytest.raises(InputError, match=name):
        read(**given)


def test_postures_are_read_and_what_is_no_posture_is_left_out(read):
    given = {"postures.home": [0, 1, 2], "postures.floor": [0.5], "postures.arm": "up", "postures.none": None}
    assert read(**given).postures == {"home": (0.0, 1.0, 2.0), "floor": (0.5,)}


@pytest.mark.parametrize(
    "file",
    [*sorted(RELEASED.glob("*/*.yaml")), DOCS.parent / "config" / "servo.yaml"],
    ids=lambda f: f"{f.parent.name}/{f.name}",
)
def test_a_parameter_file_sets_all_that_it_names(ros, file):
    node = Node("diffik", cli_args=["--ros-args", "--params-file", str(file)], start_parameter_services=False)
    try:
        parameters = Parameters(node, lambda settings, options: None)
    finally:
        node.destroy_node()
    values = {**vars(parameters.options), **vars(parameters.settings)}
    written = yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
    if postures := written.pop("postures", None):
        assert postures == {name: list(posture) for name, posture in parameters.postures.items()}
    assert written == {name: list(values[name]) if type(values[name]) is tuple else values[name] for name in written}


def as_documented(value):
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_documented, value))}]"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else value or '""'
    )


def test_the_manual_lists_every_parameter_as_it_is():
    page = (DOCS / "parameters.md").read_text()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:5]] for line in page.splitlines() if line[:3] == "| `"]
    expected = []
    for entry in (*dataclasses.fields(NodeOptions), *dataclasses.fields(Settings)):
        about = entry.metadata
        allowed = " to ".join(f"{end:g}" for end in about.get("range", ())) or ", ".join(about.get("choices", ()))
        expected.append(
            [
                entry.name,
                as_documented(NODE_DEFAULTS.get(entry.name, entry.default)),
                allowed,
                "yes" if about["live"] else "",
            ]
        )
    assert sorted(rows) == sorted(expected)


def test_the_manual_explains_every_reason_that_the_node_gives():
    files = (DOCS.parent / "diffik_ros" / "ros" / "node").rglob("*.py")
    codes = {code for file in files for code in re.findall(r'Reason\(\s*"([a-z_]+)"', file.read_text())}
    explained = set(re.findall(r"`([a-z_]+)`", (DOCS / "reasons.md").read_text()))
    assert len(codes) > 10 and codes <= explained
