"""The faults that depend on the process or on DDS. test_core_faults.py has the others."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rig import CHAIN, NEAR, PERIOD, START, Rig
from scripted_arm import tail_peaks
from sensor_msgs.msg import JointState

from diffik_ros import Settings

# Makes Controller.step raise for as long as a file exists.
BREAKABLE = """
import os
from diffik_ros import Controller
step = Controller.step
Controller.step = lambda *arguments: 1 / 0 if os.path.exists({!r}) else step(*arguments)
"""


@pytest.fixture(scope="module")
def trigger(tmp_path_factory):
    return tmp_path_factory.mktemp("faults") / "raise"


@pytest.fixture(scope="module")
def shared(ros, trigger):
    with Rig("velocity", prelude=BREAKABLE.format(str(trigger))) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    return shared.reset()


def assert_recovers_only_on_command(rig, reason):
    rig.arm.behave()
    rig.until_seen()
    rig.assert_stays()
    assert rig.status["state"] == "fault" and reason in rig.status["reason"]
    assert reason in rig.process.output
    nudge = CHAIN.pose(rig.arm.q + 0.02)
    assert rig.go(nudge) == "reached" and rig.is_at(nudge)


def test_a_second_publisher_of_joint_states_is_named(rig):
    second = rig.probe.connect(JointState, "joint_states")
    zeros = JointState(name=CHAIN.joint_names, position=[0.0] * 6)
    try:
        rig.until(lambda: second.publish(zeros) or "stop the second publisher" in rig.status["reason"])
        goal = rig.send(NEAR)
        rig.until(lambda: second.publish(zeros) or f"ended {goal}" in rig.status)
    finally:
        rig.probe.destroy_publisher(second)
    assert rig.outcome(goal).startswith("fault joint_states") and not rig.arm.commands


def test_nobody_listens(rig):
    goal = rig.under_way()
    rig.arm.listens = False
    outcome = rig.outcome(goal)
    assert outcome.startswith("fault no_listener") and "forward_velocity_controller/commands" in outcome
    rig.arm.place(START)
    rig.until(lambda: rig.stop() or rig.status["state"] == "idle")
    for _ in range(8):
        assert rig.go(NEAR).startswith("fault no_listener")
        rig.stop()
    assert 1 <= rig.process.output.count("nobody subscribes") <= 4  # the log is throttled
    assert rig.go(NEAR).startswith("fault no_listener")
    rig.arm.listens = True
    rig.until(lambda: rig.status["listeners"] == "1")
    assert_recovers_only_on_command(rig, "no_listener")


def test_an_exception_in_the_tick(rig, trigger):
    goal = rig.under_way()
    trigger.touch()
    try:
        assert rig.outcome(goal).startswith("fault internal: ZeroDivisionError")
        rig.until_silent()
    finally:
        trigger.unlink()
    rig.assert_braked()
    # The output has braked by itself, at even ticks, so its ramp into rest shows the jerk limit.
    speeds = np.abs([message.data for message in rig.arm.commands]).max(axis=1)
    assert speeds[speeds > 0][-1] <= 0.5 * Settings().max_joint_jerk * PERIOD**2
    assert_recovers_only_on_command(rig, "ZeroDivisionError")


def test_the_arm_stops_when_twists_stop(rig):
    rig.jog([0, 0.15, 0, 0, 0, 0], lambda: np.abs(rig.arm.velocity).max() > 0.15)
    rig.until_state("idle")
    rig.until_silent()
    rig.assert_braked()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_brakes_and_exits_cleanly(ros, number):
    with Rig("velocity") as rig:
        goal = rig.under_way()
        rig.process.send_signal(signal.SIGTSTP)  # Ctrl-Z must not freeze it
        rig.process.send_signal(number)
        rig.probe.watch(0.03)
        rig.process.send_signal(number)  # impatience changes nothing
        assert rig.outcome(goal).startswith("fault shutdown")
        rig.until(lambda: rig.process.poll() is not None and not any(any(m.data) for m in rig.arm.commands[-3:]))
        rig.assert_braked()
        assert rig.process.returncode == 0 and "Traceback" not in rig.process.output


def test_a_killed_node_has_already_sent_a_stop_within_each_joints_limits(ros):
    accelerations, jerks = [1.0, 4.0, 4.0, 4.0, 4.0, 4.0], [20.0, 99.0, 99.0, 99.0, 99.0, 99.0]
    with Rig("trajectory", joint_acceleration_limits=accelerations, joint_jerk_limits=jerks) as rig:
        rig.under_way()
        rig.process.kill()
        rig.process.wait()
        rig.until(lambda: np.allclose(rig.arm.q, rig.arm.commands[-1].points[-1].positions, rtol=0, atol=1e-9))
        assert np.abs(rig.arm.commands[-1].points[0].velocities).max() > 0.0
        for message in rig.arm.commands:
            assert not any(message.points[-1].velocities)
            assert (np.array(tail_peaks(message)) <= 1.15 * np.array([accelerations, jerks])).all()
