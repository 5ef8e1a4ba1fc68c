"""diffik check, solve and compare, which need no ROS."""

import json

import numpy as np
import pytest
import yaml
from descriptions import mount, robot, serial, shape
from mesh_files import binary_stl

from diffik_ros import Chain, Settings
from diffik_ros.cli.main import main
from diffik_ros.kinematics.poses import pose_distance, pose_from_rpy
from diffik_ros.resources import share_path

ARM = str(share_path("urdf/diffik_arm.urdf"))
TURN = {"axis": "0 0 1", "xyz": "0.3 0 0"}
SCARA = robot(
    mount("base", "l1", **TURN),
    mount("l1", "l2", **TURN),
    mount("l2", "l3", kind="prismatic", limit='<limit lower="0" upper="0.2"/>', **TURN),
    mount("l3", "l4", kind="continuous", axis="0 0 1", xyz="0 0 0"),
)
FIVE = robot(
    mount("base", "waist", axis="0 0 1"),
    serial("waist", 3),
    mount("l3", "l4", axis="1 0 0"),
    mount("l4", "tool", kind="fixed"),
)
WAIST = mount("base", "waist", axis="0 0 1")
INDUSTRIAL = robot(WAIST, serial("waist", 3), mount("l3", "l4", axis="0 0 1"), mount("l4", "tool0", kind="fixed"))
THREE = robot(WAIST, serial("waist", 2), mount("l2", "tool", kind="fixed"))
TWO_ARMS = robot(serial("base", 4, "a"), serial("base", 4, "b"))


@pytest.fixture
def diffik(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    broken = robot(mount("base", "l1", axis="0 0 0"))
    arms = {"scara": SCARA, "five": FIVE, "industrial": INDUSTRIAL, "three": THREE, "two": TWO_ARMS, "broken": broken}
    for name, text in arms.items():
        (tmp_path / f"{name}.urdf").write_text(text)
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def test_check_reports_the_chain_and_what_is_suspect(diffik):
    status, out, _ = diffik("check", "scara.urdf")
    assert status == 0
    assert "4 joints from base to l4" in out and "Reach: 0.60 m" in out and "no velocity: to_l3" in out
    (chain,) = json.loads(diffik("check", "scara.urdf", "--json")[1])["chains"]
    assert chain["joints"][3] == {
        "name": "to_l4",
        "type": "continuous",
        "lower": None,
        "upper": None,
        "max_velocity": 1.5,
    }
    assert chain["reach"] == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(
    ("words", "tip", "weights"),
    [
        ([ARM], "tool0", (1, 1, 1, 1, 1, 1)),
        (["five.urdf"], "tool", (1, 1, 1, 1, 1, 0)),
        (["industrial.urdf"], "tool0", (1, 1, 1, 1, 1, 1)),  # no weights: freeing any turn would give one away
        (["five.urdf", "--tip", "l2"], "l2", (1, 1, 1, 1, 1, 1)),
        (["three.urdf"], "tool", (1, 1, 1, 0, 0, 0)),
        (["scara.urdf"], "l4", (1, 1, 1, 0, 0, 1)),
    ],
)
def test_check_writes_parameters_that_suit_the_arm(diffik, words, tip, weights):
    parameters = yaml.safe_load(diffik("check", *words, "--parameters")[1])["/**"]["ros__parameters"]
    chain = Chain.from_urdf(words[0], parameters.pop("base_link"), parameters.pop("tip_link"))
    assert (chain.tip, list(chain.joint_names)) == (tip, parameters.pop("joints"))
    assert Settings(**parameters).weights == weights


def test_check_credits_a_five_axis_arm_with_all_that_it_controls(diffik):
    (chain,) = json.loads(diffik("check", "industrial.urdf", "--json")[1])["chains"]
    assert chain["controls"] == "position and two of the tool's three turns" and "needs no weights" in chain["notes"][0]


def test_check_says_whence_each_limit_came(diffik, tmp_path):
    (tmp_path / "moveit.yaml").write_text("joint_limits: {to_l1: {max_velocity: 1, max_acceleration: 2}}")
    words = "check", "five.urdf", "--joint-limits", "moveit.yaml"
    out = diffik(*words)[1]
    assert "moveit.yaml: speed, acceleration of to_l1" in out and f'joint_limits_file: "{tmp_path}/moveit.yaml"' in out
    limits = json.loads(diffik(*words, "--json")[1])["chains"][0]["limits"]["to_l1"]
    assert limits["upper"] == {"value": 2, "source": "limit"}
    assert limits["max_acceleration"] == {"value": 2, "source": "moveit.yaml"}


def test_check_finds_collision_meshes_that_cannot_be_read(diffik, tmp_path):
    names = "package://nowhere/a.stl", "package://nowhere/b.stl", "cut.stl"
    (tmp_path / "cut.stl").write_text("solid cut")
    (tmp_path / "arm.urdf").write_text(robot(mount("base", "l1", *(shape(f'mesh filename="{n}"') for n in names))))
    lost, cut, rods = json.loads(diffik("check", "arm.urdf", "--json")[1])["notes"]
    assert all(word in lost for word in ("a.stl", "b.stl", "ROS_PACKAGE_PATH"))
    assert "cut.stl" in cut and "export it again" in cut
    assert "taken as a rod" in rods and rods.endswith(": l1, base.")


@pytest.mark.parametrize(
    ("geometry", "finding"),
    [
        (shape('mesh filename="cube.stl" scale="0.1"'), None),
        (shape('mesh filename="cube.stl" scale="300"'), "scale to metres"),
        (shape('mesh filename="cube.stl" scale="300"', tag="visual"), "scale to metres"),
        (shape('mesh filename="cube.stl" scale="40 0.1 0.1"'), "unlikely size"),
        (shape('mesh filename="cube.stl" scale="0.0001"'), "unlikely size"),
        (shape('mesh filename="dense.stl"'), "over 1000000 triangles"),
        ("", "taken as a rod"),
    ],
    ids=["sound", "millimetres", "visual", "small part in millimetres", "scaled twice", "too dense", "none"],
)
def test_check_suspects_every_link_that_is_not_avoided_as_described(diffik, tmp_path, geometry, finding):
    (tmp_path / "cube.stl").write_bytes(binary_stl())
    with open(tmp_path / "dense.stl", "wb") as file:
        file.write(bytes(80) + (1_000_001).to_bytes(4, "little"))
        file.truncate(84 + 50 * 1_000_001)
    (tmp_path / "arm.urdf").write_text(robot(mount("base", "l1", geometry, xyz="0 0 0")))
    out = diffik("check", "arm.urdf")[1]
    assert ("Nothing in the file is suspect" in out) == (finding is None)
    assert finding is None or finding in " ".join(out.partition("Suspect in the file")[2].split())


def test_check_reports_each_candidate_for_the_tip(diffik):
    status, out, _ = diffik("check", "two.urdf")
    assert status == 0
    assert "--tip" in out and "from base to a4" in out and "from base to b4" in out


def test_check_passes_arguments_to_xacro(diffik, tmp_path):
    (tmp_path / "arm.xacro").write_text(robot(mount("base", "$(arg name)")))
    assert "from base to hand" in diffik("check", "arm.xacro", "--arg", "name:=hand")[1]


@pytest.mark.parametrize("orientation", [("--rpy", np.pi, 0, 0), ("--quaternion", 2, 0, 0, 0)])
def test_solve_reaches_the_pose_near_the_given_posture(diffik, orientation):
    near = [0, -1.57, 1.57, -1.57, -1.57, 0]
    status, out, _ = diffik("solve", ARM, 0.4, 0.1, 0.3, *orientation, "--near", *near, "--json")
    report, chain = json.loads(out), Chain.from_urdf(ARM)
    q = [report["joints"][name] for name in chain.joint_names]
    assert (status, report["success"]) == (0, True)
    assert max(pose_distance(chain.pose(q), pose_from_rpy([0.4, 0.1, 0.3], [np.pi, 0, 0]))) < 1e-5
    assert np.abs(np.subtract(q, near))[:5].max() < 1.0
    assert report["condition"] == pytest.approx(np.linalg.cond(chain.jacobian(q)))


def test_solve_says_when_there_is_no_solution(diffik):
    assert diffik("solve", "scara.urdf", 0.6, 0.3, 0.1)[0] == 0
    status, out, _ = diffik("solve", "scara.urdf", 0.6, 0.3, 0.5)
    assert status == 1
    assert "No solution found" in out and "300.000 mm" in out and "at its limit" in out


def test_compare_shows_how_the_methods_differ(diffik, tmp_path):
    status, out, progress = diffik("compare", "--methods", "pseudoinverse", "lm", "--json", "--figure", "out.png")
    table = json.loads(out)
    assert status == 0 and "[6/6]" in progress
    assert table["ellipse"]["lm"]["outcomes"]["reached"] >= 9
    steps = {method: row["largest_joint_step"] for method, row in table["singularity"].items()}
    assert steps["pseudoinverse"] > 10 * steps["lm"]
    assert [row["outcomes"] for row in table["out_of_reach"].values()] == [{"exhausted": 1}, {"stalled": 1}]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_compare_prints_a_table(diffik, tmp_path):
    assert diffik("compare", "--methods", "lm", "--no-figure")[1].count("  lm  ") == 3
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["check", "absent.urdf"], "absent.urdf: cannot read"),
        (["check"], "or --live"),
        (["check", ARM, "--joint-limits", "absent.yaml"], "absent.yaml: cannot read"),
        (["check", "broken.urdf"], "joint 'to_l1': its axis is zero"),
        (["check", "two.urdf", "--parameters"], "name one of a4, b4"),
        (["check", ARM, "--tip", "tool"], "did you mean 'tool0'"),
        (["check", ARM, "--arg", "name"], "NAME:=VALUE"),
        (["solve", ARM, 0, 0, "nan"], "position: expected finite"),
        (["solve", ARM, 0, 0, 1, "--quaternion", 0, 0, 0, 0], "zero quaternion"),
        (["solve", ARM, 0, 0, 1, "--near", 0, 0], "--near: expected 6"),
        (["solve", ARM, 0, 0, 1, "--free-spin"], "needs --rpy"),
        (["compare", "--damping", -1], "--damping"),
        (["compare", "--figure", "out.txt"], ".png, .svg or .pdf"),
        (["compare", "--figure", "absent/out.png"], "does not exist"),
    ],
)
def test_errors_are_one_line(diffik, words, message):
    status, out, error = diffik(*words)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
