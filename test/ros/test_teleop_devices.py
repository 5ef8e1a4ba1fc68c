"""What the gamepad and the hand send for given messages, on a made-up clock."""

import math

import numpy as np
import pytest
from builtin_interfaces.msg import Time

pytest.importorskip("rclpy")

from sensor_msgs.msg import Joy

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.status_values import wanted_opening
from diffik_ros.ros.teleop.clutch import Clutch
from diffik_ros.ros.teleop.gamepad import Gamepad
from diffik_ros.ros.teleop.hand import Hand
from diffik_ros.ros.teleop.jogger import Jogger
from diffik_ros.ros.teleop.keyboard import Keyboard

B, X, DEADMAN, RIGHT_SHOULDER, RIGHT = 1, 2, 9, 10, 14  # buttons
CENTRE, FORWARD = (0, 0, 0, 0), (0, 1, 0, 0)


class Outbox:
    """Keeps what a device asks `TeleopNode` to send."""

    joints = ["first", "second"]

    def __init__(self):
        self.remote = self
        self.opening = 1.0
        self.stops = 0
        self.twist = np.zeros(6)
        self.joint_jog = None
        self.target = None
        self.tool = np.eye(4)

    def listen(self, kind, topic, read, profile):
        return topic

    def stop(self):
        self.stops += 1

    def move_gripper(self, opening):
        self.opening = opening

    def jog(self, twist, tool_axes):
        self.twist = twist

    def jog_joint(self, name, velocity):
        self.joint_jog = (name, velocity)

    def track(self, pose, stamp):
        self.target = self.tool = pose
        self.stamp = stamp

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
    assert not sent.twist.any() and "Nothing on joy any more" in pad.problem and "deadzone:=0.0" in pad.problem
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


def test_the_jitter_that_a_driver_without_a_dead_zone_publishes_keeps_a_stick_held_and_moves_nothing_else(pad, sent):
    jitter = np.random.default_rng(0).uniform(-0.05, 0.05, (100, 3))
    play(pad, 0.0, joy(DEADMAN, axes=(0.03, -0.04, 0.02, 0.01)))
    for step, (first, second, third) in enumerate(jitter):
        play(pad, 0.05 * step, joy(DEADMAN, axes=(first, 1.0, second, third)))
        assert sent.twist.tolist() == [pytest.approx(0.05), 0, 0, 0, 0, 0]


def test_keys_close_and_open_the_gripper_however_often_they_repeat(sent):
    keyboard = Keyboard(sent, Jogger(sent, "base"))
    for key, opening in zip("gghh", (0.0, 0.0, 1.0, 1.0), strict=True):
        keyboard.press(key, 0.0)
        assert sent.opening == opening


def test_the_pads_button_works_the_gripper_once_for_each_press_and_only_with_the_deadman(pad, sent):
    play(pad, 0.0, joy(), joy(RIGHT_SHOULDER), joy(RIGHT_SHOULDER, DEADMAN), joy(DEADMAN))
    play(pad, 0.1, joy(DEADMAN, RIGHT_SHOULDER, axes=(math.nan,) * 4), joy(DEADMAN))
    assert sent.opening == 1.0
    play(pad, 0.2, joy(DEADMAN, RIGHT_SHOULDER), joy(DEADMAN, RIGHT_SHOULDER))
    assert sent.opening == 0.0
    play(pad, 0.3, joy(DEADMAN), joy(DEADMAN, RIGHT_SHOULDER))
    assert sent.opening == 1.0


def seen_hand(sent, **gripper):
    hand = Hand(sent, Clutch(), "hand", "joy", DEADMAN, "base", **gripper)
    hand.read_pose(stamped_pose(np.eye(4)), 0.0)
    hand.read_grip(joy(), 0.0)
    return hand


def test_a_hands_sample_keeps_the_trackers_stamp(sent):
    hand = seen_hand(sent)
    hand.read_grip(joy(DEADMAN), 0.0)
    hand.read_pose(stamped_pose(np.eye(4), stamp=Time(sec=7, nanosec=5)), 0.1)
    assert sent.stamp == Time(sec=7, nanosec=5)


def test_a_hands_button_works_the_gripper_only_during_a_grip(sent):
    hand = seen_hand(sent, gripper_button=X)
    for buttons, opening in [((X,), 1.0), ((DEADMAN,), 1.0), ((DEADMAN, X), 0.0), ((DEADMAN, X), 0.0), ((), 0.0)]:
        hand.read_grip(joy(*buttons), 0.1)
        assert sent.opening == opening


def test_a_hands_trigger_sets_the_opening_and_a_slack_one_drops_nothing(sent):
    hand = seen_hand(sent, gripper_axis=0)

    def opening_after(axis, *buttons):
        hand.read_grip(joy(*buttons, axes=(axis,)), 0.1)
        return sent.opening

    assert opening_after(1.0) == 1.0, "without the grip"
    assert [opening_after(axis, DEADMAN) for axis in (0.25, 0.26, -1.0)] == [0.75, 0.75, 0.0]
    assert opening_after(0.0) == 0.0
    assert [opening_after(axis, DEADMAN) for axis in (0.0, 0.5, 1.0, 0.5, 0.0)] == [0.0, 0.0, 0.0, 0.5, 1.0]


@pytest.mark.parametrize(("goal", "measured"), [("1", "0.4"), ("0", "0.6")])
def test_a_slack_trigger_keeps_a_grip_that_was_stopped_or_is_another_programs(sent, goal, measured):
    before = sent.opening = wanted_opening({"gripper": "idle", "gripper_goal": goal, "gripper_opening": measured})
    hand = seen_hand(sent, gripper_axis=0)
    hand.read_grip(joy(DEADMAN, axes=(0.0,)), 0.1)
    assert sent.opening == before == min(float(goal), float(measured))


def test_a_trigger_that_the_messages_lack_is_refused(sent):
    hand = seen_hand(sent, gripper_axis=7)
    hand.read_grip(joy(DEADMAN), 0.1)
    assert "has 4 axes, and 8 are needed" in hand.problem and sent.opening == 1.0
