"""The launch files as descriptions, with nothing started."""

import os
import runpy
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import pytest
import yaml

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")

import rclpy
from gripper_bench import with_gripper
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.resources import share_path
from diffik_ros.ros.bringup import launching

RVIZ = "config/diffik.rviz"
FILES = ["diffik.launch.py", "demo.launch.py", "gazebo.launch.py"]


@pytest.fixture(autouse=True)
def own_environment():
    with mock.patch.dict(os.environ):
        yield


def load(name):
    return runpy.run_path(str(share_path(f"launch/{name}")))["generate_launch_description"]()


def expand(name, **arguments):
    """The context, and the actions that the file would run."""
    context, actions = LaunchContext(), []
    context.launch_configurations.update(arguments)
    for entity in load(name).entities:
        assert isinstance(entity, DeclareLaunchArgument | OpaqueFunction)
        actions += entity.execute(context) or []
    return context, actions


def nodes(actions):
    return [action for action in actions if isinstance(action, Node)]


def executables(actions):
    return [node.node_executable for node in nodes(actions)]


def as_text(substitutions, context):
    return "".join(part.perform(context) for part in substitutions)


@pytest.mark.parametrize("name", FILES)
def test_every_argument_is_described_and_documented(name):
    arguments = load(name).get_launch_arguments()
    manual = (share_path("launch").parent / "docs/launch.md").read_text()
    assert "output" in [argument.name for argument in arguments]
    for argument in arguments:
        assert argument.description != "no description given"
        assert f"`{argument.name}`" in manual


@pytest.mark.parametrize("name", FILES[1:])
def test_simulations_are_confined_to_this_machine_and_their_own_domain(name):
    os.environ.update(ROS_DOMAIN_ID="0", ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", ROS_STATIC_PEERS="localhost")
    expand(name)
    assert (os.environ["ROS_DOMAIN_ID"], os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"]) == ("79", "LOCALHOST")
    assert "ROS_STATIC_PEERS" not in os.environ


def test_gazebo_gets_the_arm_the_clock_and_the_controllers():
    context, actions = expand("gazebo.launch.py", output="velocity")
    assert executables(actions) == ["robot_state_publisher", "parameter_bridge", "create"]
    arm = launching.simulated_arm(context, "gazebo")
    controllers = Path(ElementTree.fromstring(arm.description).findtext("gazebo/plugin/parameters"))
    assert yaml.safe_load(controllers.read_text()) == yaml.safe_load(share_path("config/controllers.yaml").read_text())


def test_in_gazebo_the_node_reads_the_sensor_and_knows_what_hangs_from_it(tmp_path):
    (tmp_path / "own.yaml").write_text("/**: {ros__parameters: {max_force: 20.0}}")
    context, _ = expand("gazebo.launch.py", params_file=str(tmp_path / "own.yaml"))
    arm = launching.simulated_arm(context, "gazebo")
    files = list(map(Path, arm.arguments["params_file"].split(":")))
    assert files[-1] == tmp_path / "own.yaml"
    assert launching.last_value(files, "wrench_topic") == "force_torque_sensor_broadcaster/wrench"
    assert launching.last_value(files, "payload") == pytest.approx([0.35, 0.0, 0.0, -0.033])
    read_by_gazebo = [Path(file.text) for file in ElementTree.fromstring(arm.description).iter("parameters")]
    assert launching.last_value(read_by_gazebo, "sensor_name") == "wrist_sensor"
    (first,) = nodes(launching.spawners(arm, True))  # two at once would contend for the spawners' lock
    words = [as_text(word, context) for word in first.cmd[1:4]]
    assert words == ["force_torque_sensor_broadcaster", "--param-file", str(read_by_gazebo[-1])]


def test_mock_hardware_offers_no_sensor():
    arm = launching.simulated_arm(expand("demo.launch.py")[0], "mock")
    assert len(launching.spawners(arm, False)) == 1
    assert arm.arguments["params_file"] == ""


def test_ros_reads_a_joint_named_y_as_text(tmp_path):
    (tmp_path / "arm.urdf").write_text(share_path("urdf/diffik_arm.urdf").read_text().replace("elbow_joint", "y"))
    arm = launching.simulated_arm(expand("demo.launch.py", urdf=str(tmp_path / "arm.urdf"))[0], "mock")
    context = rclpy.Context()
    context.init(["--ros-args", "--params-file", arm.controllers_file])
    try:
        node = rclpy.create_node(arm.controller, context=context, automatically_declare_parameters_from_overrides=True)
        assert node.get_parameter("joints").value[2] == "y"
        node.destroy_node()
    finally:
        context.shutdown()


@pytest.mark.parametrize(("arguments", "last"), [({}, "left"), ({"gripper_action": "hand/grip"}, "wrist_3_joint")])
def test_the_arms_controller_drives_the_gripper_unless_an_action_does(tmp_path, arguments, last):
    (tmp_path / "arm.urdf").write_text(with_gripper())
    context, _ = expand("demo.launch.py", urdf=str(tmp_path / "arm.urdf"), tip_link="tool0", **arguments)
    controllers = yaml.safe_load(Path(launching.simulated_arm(context, "mock").controllers_file).read_text())
    assert {controllers[name]["ros__parameters"]["joints"][-1] for name in launching.CONTROLLERS.values()} == {last}


def test_another_arm_gets_its_own_controllers_parameters_and_view(tmp_path):
    (tmp_path / "my arm.xacro").write_text(
        f"""<robot name="short" xmlns:xacro="http://www.ros.org/wiki/xacro">
        <xacro:include filename="{share_path("urdf/diffik_arm.urdf")}"/><link name="$(arg name)"/>
        <joint name="mount" type="fixed"><parent link="forearm_link"/><child link="$(arg name)"/></joint></robot>"""
    )
    (tmp_path / "own.yaml").write_text("/**: {ros__parameters: {tip_link: probe}}")
    given = {"urdf": f"{tmp_path}/my arm.xacro name:=probe", "params_file": f"{tmp_path}/own.yaml"}
    arm = launching.simulated_arm(expand("demo.launch.py", **given)[0], "mock")
    joints = ["shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint"]
    assert launching.last_value([Path(arm.controllers_file)], "joints") == list(arm.start) == joints
    files = list(map(Path, arm.arguments["params_file"].split(":")))
    assert files[-1] == tmp_path / "own.yaml" and arm.arguments["tip_link"] == "probe"
    assert launching.last_value(files, "postures") == {"home": list(arm.start.values())}
    assert launching.last_value(files, "scale") < 0.15
    views = [yaml.safe_load(Path(file).read_text()) for file in (arm.arguments["rviz_config"], share_path(RVIZ))]
    near, far = (view["Visualization Manager"]["Views"]["Current"]["Distance"] for view in views)
    assert near < 0.75 * far


@pytest.fixture
def rviz_installed(monkeypatch):
    monkeypatch.setattr(launching, "get_packages_with_prefixes", lambda: {"rviz2": "/opt/ros"})


def test_rviz_starts_only_when_asked_for(rviz_installed):
    assert executables(expand("diffik.launch.py")[1]) == ["diffik_node", "diffik_marker"]
    assert executables(expand("diffik.launch.py", rviz="true", marker="false")[1]) == ["rviz2", "diffik_node"]


def test_rviz_is_fixed_to_the_presets_base(rviz_installed):
    context, actions = expand("diffik.launch.py", rviz="true", preset="fr3")
    words = [as_text(word, context) for word in nodes(actions)[0].cmd[1:5]]
    assert words == ["-d", str(share_path(RVIZ)), "-f", "fr3_link0"]


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("diffik.launch.py", "params_file", "missing.yaml"),
        ("demo.launch.py", "controllers_file", "missing.yaml"),
        ("demo.launch.py", "domain", "233"),
        ("gazebo.launch.py", "domain", "-1"),
    ],
)
def test_a_bad_argument_is_named(name, argument, value):
    with pytest.raises(InputError, match=f"{argument}: .*{value}"):
        expand(name, **{argument: value})


def test_without_rviz_the_launch_goes_on_and_says_so(monkeypatch):
    monkeypatch.setattr(launching, "get_packages_with_prefixes", dict)
    context, actions = expand("diffik.launch.py", rviz="true")
    assert executables(actions) == ["diffik_node", "diffik_marker"]
    (notice,) = [action for action in actions if isinstance(action, LogInfo)]
    assert "rviz:=false" in as_text(notice.msg, context)


@pytest.mark.parametrize(("distribution", "is_remapped"), [("jazzy", True), ("lyrical", False), ("rolling", False)])
def test_the_ur_preset_takes_the_scaled_controller_where_the_driver_has_one(distribution, is_remapped):
    os.environ["ROS_DISTRO"] = distribution
    context, actions = expand("diffik.launch.py", preset="ur")
    node = nodes(actions)[0]
    node._perform_substitutions(context)
    assert bool(node.expanded_remapping_rules) == is_remapped


def test_a_missing_package_is_named():
    with pytest.raises(DiffikError, match="missing: no_such_package;"):
        launching.require("launch_ros", "no_such_package").execute(LaunchContext())
