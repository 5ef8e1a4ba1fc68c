"""The simulator's force sensor and table, against values that can be worked out by hand."""

import numpy as np
import pytest

pytest.importorskip("mujoco")

from diffik_ros.sim.arm import SimulatedArm
from diffik_ros.sim.controllers import SimulatedControllers
from diffik_ros.sim.options import OWN_START, SimulatorOptions
from diffik_ros.sim.trajectory import Point

GRAVITY = np.array([0.0, 0.0, -9.81])

# Joint positions are the tip's x, y and z in `stand`, 1 m above the root. The hand, beyond the tip, has 0.5 kg.
GANTRY = """
<robot name="gantry">
  <link name="floor"/><link name="stand"/><link name="a"/><link name="b"/><link name="tip"/>
  <link name="hand"><inertial><mass value="0.5"/>
    <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="leg" type="fixed"><parent link="floor"/><child link="stand"/><origin xyz="0 0 1"/></joint>
  <joint name="jx" type="prismatic"><parent link="stand"/><child link="a"/><axis xyz="1 0 0"/>{limit}</joint>
  <joint name="jy" type="prismatic"><parent link="a"/><child link="b"/><axis xyz="0 1 0"/>{limit}</joint>
  <joint name="jz" type="prismatic"><parent link="b"/><child link="tip"/><axis xyz="0 0 1"/>{limit}</joint>
  <joint name="mount" type="fixed"><parent link="tip"/><child link="hand"/></joint>
</robot>
""".format(limit='<limit lower="-1" upper="1" effort="1" velocity="1"/>')
HAND_WEIGHT = np.concatenate([0.5 * GRAVITY, np.zeros(3)])


def simulate(**given):
    options = SimulatorOptions(**given)
    return SimulatedControllers(SimulatedArm(*options.load(), options))


def gantry(**given):
    return simulate(robot_description=GANTRY, base_link="stand", tip_link="tip", **given)


def stream(controllers, positions):
    """Command one position every 10 ms. Returns the true wrench after each."""
    wrenches = []
    for position in positions:
        controllers.forward("position", position)
        controllers.advance(5)
        wrenches.append(controllers.arm.sensor.wrench)
    return np.array(wrenches)


@pytest.mark.parametrize("wrist", [(-1.57, -1.57, 0.0), (0.0, 0.0, 0.0), (0.7, 2.0, -1.1)])
def test_a_payload_weighs_what_it_should_in_any_orientation(wrist):
    start = (*OWN_START[:3], *wrist)
    centre = np.array([0.02, -0.03, 0.1])
    robot, joints, _ = SimulatorOptions().load()
    rotation = robot.link_poses(dict(zip(joints, start, strict=True)))["tool0"][:3, :3]
    weight = rotation.T @ (2.0 * GRAVITY)

    controllers = simulate(initial_positions=start, payload=(2.0, *centre))
    at_start = controllers.arm.sensor.wrench
    for wrench in (at_start, stream(controllers, [start] * 3)[-1]):
        np.testing.assert_allclose(wrench, [*weight, *np.cross(centre, weight)], atol=1e-6)


def test_what_hangs_beyond_the_tip_has_weight_and_inertia():
    controllers = gantry()
    controllers.follow([Point(0.5, np.array([0.25, 0.0, 0.0]), np.array([1.0, 0.0, 0.0]))])  # at 2 m/s^2
    controllers.advance(200)
    np.testing.assert_allclose(controllers.arm.sensor.wrench, HAND_WEIGHT - [0.5 * 2.0, 0, 0, 0, 0, 0], atol=1e-3)


def test_readings_have_the_given_bias_and_noise_and_repeat_from_run_to_run():
    bias = (1.0, -2.0, 3.0, 0.1, 0.2, -0.3)
    sensors = [gantry(force_bias=bias, force_noise=0.2).arm.sensor for _ in range(2)]
    first, second = ([sensor.read() for _ in range(1000)] for sensor in sensors)
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(np.mean(first, axis=0), HAND_WEIGHT + bias, atol=0.03)
    np.testing.assert_allclose(np.std(first, axis=0), [0.2] * 3 + [0.01] * 3, rtol=0.1)


@pytest.mark.parametrize("stiffness", [5e3, 50e3])
def test_the_table_is_a_spring_that_acts_on_the_tool_point(stiffness):
    point = np.array([0.05, 0.0, -0.1])
    controllers = gantry(table=(0.0, 0.0, -0.11), tool_offset=tuple(point), table_stiffness=stiffness)
    for depth in (-0.0001, 0.001, 0.002, -0.0001):
        wrench = stream(controllers, [(0.0, 0.0, -0.01 - depth)] * 40)[-1] - HAND_WEIGHT
        force = [0.0, 0.0, stiffness * max(depth, 0.0)]
        np.testing.assert_allclose(wrench, [*force, *np.cross(point, force)], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("friction", "speed"), [(0.0, 0.05), (0.3, 0.01), (1.0, 0.2)])
def test_the_tool_slides_up_a_slope_without_chatter(friction, speed):
    slope = 0.2
    normal = np.array([0.0, -np.sin(slope), np.cos(slope)])
    uphill = np.array([0.0, np.cos(slope), np.sin(slope)])
    controllers = gantry(table=(0.0, 0.0, 0.0, slope, 0.0, 0.0), table_stiffness=50e3, table_friction=friction)
    positions = np.outer(0.01 * speed * np.arange(80), uphill) - 10.0 / 50e3 * normal
    forces = (stream(controllers, positions) - HAND_WEIGHT)[30:, :3]
    np.testing.assert_allclose(forces @ normal, 10.0, atol=0.2)
    np.testing.assert_allclose(forces @ uphill, -10.0 * friction, atol=0.2)


def test_our_arm_presses_as_hard_as_the_depth_says_and_a_reset_lets_go():
    robot, joints, start = SimulatorOptions().load()
    lowered = np.add(start, [0.0, 0.002, 0.0, 0.0, 0.0, 0.0])
    top, bottom = (robot.link_poses(dict(zip(joints, q, strict=True)))["tool0"][2, 3] for q in (start, lowered))
    controllers = simulate(table=(0.0, 0.0, top), table_friction=0.0)
    force = stream(controllers, [lowered] * 40)[-1, :3]
    assert np.linalg.norm(force) == pytest.approx(20e3 * (top - bottom), rel=0.01)
    assert force[2] < -15.0  # the tool's z points into the table
    controllers.reset()
    np.testing.assert_allclose(stream(controllers, [start] * 3), 0.0, atol=1e-3)


def test_named_joints_need_no_tip_link_where_the_tip_is_in_doubt():
    joint = '<link name="{0}"/><joint name="{0}" type="continuous"><parent link="{1}"/><child link="{0}"/></joint>'
    arms = [joint.format(f"{side}{n}", f"{side}{n - 1}" if n else "body") for side in "lr" for n in range(4)]
    description = f'<robot name="two"><link name="body"/>{"".join(arms)}</robot>'
    assert simulate(robot_description=description, joints=("r3", "r0")).arm.tip == "r3"
