"""demo.launch.py on diffik_sim."""

import importlib.util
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
@pytest.mark.skipif(importlib.util.find_spec("mujoco") is None, reason="needs mujoco")
@needs("robot_state_publisher")
def generate_test_description():
    return LaunchDescription([include_demo(hardware="sim"), ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_goals_are_reached(self):
        assert_reaches_goals()


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_our_nodes_exit_cleanly(self, proc_info):
        for process in ("diffik_node", "diffik_marker", "diffik_sim"):
            launch_testing.asserts.assertExitCodes(proc_info, process=process)
