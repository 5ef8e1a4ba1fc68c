"""Each fault, in velocity output, where a node that gets it wrong leaves the arm running."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Path
from rig import CHAIN, NEAR, PERIOD, START, URDF, Rig, values_of
from rosgraph_msgs.msg import Clock
from scripted_arm import tail_peaks, whole

from diffik_ros import Settings
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.node.inputs.parameters import Options

# Makes Controller.step raise for as long as a file exists.
BREAKABLE = """
import os
from diffik_ros import Controller
step = Controller.step
Controller.step = lambda *arguments: 1 / 0 if os.path.exists({!r}) else step(*arguments)
"""

# As on a slow computer.
SLOW_PATHS = """
import time
from diffik_ros import Controller
follow = Controller.follow
Controller.follow = lambda *arguments: time.sleep(1.0) or follow(*arguments)
"""


@pytest.fixture(scope="module")
def trigger(tmp_path_factory):
    return tmp_path_factory.mktemp("faults") / "raise"


@pytest.fixture(scope="module")
def shared(ros, trigger):
    with Rig("velocity", prelude=BREAKABLE.format(str(trigger)), joint_state_timeout=1.0, stall_timeout=1.0) as rig:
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


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        (lambda joints: [], "fell silent"),
        (lambda joints: whole({name: q for name, q in joints.items() if name != "elbow_joint"}), "lacks elbow_joint"),
        (lambda joints: whole({**joints, "wrist_1_joint": np.nan}), "NaN or infinity for wrist_1_joint"),
        (lambda joints: [joints, dict.fromkeys(joints, 0.0)], "second publisher"),
    ],
    ids=["silent", "lacking", "nan", "two publishers"],
)
def test_bad_joint_states_stop_the_arm(rig, report, reason):
    goal = rig.under_way()
    rig.arm.report = report
    assert rig.outcome(goal).startswith("fault joint_states")
    rig.until_state("fault", reason)
    rig.until_silent()
    rig.assert_braked()
    assert rig.go(NEAR).startswith("fault joint_states")
    assert_recovers_only_on_command(rig, "joint_states")


def test_joint_states_at_5_hz_and_a_hold_up_at_rest_on_the_default_timeout(ros):
    def hold_up(length):
        rig.arm.report = lambda joints: []
        rig.probe.watch(length)
        rig.arm.report = whole

    with Rig("position", joint_state_timeout=Options().joint_state_timeout) as rig:
        rig.arm.report_period = 0.2
        rig.probe.watch(1.0)
        rig.statuses[:-1] = []
        hold_up(0.34)
        goal = rig.send(NEAR)
        outcome = rig.outcome(goal)
        assert outcome == "reached" or outcome.startswith("fault stall")  # which is the computer's load
        assert not any("joint_states" in values_of(status)["reason"] for status in rig.statuses)

        rig.stop()
        rig.arm.report = lambda joints: []
        rig.until_state("fault", "fell silent")
        rig.arm.report = whole
        rig.until_state("idle")


def test_an_arm_that_stops_obeying(rig):
    goal = rig.under_way()
    rig.arm.obeys = False
    assert rig.outcome(goal).startswith("fault tracking")
    rig.until_silent()
    rig.assert_braked()
    assert_recovers_only_on_command(rig, "tracking")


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


def test_a_long_stall_of_the_node_ends_the_move_even_with_the_joystick_held(rig):
    def stall():
        rig.until(lambda: np.abs(rig.arm.velocity).max() > 0.11)
        rig.process.send_signal(signal.SIGSTOP)
        rig.probe.watch(1.2)
        rig.process.send_signal(signal.SIGCONT)
        rig.until_state("fault", "stall")
        rig.until_silent()
        return True

    rig.jog([0, 0.1, 0, 0, 0, 0], stall)
    rig.assert_braked()
    assert_recovers_only_on_command(rig, "stall")


def test_a_stall_at_rest_is_no_fault(rig):
    rig.process.send_signal(signal.SIGSTOP)
    rig.probe.watch(1.2)
    rig.process.send_signal(signal.SIGCONT)
    assert rig.go(NEAR) == "reached"
    assert "fault" not in {status.message for status in rig.statuses}


def test_the_time_that_the_longest_path_takes_to_read_is_no_stall(ros):
    with Rig("velocity", prelude=SLOW_PATHS, joint_state_timeout=1.0) as rig:
        assert rig.go(Path(poses=[stamped_pose(NEAR)] * 100_000)) == "reached"


def test_the_arm_stops_when_twists_stop(rig):
    rig.jog([0, 0.15, 0, 0, 0, 0], lambda: np.abs(rig.arm.velocity).max() > 0.15)
    rig.until_state("idle")
    rig.until_silent()
    rig.assert_braked()


def test_a_held_joystick_does_not_clear_a_fault(rig):
    def break_and_mend():
        rig.until_state("moving")
        rig.arm.report = lambda joints: whole({**joints, "elbow_joint": np.nan})
        rig.until_state("fault")
        rig.arm.behave()
        rig.until_silent()
        rig.until_seen()
        rig.assert_stays()
        return True

    rig.jog([0, 0.05, 0, 0, 0, 0], break_and_mend)
    assert rig.status["state"] == "fault" and rig.status["refusal"].startswith("held")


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


def test_a_clock_that_dies_under_a_moving_arm(ros):
    with Rig("velocity", ready=False, robot_description=URDF.read_text(), use_sim_time=True) as rig:
        clock = rig.probe.create_publisher(Clock, "/clock", 1)
        timer = rig.probe.create_timer(0.005, lambda: clock.publish(Clock(clock=rig.probe.get_clock().now().to_msg())))
        rig.until_ready()
        goal = rig.under_way()
        timer.cancel()
        assert rig.outcome(goal).startswith("fault clock: the arm moves")
        rig.until_silent()
        rig.assert_braked()
