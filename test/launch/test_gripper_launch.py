"""demo.launch.py with another arm: it has a gripper, and velocity limits of zero that the manager enforces."""

import re
import unittest
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
pytest.importorskip("launch_testing", reason="needs launch_testing, from a ROS 2 install")

import launch_testing
from ament import needs, probe_in
from demo_checks import include_demo
from launch import LaunchDescription
from launch_ros.actions import SetParameter
from launch_testing.actions import ReadyToTest
from probe import START_UP
from sensor_msgs.msg import JointState

from diffik_ros.kinematics.urdf import read_urdf
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.sim.options import OWN_ARM_WITH_GRIPPER

STROKE = 0.04  # m


@pytest.mark.launch_test
@needs("controller_manager", "joint_state_broadcaster", "joint_trajectory_controller", "robot_state_publisher")
@launch_testing.parametrize("hardware", ["mock", "sim"] if find_spec("mujoco") else ["mock"])
def generate_test_description(hardware):
    folder = TemporaryDirectory()
    urdf = Path(folder.name, "arm.urdf")
    urdf.write_text(re.sub(r'velocity="[^"]*"', 'velocity="0"', read_urdf(share_path(OWN_ARM_WITH_GRIPPER)).xml))
    as_on_kilted = SetParameter("enforce_command_limits", True)
    demo = include_demo(urdf=str(urdf), hardware=hardware)
    return LaunchDescription([as_on_kilted, demo, ReadyToTest()]), {"folder": folder}


class TestRunning(unittest.TestCase):
    def test_the_arm_and_the_gripper_move(self):
        with probe_in("/") as probe, Client() as client:
            states = probe.record(JointState, "joint_states", qos.SENSOR)

            def finger():
                return states[-1].position[states[-1].name.index("finger_joint")]

            client.wait_until_ready(START_UP)
            assert client.move_joints(client.joints() + 0.1).state == "reached"
            for opening in (0.6, 0.1):
                assert client.move_gripper(opening).state == "reached"
                probe.until(lambda wanted=opening: states and abs(finger() / STROKE - wanted) < 0.03)
