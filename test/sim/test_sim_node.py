"""diffik_sim in a process of its own, over DDS."""

import math
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import WrenchStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.sim.options import OWN_ARM, OWN_START

START = np.array(OWN_START)


def sent_until(probe, publisher, message, condition, what):
    """Wait for the condition. The controllers subscribe best-effort, so the message is repeated in case it is lost."""
    last_sent = -math.inf

    def attempt():
        nonlocal last_sent
        if time.monotonic() - last_sent > 0.5:
            publisher.publish(message)
            last_sent = time.monotonic()
        return condition()

    probe.until(attempt, what)


def at(states, wanted):
    return bool(states) and np.allclose(states[-1].position, wanted, atol=1e-4)


def test_takes_each_kind_of_command_and_logs_what_it_rejects(processes, probe):
    text = share_path(OWN_ARM).read_text()
    sim = processes.node("diffik_sim", robot_description=text, initial_positions=START, payload=[2.0, 0.1, 0.0, 0.0])
    wrenches = probe.record(WrenchStamped, "wrench", qos.SENSOR)
    states = probe.record(JointState, "joint_states", qos.SENSOR)
    descriptions = probe.record(String, "robot_description", qos.LATCHED)
    trajectories = probe.connect(JointTrajectory, "joint_trajectory_controller/joint_trajectory")
    probe.until(lambda: descriptions and wrenches and at(states, START), "the description and the start pose")
    assert descriptions[0].data == text
    assert wrenches[0].header.frame_id == "tool0"
    assert wrenches[0].wrench.force.z == pytest.approx(19.62, abs=0.3)  # the tool points down
    assert wrenches[0].wrench.torque.y == pytest.approx(-1.962, abs=0.02)

    names = states[-1].name
    point = JointTrajectoryPoint(positions=(START + 0.1)[::-1].tolist(), time_from_start=Duration(nanosec=10**8))
    partial = JointTrajectory(joint_names=names[:5], points=[point])
    sent_until(probe, trajectories, partial, lambda: "Rejected a trajectory" in sim.output, "the rejection")
    assert at(states, START)
    whole = JointTrajectory(joint_names=names[::-1], points=[point])
    sent_until(probe, trajectories, whole, lambda: at(states, START + 0.1), "the trajectory's end")

    positions = probe.connect(Float64MultiArray, "forward_position_controller/commands")
    sent_until(probe, positions, Float64MultiArray(data=START.tolist()), lambda: at(states, START), "the position")
    velocities = probe.connect(Float64MultiArray, "forward_velocity_controller/commands")
    moving = Float64MultiArray(data=[0.05] * 6)
    sent_until(probe, velocities, moving, lambda: np.allclose(states[-1].velocity, 0.05, atol=1e-3), "the velocity")

    sim.send_signal(signal.SIGINT)
    assert sim.wait(30) == 0
    assert "Traceback" not in sim.output


def test_its_clock_can_be_paused_and_reset(processes, probe, namespace):
    processes.node("diffik_sim", "-r", f"/clock:={namespace}/clock", publish_clock=True, use_sim_time=True)
    clocks = probe.record(Clock, "clock", qos.RELIABLE)
    states = probe.record(JointState, "joint_states", qos.RELIABLE)
    positions = probe.connect(Float64MultiArray, "forward_position_controller/commands")
    away = Float64MultiArray(data=(START + 0.1).tolist())
    sent_until(probe, positions, away, lambda: at(states, START + 0.1), "the move")
    probe.until(lambda: clocks and clocks[-1] != Clock(), "simulated time to pass")
    assert states[-1].header.stamp.sec < 1000

    assert probe.call(SetBool, "diffik_sim/pause", data=True).success
    probe.until(lambda: len(clocks) > 20 and clocks[-20] == clocks[-1], "the clock to stand still")
    assert probe.call(Trigger, "diffik_sim/reset").success
    probe.until(lambda: clocks[-1] == Clock(), "time zero")
    assert at(states, START + 0.1), "joint states came while paused"

    probe.call(SetBool, "diffik_sim/pause", data=False)
    probe.until(lambda: at(states, START) and clocks[-1] != Clock(), "the start pose, on a running clock")


def test_a_bad_parameter_is_one_line(processes):
    sim = processes.node("diffik_sim", urdf="no_such_arm.urdf")
    assert sim.wait(120) == 1
    assert "no_such_arm.urdf" in sim.output
    assert "Traceback" not in sim.output
