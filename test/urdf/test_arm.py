"""Our own arm, and the files that must agree with it."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from diffik_ros import Chain, Settings
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf
from diffik_ros.resources import share_path
from diffik_ros.ros.bringup.force_sensors import wrist_sensor

ROBOT = read_urdf(share_path("urdf/diffik_arm.urdf"))
CHAIN = Chain(ROBOT)
SOLID = [link for link in ROBOT.links.values() if link.visuals]


def expand(**mappings):
    xacro = pytest.importorskip("xacro")
    return xacro.process_file(str(share_path("urdf/diffik_arm.urdf.xacro")), mappings=mappings).toxml()


def config(name):
    return yaml.safe_load(share_path(f"config/{name}").read_text())


def outline(shape):
    """Points in the link whose convex hull is nearly the shape."""
    directions = np.random.default_rng(0).normal(size=(500, 3))
    across = directions if shape.kind == "sphere" else directions * (1, 1, 0)
    points = shape.size[0] * across / np.linalg.norm(across, axis=1, keepdims=True)
    if shape.kind == "cylinder":
        points[:, 2] = np.sign(directions[:, 2]) * shape.size[1] / 2
    return points @ shape.origin[:3, :3].T + shape.origin[:3, 3]


def contains(shape, points):
    local = (points - shape.origin[:3, 3]) @ shape.origin[:3, :3]
    if shape.kind == "sphere":
        return np.linalg.norm(local, axis=1) <= shape.size[0] + 1e-9
    return (np.hypot(local[:, 0], local[:, 1]) <= shape.size[0] + 1e-9) & (abs(local[:, 2]) <= shape.size[1] / 2 + 1e-9)


def test_its_ends_are_inferred_and_nothing_in_it_is_suspect():
    assert (CHAIN.base, CHAIN.tip, len(SOLID), ROBOT.notes) == ("base_link", "tool0", 7, ())


def test_it_has_the_kinematics_of_a_ur5e():
    table = Chain.from_dh(
        d=[0.1625, 0, 0, 0.1333, 0.0997, 0.0996],
        a=[0, -0.425, -0.3922, 0, 0, 0],
        alpha=np.array([1, 0, 0, 1, -1, 0]) * np.pi / 2,
    )
    from_base = Chain(ROBOT, "base", "tool0")
    for q in np.random.default_rng(0).uniform(-3, 3, (20, 6)):
        assert_allclose(from_base.pose(q), table.pose(q), atol=1e-12)


@pytest.mark.parametrize("link", SOLID, ids=lambda link: link.name)
def test_collision_shapes_enclose_the_visuals(link):
    for visual in link.visuals:
        assert any(contains(shape, outline(visual)).all() for shape in link.collisions)


@pytest.mark.parametrize("link", SOLID, ids=lambda link: link.name)
def test_inertias_are_those_of_a_real_body(link):
    least, middle, most = np.linalg.eigvalsh(link.inertial.inertia)
    assert link.inertial.mass > 0 and least > 0 and least + middle >= most
    points, center = np.vstack([outline(shape) for shape in link.collisions]), link.inertial.origin[:3, 3]
    assert (points.min(axis=0) < center).all() and (center < points.max(axis=0)).all()


@pytest.mark.parametrize(
    ("hardware", "plugin"), [("mock", "mock_components/GenericSystem"), ("gazebo", "gz_ros2_control/GazeboSimSystem")]
)
def test_the_xacro_drives_every_joint_of_the_same_arm(hardware, plugin):
    text = expand(hardware=hardware, controllers="/some/controllers.yaml")
    robot, tree = parse_urdf(text), ElementTree.fromstring(text)
    assert robot.root == "world"
    assert_allclose(Chain(robot, "world", "tool0").pose(np.ones(6)), CHAIN.pose(np.ones(6)), atol=1e-12)
    assert tree.findtext("ros2_control/hardware/plugin") == plugin
    assert [joint.get("name") for joint in tree.iterfind("ros2_control/joint")] == list(CHAIN.joint_names)
    assert tree.findtext("gazebo/plugin/parameters") == ("/some/controllers.yaml" if hardware == "gazebo" else None)


def test_in_gazebo_the_broadcaster_reads_the_xacros_sensor():
    text = expand(hardware="gazebo")
    tree = ElementTree.fromstring(text)
    broadcaster = config("controllers.yaml")["force_torque_sensor_broadcaster"]["ros__parameters"]
    assert wrist_sensor(parse_urdf(text), "tool0") == (broadcaster["sensor_name"], broadcaster["frame_id"])
    assert len(tree.findall(f"ros2_control/sensor[@name='{broadcaster['sensor_name']}']/state_interface")) == 6
    assert tree.find("gazebo/plugin[@name='gz::sim::systems::ForceTorque']") is not None


def test_the_controllers_list_the_joints_in_the_chains_order():
    controllers = config("controllers.yaml")
    manager = controllers.pop("controller_manager")["ros__parameters"]
    del controllers["force_torque_sensor_broadcaster"]
    assert len(controllers) == 3
    for name, section in controllers.items():
        assert name in manager and section["ros__parameters"]["joints"] == list(CHAIN.joint_names)


def test_the_preset_holds_only_valid_parameters():
    given = config("diffik_arm.yaml")["/**"]["ros__parameters"]
    settings = {field.name for field in dataclasses.fields(Settings)}
    Settings(**{name: value for name, value in given.items() if name in settings})
    assert set(given) - settings <= {"base_link", "tip_link", "joints", "floor", "joint_state_timeout", "postures"}


def test_rviz_can_drag_the_marker():
    manager = config("diffik.rviz")["Visualization Manager"]
    assert "diffik_marker" in [display.get("Interactive Markers Namespace") for display in manager["Displays"]]
    assert manager["Tools"][0]["Class"] == "rviz_default_plugins/Interact"  # the first tool starts selected
