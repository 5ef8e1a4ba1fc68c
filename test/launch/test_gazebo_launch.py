"""gazebo.launch.py on a real Gazebo server, with each output. `pytest -s` shows the figures of docs/tried.md."""

import signal
import unittest

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
pytest.importorskip("launch_testing", reason="needs launch_testing, from a ROS 2 install")

import launch_testing
import numpy as np
from ament import needs, probe_in
from demo_checks import include_simulation
from gazebo import Gazebo
from launch import LaunchDescription
from launch_testing.actions import ReadyToTest

GOALS = 5


@pytest.mark.launch_test
@needs("gz_ros2_control", "ros_gz_bridge", "ros_gz_sim", "joint_trajectory_controller", "forward_command_controller")
@launch_testing.parametrize("output", ["trajectory", "position", "velocity"])
def generate_test_description(output):
    return LaunchDescription([include_simulation("gazebo.launch.py", output=output, gui="false"), ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_goals_a_target_a_pause_a_slow_world_and_a_reset(self, output):
        random = np.random.default_rng(0)

        def reach(label, count, meanwhile=lambda: None):
            figures = []
            for _ in range(count):
                goal, ideal = gazebo.clear_goal(random)
                move = gazebo.move(goal, meanwhile)
                assert move.outcome == "reached" and move.off_line < 2e-3 and move.miss < 1e-3, move
                figures.append((1e3 * move.off_line, move.duration / ideal, move.real_time_factor))
            off_line, slowness, factor = np.max(figures, axis=0)
            print(f"{output}, {label}: {off_line:.2f} mm off the line, {slowness:.2f} of ideal, factor {factor:.2f}")

        def pause():
            gazebo.request("control", "WorldControl", "pause: true")
            gazebo.until(lambda: gazebo.status["clock"] == "paused")
            gazebo.probe.watch(3.0)  # longer than any of the node's timeouts
            gazebo.request("control", "WorldControl", "pause: false")

        with probe_in("/") as probe:
            gazebo = Gazebo(probe)
            reach(f"{GOALS} goals", GOALS)
            delay, error = gazebo.follow_circle()
            print(f"{output}, a moving target: {1e3 * delay:.0f} ms behind, {1e3 * error:.2f} mm beside")
            assert delay < 0.15 and error < 5e-3
            gazebo.request("set_physics", "Physics", "max_step_size: 0.001, real_time_factor: 0.3")
            reach("a slow world", 2)
            reach("paused on the way", 1, pause)
            assert not gazebo.faults

            gazebo.send(gazebo.clear_goal(random)[0])
            gazebo.until_state("moving")
            gazebo.request("control", "WorldControl", "reset: {all: true}")
            gazebo.until(lambda: gazebo.faults)
            assert gazebo.faults[0].startswith("clock:")
            if gazebo.version >= 7:  # Fortress only rewinds its clock
                gazebo.until_back()
                reach("after a reset", 1)
                gazebo.until(lambda: probe.get_node_names().count("controller_manager") == 1)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_gazebo_is_gone(self, proc_info):
        (server,) = (exit for exit in proc_info if "empty.sdf" in " ".join(exit.cmd))
        assert server.returncode != -signal.SIGTERM, "a shell in between was ended, and not Gazebo"
        assert server.returncode != -signal.SIGKILL, "Gazebo hung"
