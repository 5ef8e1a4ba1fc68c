"""`diffik teleop` in front of the real node: keys through a pseudo-terminal, a gamepad and a hand over DDS."""

import contextlib

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, TwistStamped
from probe import START_UP
from processes import command_of
from rig import CHAIN, START, Rig
from sensor_msgs.msg import Joy

from diffik_ros.kinematics.poses import inverse, pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.convert import stamped_pose

HOME = CHAIN.pose(START)
B, Y, DEADMAN = 1, 3, 9  # buttons
UP_ARROW, CTRL_LEFT_ARROW = "\x1b[A", "\x1b[1;5D"
OTHER_UP_ARROW = "\x1bOA"  # a form that this terminal's description lacks


@pytest.fixture(scope="module")
def shared_rig(ros):
    with Rig("velocity") as started:  # the output in which a forgotten command runs away
        yield started


@pytest.fixture
def rig(shared_rig):
    return shared_rig.reset()


def teleop(rig, *options):
    return [*command_of("diffik"), "teleop", "--node", f"{rig.namespace}/diffik", *options]


@contextlib.contextmanager
def repeating(rig, action):
    timer = rig.probe.create_timer(0.03, action)
    try:
        yield
    finally:
        rig.probe.destroy_timer(timer)


@contextlib.contextmanager
def keyboard(rig):
    pytest.importorskip("pyte", reason="needs pyte, from the test extra")
    from terminal import Terminal

    with Terminal(teleop(rig)) as terminal:
        rig.until(lambda: "state  idle" in terminal.text, START_UP)
        yield terminal


def travel(rig, start=HOME):
    return CHAIN.pose(rig.arm.q)[:3, 3] - start[:3, 3]


def until_stopped(rig):
    rig.until(lambda: rig.status["state"] != "moving" and not rig.arm.velocity.any())
    rig.until_silent()


def assert_along(shift, direction):
    np.testing.assert_allclose(shift / np.linalg.norm(shift), direction, atol=0.1)


def test_keys_move_the_arm_in_each_mode_until_they_are_let_go(rig):
    with keyboard(rig) as terminal:

        def hold(key, condition):
            with repeating(rig, lambda: terminal.type(key)):
                rig.until(lambda: terminal.text and condition())
            until_stopped(rig)

        assert "w s    along x" in terminal.text
        terminal.type("+")
        rig.until(lambda: "100 mm/s" in terminal.text)
        hold(UP_ARROW, lambda: travel(rig)[0] > 0.02)
        ahead = travel(rig)[0] + 0.005
        hold(OTHER_UP_ARROW, lambda: travel(rig)[0] > ahead)
        assert_along(travel(rig), (1, 0, 0))

        start = CHAIN.pose(rig.arm.q)
        terminal.type("\t")
        hold("r", lambda: np.linalg.norm(travel(rig, start)) > 0.02)
        assert_along(travel(rig, start), start[:3, 2])

        before = rig.arm.q
        terminal.type("\t3")
        hold("s", lambda: rig.arm.q[2] < before[2] - 0.05)
        assert "joint 3 of 6, elbow_joint" in terminal.text
        np.testing.assert_allclose(np.delete(rig.arm.q - before, 2), 0.0, atol=2e-3)

        rig.arm.place([*START[:2], CHAIN.upper[2] - 0.05, *START[3:]])
        rig.until_seen()
        hold("w", lambda: "state  blocked\njoint_limit: elbow_joint" in terminal.text.replace("'", ""))

        terminal.type("\x03")
        assert terminal.process.wait(30) == 0
        assert terminal.settings() == terminal.first_settings


def test_a_stop_counts_behind_an_unknown_key_whose_letters_do_not(rig):
    with keyboard(rig) as terminal:
        twists = rig.probe.record(TwistStamped, "diffik/twist", qos.SENSOR)
        goal = rig.under_way()
        terminal.type(f"{CTRL_LEFT_ARROW} ")
        assert rig.outcome(goal).startswith("stopped")
        until_stopped(rig)
        assert not twists


@pytest.mark.parametrize(("ending", "status"), [("closed terminal", 0), ("SIGKILL", -9)])
def test_the_arm_stops_when_the_program_is_cut_off(rig, ending, status):
    with keyboard(rig) as terminal, repeating(rig, lambda: terminal.type("f")):
        rig.until(lambda: terminal.text and travel(rig)[2] < -0.005)
        terminal.process.kill() if ending == "SIGKILL" else terminal.hang_up()
        rig.until(lambda: terminal.process.poll() is not None)
        until_stopped(rig)
        assert terminal.process.returncode == status
        assert rig.status["state"] == "idle"  # and not blocked, at the end of its reach


class Pad:
    """Repeats its state, as the joy package does."""

    def __init__(self, rig, topic):
        self.publisher, self.plugged = rig.probe.connect(Joy, topic), True
        self.set()

    def set(self, *buttons, axes=(0.0,) * 6):
        self._message = Joy(axes=list(map(float, axes)), buttons=[int(index in buttons) for index in range(21)])

    def send(self):
        if self.plugged:
            self.publisher.publish(self._message)


def test_a_gamepad_moves_the_arm_while_it_is_there_and_stops_it_after_a_silence(rig):
    process = rig.processes.start(teleop(rig, "--gamepad", "--joy", "pad"))
    pad, forward = Pad(rig, "pad"), (0, 1, 0, 0, 0, 0)
    pad.set(DEADMAN, axes=forward)
    with repeating(rig, pad.send):
        rig.until(lambda: "state  idle" in process.output and "return to their centre" in process.output)
        pad.set(Y)  # its effect shows that the centred sticks have been seen
        rig.until(lambda: "100 mm/s" in process.output)
        assert not rig.arm.commands

        pad.set(DEADMAN, axes=forward)
        rig.until(lambda: travel(rig)[0] > 0.01)
        pad.plugged = False
        until_stopped(rig)
        assert_along(travel(rig), (1, 0, 0))

        goal = rig.under_way()
        pad.set(B)
        pad.plugged = True
        assert rig.outcome(goal).startswith("stopped")
    process.end()
    assert process.returncode == 0


def test_a_hand_moves_the_tool_by_its_scaled_travel_while_it_grips(rig):
    process = rig.processes.start(teleop(rig, "--hand", "hand", "--joy", "grip", "--scale", "0.5", "--mode", "tool"))
    pad, poses = Pad(rig, "grip"), rig.probe.connect(PoseStamped, "hand")
    origin, hand = pose_from_rpy((3.0, -1.0, 1.5), (0.2, 0.5, 2.0)), np.eye(4)

    def send():
        pad.send()
        poses.publish(stamped_pose(origin @ hand, "headset"))

    with repeating(rig, send):
        pad.set(DEADMAN)
        rig.until(lambda: "state  idle" in process.output and "press it again" in process.output)
        assert not rig.arm.commands
        for strokes in (1, 2):
            pad.set()
            rig.until(lambda: process.output.rfind("grip   open") > process.output.rfind("grip   held"))
            hand[2, 3] = 0.0  # brought back with the clutch open
            until_stopped(rig)
            pad.set(DEADMAN)
            rig.until(lambda: process.output.rfind("grip   held") > process.output.rfind("grip   open"))
            hand[2, 3] = 0.04
            rig.until(lambda n=strokes: abs((inverse(HOME) @ CHAIN.pose(rig.arm.q))[2, 3] - 0.02 * n) < 1e-3)
            rig.until(lambda: np.abs(rig.arm.velocity).max() < 1e-3)
        pad.plugged = False
        until_stopped(rig)

    process.end()
    assert rig.is_at(HOME @ pose_from_rpy((0.0, 0.0, 0.04), (0.0, 0.0, 0.0)), 3e-3)
