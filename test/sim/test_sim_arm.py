"""The physics and the controllers of the simulator, stepped without ROS."""

import numpy as np
import pytest

pytest.importorskip("mujoco")

from diffik_ros.errors import InputError
from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.sim.arm import SimulatedArm
from diffik_ros.sim.controllers import SimulatedControllers
from diffik_ros.sim.engine import TIMESTEP
from diffik_ros.sim.model import body_name
from diffik_ros.sim.options import OWN_START, SimulatorOptions, read_options
from diffik_ros.sim.trajectory import Point

START = np.array(OWN_START)

# A link named world, a missing mesh, inertias that are missing, zero and impossible, a mimic joint and a gripper.
AWKWARD = """
<robot name="awkward">
  <link name="world"/>
  <link name="upper"><collision><geometry><mesh filename="package://gone/upper.stl"/></geometry></collision></link>
  <link name="fore">
    <inertial><origin xyz="0.4 0 0" rpy="0.3 0.2 0"/><mass value="{mass}"/>
      <inertia ixx="{mass}" iyy="1e-9" izz="1e-9" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <link name="wrist">
    <inertial><mass value="0"/><inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <link name="hand"/><link name="left"/><link name="right"/>
  <joint name="shoulder" type="continuous"><parent link="world"/><child link="upper"/><axis xyz="0 1 0"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="fore"/><origin xyz="0.5 0 0" rpy="0.4 0 0"/>
    <axis xyz="0 -1 0"/><limit lower="0.2" upper="1.0" effort="0" velocity="0"/></joint>
  <joint name="level" type="revolute"><parent link="fore"/><child link="wrist"/><origin xyz="0.5 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-3" upper="3" effort="1" velocity="1"/>
    <mimic joint="elbow" multiplier="-2" offset="0.1"/></joint>
  <joint name="mount" type="fixed"><parent link="wrist"/><child link="hand"/><origin xyz="0.1 0 0"/></joint>
  <joint name="grip" type="prismatic"><parent link="hand"/><child link="left"/><axis xyz="0 0 1"/>
    <limit lower="0.01" upper="0.04" effort="1" velocity="1"/></joint>
  <joint name="mirror" type="prismatic"><parent link="hand"/><child link="right"/><axis xyz="0 0 1"/>
    <limit lower="-0.04" upper="0" effort="1" velocity="1"/><mimic joint="grip" multiplier="-1"/></joint>
</robot>
"""


@pytest.fixture
def controllers():
    return SimulatedControllers(SimulatedArm(*SimulatorOptions().load()))


def run(controllers, seconds):
    controllers.advance(round(seconds / TIMESTEP))
    return controllers.arm.state()


def test_holds_still_under_gravity_only_because_it_is_compensated(controllers):
    assert np.abs(run(controllers, 1.0)[0] - START).max() < 1e-9
    controllers.arm.model.body_gravcomp[:] = 0.0
    assert np.abs(run(controllers, 1.0)[0] - START).max() > 1e-4


@pytest.mark.parametrize("mass", [0.01, 500.0])
def test_an_awkward_description_is_simulated(mass):
    robot = parse_urdf(AWKWARD.format(mass=mass))
    controllers = SimulatedControllers(SimulatedArm(robot, ["shoulder", "elbow"]))
    assert controllers.arm.state()[0].tolist() == [0.0, 0.2]
    controllers.forward("position", [4.0, 0.7])
    run(controllers, 1.0)
    positions = dict(zip(controllers.arm.all_joints, controllers.arm.full_state()[0], strict=True))
    wanted = {"shoulder": 4.0, "elbow": 0.7, "level": -1.3, "grip": 0.01, "mirror": -0.01}
    assert positions == pytest.approx(wanted, abs=1e-5)
    for link, pose in robot.link_poses(positions).items():
        body = controllers.arm.data.body(body_name(link))
        np.testing.assert_allclose(np.column_stack([body.xmat.reshape(3, 3), body.xpos]), pose[:3], atol=1e-6)


def with_servos(**servos):
    options = SimulatorOptions(**servos)
    return SimulatedControllers(
        SimulatedArm(*options.load(), options), options.interpolate_from_desired_state, options.feedforward
    )


@pytest.mark.parametrize(("servos", "lag"), [({}, 0.02), ({"lag": 0.1}, 0.1), ({"feedforward": True}, 0.0)])
def test_a_trajectory_is_followed_with_the_servos_lag(servos, lag):
    controllers = with_servos(**servos)
    controllers.follow([Point(2.0, START + 1.0)])
    seen = 1.0 - (run(controllers, 1.0)[0] - START) / 0.5
    np.testing.assert_allclose(seen, lag, atol=1.5 * TIMESTEP)


def test_sag_lowers_the_tool_and_spares_the_joints_that_bear_no_weight():
    controllers = with_servos(sag=0.06)
    height = controllers.arm.data.body(body_name("tool0")).xpos[2]
    hang = np.abs(run(controllers, 0.5)[0] - START)
    assert 0.01 < hang.max() <= 0.06 and hang[0] < 1e-5
    assert controllers.arm.data.body(body_name("tool0")).xpos[2] < height - 0.005


def test_play_is_lost_at_each_reversal():
    controllers = with_servos(play=0.02)
    for command, reached in ((0.1, 0.09), (0.085, 0.09), (0.0, 0.01)):
        controllers.forward("position", START + command)
        np.testing.assert_allclose(run(controllers, 0.4)[0] - START, reached, atol=1e-4)


def test_a_velocity_has_no_timeout_and_ends_at_the_joints_limit(controllers):
    controllers.forward("velocity", [0, 0, 0.5, 0, 0, 0])
    assert run(controllers, 2.0)[0][2] == pytest.approx(START[2] + 1.0, abs=2e-3)
    position, velocity = run(controllers, 12.0)
    assert (position[2], velocity[2]) == pytest.approx((controllers.arm.upper[2], 0.0), abs=1e-4)


def test_a_target_past_a_limit_is_taken_and_reported(controllers):
    controllers.forward("position", START + [0, 0, 10, 0, 0, 0])
    assert run(controllers, 1.0)[0][2] == pytest.approx(controllers.arm.upper[2], abs=1e-4)
    assert controllers.beyond_limits() == ["elbow_joint"]


def test_a_wrong_length_deactivates_that_controller_until_a_reset(controllers):
    controllers.forward("velocity", [0.1] * 6)
    with pytest.raises(InputError, match="5 values for 6 joints"):
        controllers.forward("velocity", [0.1] * 5)
    with pytest.raises(InputError, match="deactivated"):
        controllers.forward("velocity", [0.1] * 6)
    assert np.abs(run(controllers, 0.5)[0] - START).max() < 1e-6
    controllers.reset()
    controllers.forward("velocity", [0.1] * 6)
    np.testing.assert_allclose(run(controllers, 0.5)[1], 0.1, atol=1e-4)


def test_empty_and_nan_commands_leave_the_last_one_running(controllers):
    controllers.forward("velocity", [0.1] * 6)
    controllers.forward("velocity", [])
    with pytest.raises(InputError, match="not finite"):
        controllers.forward("velocity", [np.nan] * 6)
    np.testing.assert_allclose(run(controllers, 0.5)[1], 0.1, atol=1e-4)


def test_a_first_point_ahead_pulls_a_lagging_arms_setpoint_back():
    controllers, speed, setpoints = with_servos(lag=0.1), np.full(6, 0.5), []
    for tick in range(50):
        ahead = START + speed * tick * 0.01
        controllers.follow([Point(0.03, ahead, speed), Point(0.13, ahead + speed * 0.05, np.zeros(6))])
        for _ in range(5):
            controllers.advance(1)
            setpoints.append(controllers.setpoint[0])
    assert np.diff(setpoints).min() / TIMESTEP < -5.0


@pytest.mark.parametrize("servos", [{"feedforward": True}, {"interpolate_from_desired_state": True}], ids=str)
def test_a_stream_of_first_points_ahead_is_smooth_only_with_help_and_brakes_along_its_last_tail(servos):
    controllers, speed = with_servos(**servos), np.full(6, 0.5)
    speeds = []
    for tick in range(100):
        ahead = START + speed * tick * 0.01
        controllers.follow([Point(0.03, ahead, speed), Point(0.13, ahead + speed * 0.05, np.zeros(6))])
        speeds += [run(controllers, TIMESTEP)[1] for _ in range(5)]
    np.testing.assert_allclose(speeds[200:], 0.5, rtol=0.02)
    np.testing.assert_allclose(run(controllers, 0.5), [ahead + speed * 0.05, np.zeros(6)], atol=1e-5)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"rate": 0}, "rate: expected a finite number from 1 to 500"),
        ({"lag": 0}, "lag: expected a finite number from 0.01 to 1"),
        ({"publish_clock": "yes please"}, "publish_clock: expected true or false"),
        ({"joints": "elbow_joint"}, "joints: expected a list"),
        ({"joints": ["knee"]}, "expected some of shoulder_pan_joint"),
        ({"initial_positions": [0.0]}, "initial_positions .* expected 6 numbers"),
        ({"initial_positions": [0.0, 0.0, 9.0, 0.0, 0.0, 0.0]}, "expected elbow_joint from"),
        ({"urdf": "a.urdf", "robot_description": "<robot/>"}, "give one"),
        ({"tip_link": "nose"}, "nose"),
        ({"table": [0.3]}, "table: expected x, y, z and optionally roll, pitch, yaw"),
        ({"table": [0.0, 0.0, 0.6]}, "table: the tool starts 0.11.* m inside it"),
        ({"table_stiffness": -1.0}, "table_stiffness: expected a finite number from 100"),
        ({"payload": [1.0]}, "payload .* expected 4 numbers"),
        ({"payload": [-1.0, 0.0, 0.0, 0.0]}, "payload: expected a mass of at least 0"),
        ({"force_bias": [1.0, 2.0, 3.0]}, "force_bias: expected 6 numbers"),
    ],
)
def test_bad_parameters_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        options = read_options(given)
        SimulatedArm(*options.load(), options)
