"""What the gamepad and the hand send for given messages, on a made-up clock."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import Joy

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.teleop.clutch import Clutch
from diffik_ros.ros.teleop.gamepad import Gamepad
from diffik_ros.ros.teleop.hand import Hand
from diffik_ros.ros.teleop.jogger import Jogger

B, X, DEADMAN, RIGHT = 1, 2, 9, 14  # buttons
CENTRE, FORWARD = (0, 0, 0, 0), (0, 1, 0, 0)


class Outbox:
    """Keeps what a device asks `TeleopNode` to send."""

    joints = ["first", "second"]

    def __init__(self):
        self.stop_button = self
        self.stops = 0
        self.twist = np.zeros(6)
        self.joint_jog = None
        self.target = None
        self.tool = np.eye(4)

    def listen(self, kind, topic, read, profile):
        return topic

    def press(self):
        self.stops += 1

    def jog(self, twist, tool_axes):
        self.twist = twist

    def jog_joint(self, name, velocity):
        self.joint_jog = (name, velocity)

    def track(self, pose):
        self.target = self.tool = pose

    def end_tracking(self):
        self.target = None


def joy(*buttons, axes=CENTRE):
    return Joy(axes=list(map(float, axes)), buttons=[int(index in buttons) for index in range(21)])


@pytest.fixture
def sent():
    return Outbox()


@pytest.fixture
def pad(sent):
    return Gamepad(sent, Jogger(sent, "base"), "joy", DEADMAN)


def play(pad, now, *messages):
    for message in messages:
        pad.read(message, now)
        pad.update(now)


def push(pad, now):
    play(pad, now, joy(DEADMAN), joy(DEADMAN, axes=FORWARD))


@pytest.mark.parametrize("before", [[], [joy()], [joy(B)], [joy(axes=(0,))]], ids=["first", "up", "down", "refused"])
@pytest.mark.parametrize("silence", [0.05, 1.0, 60.0])
@pytest.mark.parametrize("axes", [CENTRE, (math.nan,)])
def test_the_stop_button_is_always_obeyed(pad, sent, before, silence, axes):
    play(pad, 0.0, *before)
    sent.stops = 0
    play(pad, silence, joy(B, axes=axes))
    assert sent.stops == 1


def test_after_a_stop_the_stick_must_pass_its_centre(pad, sent):
    push(pad, 0.0)
    play(pad, 0.1, joy(DEADMAN, B, axes=FORWARD), joy(DEADMAN, axes=FORWARD))
    assert not sent.twist.any() and "centre" in pad.problem
    push(pad, 0.2)
    assert sent.twist[0] > 0.0


@pytest.mark.parametrize(("silence", "goes_on"), [(0.3, True), (2.5, True), (4.0, False)])
def test_a_silence_pauses_a_held_stick_and_only_a_long_one_drops_it(pad, sent, silence, goes_on):
    push(pad, 0.0)
    assert sent.twist[0] > 0.0
    pad.update(silence)
    assert not sent.twist.any() and "Nothing on joy" in pad.problem
    play(pad, silence, joy(DEADMAN, axes=FORWARD))
    assert sent.twist.any() == goes_on


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (joy(axes=FORWARD), ""),
        (joy(DEADMAN, axes=(1, 1)), "has 2 axes, and 4 are needed"),
        (joy(DEADMAN, axes=(0, math.nan, 0, 0)), "not a finite number"),
    ],
)
def test_nothing_moves_without_the_deadman_or_on_a_bad_message(pad, sent, message, problem):
    push(pad, 0.0)
    play(pad, 0.1, message)
    assert not sent.twist.any() and problem in pad.problem


def test_buttons_choose_the_mode_and_the_joint_after_a_silence_too(pad, sent):
    for second, button in enumerate([X, X, RIGHT]):
        play(pad, second, joy())
        play(pad, second + 0.9, joy(button))
    push(pad, 3.0)
    assert sent.joint_jog == ("second", pytest.approx(0.2))


@pytest.mark.parametrize(("silence", "goes_on"), [(1.0, True), (4.0, False)])
def test_a_silent_grip_pauses_the_hand_and_only_a_long_silence_needs_a_new_press(sent, silence, goes_on):
    hand = Hand(sent, Clutch(), "hand", "joy", DEADMAN, "base")

    def show(x, now):
        hand.read_pose(stamped_pose(pose_from_rpy((x, 0, 0), (0, 0, 0))), now)

    show(0.0, 0.0)
    hand.read_grip(joy(), 0.0)
    hand.read_grip(joy(DEADMAN), 0.0)
    show(0.0, 0.0)
    show(0.01, 0.1)
    for now in np.arange(0.3, silence, 0.1):
        show(0.1, now)
        assert sent.target is None
    hand.read_grip(joy(DEADMAN), silence)
    show(0.1, silence)
    show(0.11, silence)
    if goes_on:
        assert sent.target[0, 3] == pytest.approx(0.02), "what the hand did during the pause is left out"
    else:
        assert sent.target is None and "press it again" in hand.problem
