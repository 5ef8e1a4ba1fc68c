"""demo.launch.py on the real controller manager, with each output."""

import unittest

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
pytest.importorskip("launch_testing", reason="needs launch_testing, from a ROS 2 install")

import launch_testing
from ament import needs
from demo_checks import assert_reaches_goals, include_demo
from launch import LaunchDescription
from launch_testing.actions import ReadyToTest


@pytest.mark.launch_test
@needs(
    "controller_manager",
    "forward_command_controller",
    "joint_state_broadcaster",
    "joint_trajectory_controller",
    "robot_state_publisher",
)
@launch_testing.parametrize("output", ["trajectory", "position", "velocity"])
def generate_test_description(output):
    return LaunchDescription([include_demo(output=output), ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_goals_are_reached(self, proc_info):
        proc_info.assertWaitForShutdown("spawner", timeout=120)
        assert_reaches_goals()


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_the_controller_rejected_nothing(self, proc_output, output):
        log = "".join(event.text.decode() for event in proc_output)
        controller = "joint_trajectory_controller" if output == "trajectory" else f"forward_{output}_controller"
        assert f"[{controller}]" in log
        assert not [line for line in log.splitlines() if "[ERROR]" in line and f"[{controller}]" in line]

    def test_our_nodes_exit_cleanly(self, proc_info):
        for process in ("diffik_node", "diffik_marker", "spawner"):
            launch_testing.asserts.assertExitCodes(proc_info, process=process)
