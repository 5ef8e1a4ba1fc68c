"""What the launch files add to a URDF that was not written for a simulator."""

from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diffik_ros import Chain
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.resources import share_path
from diffik_ros.ros.bringup.simulation_urdf import HARDWARE, gazebo_model, start_posture, with_ros2_control

BARE = """<robot name="bare">
  <link name="foot"><visual><geometry><mesh filename="here.stl"/></geometry></visual></link>
  <link name="boom"><collision><geometry><mesh filename="package://lost/gone.stl"/></geometry></collision></link>
  <link name="hand">
    <inertial><mass value="2"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="left"/><link name="right"/>
  <joint name="turn" type="continuous"><parent link="foot"/><child link="boom"/></joint>
  <joint name="lift" type="revolute"><parent link="boom"/><child link="hand"/><origin xyz="0 0 0.3"/>
    <limit lower="0.5" upper="2" velocity="0" effort="0"/></joint>
  <joint name="grip" type="prismatic"><parent link="hand"/><child link="left"/>
    <limit lower="0" upper="0.05" velocity="1" effort="9"/></joint>
  <joint name="twin" type="prismatic"><parent link="hand"/><child link="right"/><mimic joint="grip" multiplier="-1"/>
    <limit lower="-0.05" upper="0" velocity="1" effort="9"/></joint>
  <ros2_control name="real" type="system">
    <hardware><plugin>vendor/RealArm</plugin></hardware>
    <joint name="lift"><command_interface name="position"><param name="max">1.5</param></command_interface></joint>
  </ros2_control>
  <gazebo><plugin name="classic" filename="libgazebo_ros2_control.so"/><plugin name="camera" filename="own"/></gazebo>
</robot>"""


@pytest.fixture
def robot(tmp_path):
    (tmp_path / "here.stl").touch()
    return parse_urdf(BARE, tmp_path)


@pytest.mark.parametrize("hardware", HARDWARE)
def test_it_is_the_same_arm_on_simulated_hardware_alone(robot, hardware, tmp_path):
    text = with_ros2_control(robot, {"turn": 0.1, "lift": 1.0}, hardware, ["/some/controllers.yaml"])
    tree, before, after = (
        ElementTree.fromstring(text),
        Chain(robot, tip="hand"),
        Chain(parse_urdf(text), "world", "hand"),
    )
    assert_allclose(after.pose([0.3, 0.7]), before.pose([0.3, 0.7]))
    assert after.upper[1] == 1.5
    assert [plugin.text for plugin in tree.iterfind("ros2_control/hardware/plugin")] == [HARDWARE[hardware]]
    plugins = {plugin.get("filename"): plugin.findtext("parameters") for plugin in tree.iterfind("gazebo/plugin")}
    assert plugins == {"own": None} | (
        {"gz_ros2_control-system": "/some/controllers.yaml"} if hardware == "gazebo" else {}
    )
    joints = {
        joint.get("name"): (len(joint.findall("command_interface")), float(joint.findtext("state_interface/param")))
        for joint in tree.iterfind("ros2_control/joint")
    }
    assert joints == {
        "turn": (2, 0.1),
        "lift": (2, 1.0),
        "grip": (2, pytest.approx(0.01)),
        "twin": (0, pytest.approx(-0.01)),
    }
    assert tree.find("link/visual/geometry/mesh").get("filename") == f"file://{tmp_path.resolve()}/here.stl"


def test_gazebo_gets_masses_and_strength_and_no_lost_mesh(robot):
    text, notes = gazebo_model(with_ros2_control(robot, {}, "gazebo", []), robot)
    model = parse_urdf(text)
    assert [model.links[name].inertial.mass for name in robot.links] == [0.1, 0.1, 2.0, 0.1, 0.1]
    assert model.links["foot"].visuals and not model.links["boom"].collisions
    assert min(model.joints["lift"].max_effort, model.joints["lift"].max_velocity) > 1e3
    assert model.joints["grip"].max_effort == 9.0
    assert notes[0].endswith("left out of boom.") and notes[1].endswith("assumed for foot, boom, left, right.")


def test_an_arm_starts_above_the_floor_and_far_from_singular():
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    start = start_posture(chain)
    poses = chain.robot.link_poses(dict(zip(chain.joint_names, start, strict=True)))
    assert min(pose[2, 3] for pose in poses.values()) >= 0.0 and poses["tool0"][2, 3] > 0.3
    assert poses["forearm_link"][2, 3] > 0.3  # the elbow is up
    assert np.linalg.svd(chain.jacobian(start), compute_uv=False)[-1] > 0.15


def test_a_stated_start_is_kept_and_a_garbled_one_is_named(robot):
    text = with_ros2_control(robot, {"turn": 0.125, "lift": 1.0}, "mock", [])
    assert list(start_posture(Chain.from_urdf_string(text, tip="hand"))) == [0.125, 1.0]
    assert 0.5 < start_posture(Chain(robot, tip="hand"))[1] < 1.5
    with pytest.raises(UrdfError, match="initial_value.*'up'"):
        start_posture(Chain.from_urdf_string(text.replace("0.125", "up"), tip="hand"))


@pytest.mark.parametrize("hardware", HARDWARE)
def test_no_zero_that_means_no_limit_is_left_for_ros2_control_to_enforce(hardware):
    zeros = BARE.replace('effort="0"/>', 'effort="0"/><safety_controller k_velocity="1"/>').replace(
        "</command_interface>",
        '</command_interface><command_interface name="velocity">'
        '<param name="min">0</param><param name="max">2</param></command_interface>',
    )
    tree = ElementTree.fromstring(with_ros2_control(parse_urdf(zeros), {}, hardware, []))
    assert [float(limit.get("velocity")) for limit in tree.iterfind("joint/limit")] == [1e6, 1.0, 1.0]
    assert tree.find("joint/safety_controller") is None
    assert [bound.text for bound in tree.iterfind("ros2_control/joint/command_interface/param")] == ["1.5", "2"]
