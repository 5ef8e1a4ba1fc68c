import dataclasses
import re
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node
from rclpy.parameter import Parameter

from diffik_ros import Settings
from diffik_ros.errors import InputError
from diffik_ros.ros.node.parameters import Options, Parameters

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def read(ros):
    nodes = []

    def read(**given):
        overrides = [Parameter(name, value=value) for name, value in given.items()]
        nodes.append(Node("parameters", parameter_overrides=overrides, start_parameter_services=False))
        return Parameters(nodes[-1], lambda settings: None)

    yield read
    for node in nodes:
        node.destroy_node()


def test_integers_serve_as_floats_and_lists_may_be_empty(read):
    parameters = read(rate=500, weights=[1, 1, 1, 0, 0, 0], ignored_pairs=[""], rest_posture=None)
    assert parameters.options.rate == 500.0 and isinstance(parameters.options.rate, float)
    assert parameters.settings == Settings(weights=(1.0, 1.0, 1.0, 0.0, 0.0, 0.0))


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
        ({"avoid_collision": True}, "did you mean avoid_collisions"),
        ({"limits.max_linear_speed": 0.1}, "did you mean max_linear_speed"),
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(read, given, message):
    with pytest.raises(InputError, match=message):
        read(**given)


def as_documented(value):
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_documented, value))}]"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else value or '""'
    )


def test_the_manual_lists_every_parameter_as_it_is():
    section = (DOCS / "node.md").read_text().partition("## Parameters")[2].partition("\n## ")[0]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:5]] for line in section.splitlines() if line[:3] == "| `"]
    expected = []
    for entry in (*dataclasses.fields(Options), *dataclasses.fields(Settings)):
        about = entry.metadata
        allowed = " to ".join(f"{end:g}" for end in about.get("range", ())) or ", ".join(about.get("choices", ()))
        expected.append([entry.name, as_documented(entry.default), allowed, "yes" if about["live"] else ""])
    assert sorted(rows) == sorted(expected)


def test_the_manual_explains_every_reason_that_the_node_gives():
    package = Path(Options.__init__.__globals__["__file__"]).parent
    files = [package / f"{name}.py" for name in ("node", "drive", "commands", "description", "joint_states", "client")]
    codes = {code for file in files for code in re.findall(r'"([a-z_]+): [a-z{~N]', file.read_text())}
    explained = set(re.findall(r"`([a-z_]+)`", (DOCS / "reasons.md").read_text()))
    assert len(codes) > 10 and codes - {"exception", "path", "joints", "name"} <= explained
