"""diffik.launch.py: which topics and parameters the node ends up with. One node for each case, side by side."""

import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
pytest.importorskip("launch_testing", reason="needs launch_testing, from a ROS 2 install")

import launch_testing
from ament import include, probe_in
from launch import LaunchDescription
from launch.actions import GroupAction
from launch_testing.actions import ReadyToTest
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from diffik_ros.distribution import ros_is_at_least

PLAIN = "joint_trajectory_controller/joint_trajectory"
SCALED = PLAIN if ros_is_at_least("lyrical") else f"scaled_{PLAIN}"
OWN = """
/own/diffik:
  ros__parameters: {base_link: table, tip_link: from_file, output: position, max_linear_speed: 0.05}
"""


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    own = Path(folder.name, "own.yaml")
    own.write_text(OWN)
    cases = {
        "ur": {"preset": "ur", "marker": "true"},
        "ur_velocity": {"preset": "ur", "output": "velocity"},
        "ur_plain": {"preset": "ur", "command_topic": PLAIN, "gripper_joint": "jaw", "gripper_action": "hand/grip"},
        "fr3": {"preset": "fr3"},
        "own": {"preset": "ur", "params_file": str(own), "tip_link": "1", "joint_states": "arm/states"},
    }
    groups = [
        GroupAction([include("diffik.launch.py", **{"namespace": name, "marker": "false", **arguments})])
        for name, arguments in cases.items()
    ]
    return LaunchDescription([*groups, ReadyToTest()]), {"folder": folder}


def parameters(probe, *names):
    answer = probe.call(GetParameters, "diffik/get_parameters", names=names)
    return [parameter_value_to_python(value) for value in answer.values]


def assert_wired(probe, commands, joint_states="joint_states"):
    probe.until(lambda: probe.count_publishers(commands), f"a publisher on {commands}")
    probe.until(lambda: probe.count_subscribers(joint_states), f"a subscriber to {joint_states}")


class TestRunning(unittest.TestCase):
    def test_ur_gets_its_scaled_controller_and_the_marker(self):
        with probe_in("/ur") as probe:
            assert parameters(probe, "base_link", "tip_link", "output") == ["base_link", "tool0", "trajectory"]
            assert_wired(probe, SCALED)
            probe.until(lambda: probe.count_publishers("diffik/goal_pose"), "the marker")

    def test_another_output_leaves_the_presets_trajectory_topic(self):
        with probe_in("/ur_velocity") as probe:
            assert parameters(probe, "output") == ["velocity"]
            assert_wired(probe, "forward_velocity_controller/commands")
            assert not probe.count_publishers("scaled_joint_trajectory_controller/joint_trajectory")

    def test_command_topic_beats_the_presets_controller_and_the_gripper_is_passed_on(self):
        with probe_in("/ur_plain") as probe:
            assert_wired(probe, PLAIN)
            assert parameters(probe, "gripper_joint", "gripper_action") == ["jaw", "hand/grip"]

    def test_fr3_gets_its_fast_joint_states(self):
        with probe_in("/fr3") as probe:
            assert parameters(probe, "base_link", "tip_link") == ["fr3_link0", "fr3_hand_tcp"]
            assert_wired(probe, "fr3_arm_controller/joint_trajectory", "franka/joint_states")

    def test_arguments_beat_the_file_which_beats_the_preset(self):
        with probe_in("/own") as probe:
            assert parameters(probe, "tip_link", "base_link", "max_linear_speed") == ["1", "table", 0.05]
            assert_wired(probe, "forward_position_controller/commands", "arm/states")


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_all_exit_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
