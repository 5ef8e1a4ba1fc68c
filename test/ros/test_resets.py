"""The program that tells gazebo.launch.py when to put the arm back."""

import sys
from random import Random

import pytest

pytest.importorskip("rclpy", reason="needs a ROS 2 install or the standalone extra")

from builtin_interfaces.msg import Time
from rosgraph_msgs.msg import Clock

from diffik_ros.ros import qos
from diffik_ros.ros.bringup import resets


def test_it_speaks_once_the_world_runs_again_and_not_for_a_late_copy_of_the_clock(ros, capfdbinary):
    node = resets.Resets()
    try:
        spoken = []
        for second in (100, 99, 101, 0, 0, 1, 2):
            node.on_clock(Clock(clock=Time(sec=second)))
            spoken.append(capfdbinary.readouterr().out.count(resets.RUNS_AGAIN))
    finally:
        node.destroy_node()
    assert spoken == [0, 0, 0, 0, 0, 1, 0]


def test_the_program_hears_the_clock(probe, namespace, processes):
    watcher = processes.start([sys.executable, "-m", resets.__name__, "--ros-args", "-r", f"/clock:={namespace}/clock"])
    clock = probe.connect(Clock, "clock", qos.RELIABLE)
    # Time rises and starts again at random, since the program reads only some of the messages.
    random = Random(0)
    probe.create_timer(0.02, lambda: clock.publish(Clock(clock=Time(sec=random.choice([0, 1, 100])))))
    probe.until(lambda: resets.RUNS_AGAIN.decode() in watcher.output, "the call for the arm")
    watcher.end()
    assert watcher.returncode == 0
