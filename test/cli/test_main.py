"""The `diffik` command's help and errors."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from diffik_ros import __version__
from diffik_ros.cli.main import SUBCOMMANDS, main
from diffik_ros.resources import share_path

OPTIONAL = ["rclpy", "geometry_msgs", "mujoco", "viser", "trimesh", "matplotlib"]


def diffik_alone(*words):
    """Run it in a Python that cannot import ROS or any other optional package."""
    code = f"import sys; sys.modules.update(dict.fromkeys({OPTIONAL})); import diffik_ros.cli.main as m; exit(m.main())"
    return subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True, timeout=300)


def test_help_lists_every_subcommand_without_ros():
    result = diffik_alone("--help")
    assert result.returncode == 0, result.stderr
    assert [name for name in SUBCOMMANDS if f"\n    {name} " not in result.stdout] == []


def test_the_command_the_manifest_and_the_changelog_have_one_version(capsys):
    root = Path(__file__).parents[2]
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"diffik {__version__}\n"
    assert ElementTree.parse(root / "package.xml").findtext("version") == __version__
    assert f"\n## {__version__}\n" in (root / "CHANGELOG.md").read_text()


def test_check_works_without_ros():
    result = diffik_alone("check", str(share_path("urdf/diffik_arm.urdf")))
    assert result.returncode == 0, result.stderr
    assert "wrist_3_joint" in result.stdout


@pytest.mark.parametrize("subcommand", ["demo", "view", "teleop"])
def test_a_subcommand_that_needs_ros_says_how_to_get_it(subcommand):
    result = diffik_alone(subcommand)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "source a ROS install" in result.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["dance"], "invalid choice"),
        (["demo", "--output", "torque"], "invalid choice"),
        (["demo", "--tip", "tool0"], "go with --urdf"),
        (["view", "--port", "80"], "--port: expected"),
        (["send", "-1e-05", "0"], "got 2 numbers"),
        (["send", "0.4", "0", "0.3", "--fast"], "go with --path"),
        (["send", "--posture", "home", "--if-reachable"], "cannot go with --posture"),
        (["send", "--path", "no_such_path.txt"], "no_such_path.txt: cannot read"),
        (["send", "0.4", "0", "0.3", "--force", "5"], "go with --until-contact"),
        (["send", "0.4", "0", "0.3", "--until-contact", "--force", "-5"], "--force: expected"),
        (["send", "--posture", "home", "--until-contact"], "needs a position"),
        (["payload", "--tilt", "30"], "--tilt: expected"),
        (["record", __file__], "add --overwrite"),
        (["compare", "--follow", "0"], "--follow: expected"),
        (["compare", "--follow", "--damping", "0.1"], "do not go with --follow"),
        (["send", "--gripper", "1.5"], "--gripper: expected"),
        (["send", "0.4", "0", "0.3", "--gripper", "0"], "--gripper takes no goal pose"),
        (["teleop", "--gamepad", "--gripper-axis", "2"], "--gripper-axis goes with --hand"),
        (["teleop", "--hand", "pose", "--gripper-button", "9"], "is the dead-man"),
        (["teleop", "--scale", "2"], "go with --hand"),
        (["teleop", "--hand", "pose", "--scale", "nan"], "--scale: expected"),
        (["teleop", "--hand", "pose", "--mode", "joints"], "expected base or tool"),
        (["check", "no_such_arm.urdf"], "no_such_arm.urdf"),
    ],
)
def test_an_error_is_one_line(words, cause, capsys):
    with pytest.raises(SystemExit) as exited:
        sys.exit(main(words))
    error = capsys.readouterr().err
    assert (exited.value.code, error.count("\n")) == (2, 1)
    assert cause in error
