"""demo.launch.py on diffik_sim."""

import importlib.util
import os
import unittest

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
pytest.importorskip("launch_testing", reason="needs launch_testing, from a ROS 2 install")

import launch_testing
from ament import include, needs
from demo_checks import assert_reaches_goals
from launch import LaunchDescription
from launch_testing.actions import ReadyToTest


@pytest.mark.launch_test
@pytest.mark.skipif(importlib.util.find_spec("mujoco") is None, reason="needs mujoco")
@needs("robot_state_publisher")
def generate_test_description():
    demo = include("demo.launch.py", hardware="sim", rviz="false", domain=os.environ["ROS_DOMAIN_ID"])
    return LaunchDescription([demo, ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_goals_are_reached(self):
        assert_reaches_goals()


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_our_nodes_exit_cleanly(self, proc_info):
        for process in ("diffik_node", "diffik_marker", "diffik_sim"):
            launch_testing.asserts.assertExitCodes(proc_info, process=process)
