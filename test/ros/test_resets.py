"""The program that tells gazebo.launch.py when to put the arm back."""

import sys

import pytest

pytest.importorskip("rclpy", reason="needs a ROS 2 install or the standalone extra")

from builtin_interfaces.msg import Time
from processes import Process
from rosgraph_msgs.msg import Clock

from diffik_ros.ros import qos
from diffik_ros.ros.bringup import resets


def test_it_speaks_once_the_world_runs_again_and_not_for_a_late_copy_of_the_clock(probe, namespace, tmp_path):
    command = [sys.executable, "-m", resets.__name__, "--ros-args", "-r", f"/clock:={namespace}/clock"]
    watcher = Process(command, tmp_path / "log")

    def show(second, until):
        timer = probe.create_timer(0.02, lambda: clock.publish(Clock(clock=Time(sec=second))))
        until()
        probe.destroy_timer(timer)

    def times_spoken():
        return watcher.output.count(resets.RUNS_AGAIN.decode())

    try:
        clock = probe.connect(Clock, "clock", qos.RELIABLE)
        for second in (100, 99, 101):
            show(second, lambda: probe.watch(0.5))
        assert "reset" not in watcher.output
        show(0, lambda: probe.until(lambda: "was reset" in watcher.output, "the reset to be seen"))
        show(0, lambda: probe.watch(0.5))
        assert times_spoken() == 0, "the world is still paused"
        show(1, lambda: probe.until(times_spoken, "the call for the arm"))
        show(2, lambda: probe.watch(0.5))
        assert times_spoken() == 1
    finally:
        watcher.end()
    assert watcher.returncode == 0
