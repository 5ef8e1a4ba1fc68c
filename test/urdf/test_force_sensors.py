"""What the launch files make of a URDF's force sensors."""

from xml.etree import ElementTree

import pytest

from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.ros.bringup.force_sensors import payload_behind, wrist_sensor
from diffik_ros.ros.bringup.simulation_urdf import HARDWARE, gazebo_model, with_ros2_control

INERTIA = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
ARM = f"""<robot name="arm">
  <link name="foot"/><link name="boom"/><link name="plate"/><link name="tcp"/>
  <link name="wrist"><inertial><mass value="5"/>{INERTIA}</inertial></link>
  <link name="hand"><inertial><origin xyz="0.1 0 0"/><mass value="1"/>{INERTIA}</inertial></link>
  <link name="finger"><inertial><mass value="3"/>{INERTIA}</inertial></link>
  <joint name="turn" type="continuous"><parent link="foot"/><child link="boom"/></joint>
  <joint name="roll" type="continuous"><parent link="boom"/><child link="wrist"/></joint>
  <joint name="flange" type="fixed"><parent link="wrist"/><child link="plate"/></joint>
  <joint name="mount" type="fixed"><parent link="plate"/><child link="hand"/></joint>
  <joint name="grip" type="continuous"><parent link="hand"/><child link="finger"/><origin xyz="0 0 0.2"/></joint>
  <joint name="point" type="fixed"><parent link="hand"/><child link="tcp"/>
    <origin xyz="0 0 0.3" rpy="0 0 1.5707963267949"/></joint>
  <ros2_control name="real" type="sensor">
    <hardware><plugin>vendor/RealSensor</plugin></hardware>
    <sensor name="ft"><state_interface name="force.z"/><state_interface name="temperature"/></sensor>
    <sensor name="imu"><state_interface name="orientation.x"/></sensor>
  </ros2_control>
  {{}}
</robot>"""
SIX = ["force.x", "force.y", "force.z", "torque.x", "torque.y", "torque.z"]


def arm(joint, inside="", beside=""):
    sensor = f'<gazebo reference="{joint}"><sensor name="ft" type="force_torque">{inside}</sensor></gazebo>'
    return parse_urdf(ARM.format(sensor + beside))


def simulated(robot, hardware="gazebo"):
    return ElementTree.fromstring(with_ros2_control(robot, {}, hardware, []))


def interfaces(tree):
    return {
        sensor.get("name"): [each.get("name") for each in sensor] for sensor in tree.iterfind("ros2_control/sensor")
    }


def systems(tree):
    return tree.findall("gazebo/plugin[@filename='gz-sim-forcetorque-system']")


@pytest.mark.parametrize("hardware", HARDWARE)
def test_sensors_are_kept_without_their_driver(hardware):
    tree = simulated(parse_urdf(ARM.format("")), hardware)
    assert interfaces(tree) == {"ft": ["force.z", "temperature"], "imu": ["orientation.x"]}
    assert [plugin.text for plugin in tree.iterfind("ros2_control/hardware/plugin")] == [HARDWARE[hardware]]
    assert not systems(tree)


def test_a_gazebo_sensor_on_a_fixed_joint_gets_all_that_it_needs():
    robot = arm("flange")
    tree = simulated(robot)
    assert interfaces(tree) == {"ft": SIX, "imu": ["orientation.x"]}
    assert len(systems(tree)) == 1
    assert tree.findtext("gazebo[@reference='flange']/preserveFixedJoint") == "true"
    model = parse_urdf(gazebo_model(ElementTree.tostring(tree, encoding="unicode"), robot)[0])
    assert model.links["plate"].inertial.mass > 0.0


def test_gazebos_system_is_not_loaded_twice():
    own = '<gazebo><plugin filename="gz-sim-forcetorque-system" name="gz::sim::systems::ForceTorque"/></gazebo>'
    assert len(systems(simulated(arm("roll", beside=own)))) == 1


@pytest.mark.parametrize(
    ("joint", "link"), [("turn", None), ("roll", "wrist"), ("flange", "plate"), ("grip", None), ("unknown", None)]
)
def test_only_a_sensor_that_moves_with_the_tip_is_read(joint, link):
    assert wrist_sensor(arm(joint), "tcp") == (("ft", link) if link else None)


@pytest.mark.parametrize(
    "oddity",
    [
        "<pose>0 0 0.1 0 0 0</pose>",
        "<force_torque><frame>parent</frame></force_torque>",
        "<force_torque><measure_direction>parent_to_child</measure_direction></force_torque>",
    ],
)
def test_a_sensor_with_another_convention_stays_and_a_copy_is_read(oddity):
    robot = arm("roll", f"<topic>own</topic><update_rate>250</update_rate>{oddity}")
    tree = simulated(robot)
    original, copy = tree.iterfind("gazebo/sensor")
    assert oddity in ElementTree.tostring(original, encoding="unicode")
    assert copy.get("name") == wrist_sensor(robot, "tcp").name != "ft"
    assert interfaces(tree)[copy.get("name")] == SIX
    assert set(copy.itertext()) - {"child", "child_to_parent"} == {"250"}


def test_the_payload_is_all_beyond_the_sensor_in_the_tip_link():
    assert payload_behind(arm("flange"), "plate", "tcp") == pytest.approx([4.0, 0.0, -0.025, -0.15])
