"""The measures and inputs of the comparison with MoveIt Servo, on signals whose answers are known."""

import math

import numpy as np
import pytest

from benchmarks.servo import measures
from benchmarks.servo.__main__ import main, parse_arguments, scenarios_in
from benchmarks.servo.arm import CHAIN, LAST_JOINT_LIMIT, LIMITS, START, START_POSE, TRAVEL_TO_FULL_STRETCH
from benchmarks.servo.hand import Hand, delivery_times, made_up_hand, recorded_hand
from benchmarks.servo.measures import Signal
from diffik_ros.recording import RecordedPath, write_path

TIMES = np.arange(0.0, 4.0, 0.002)
X = np.array([1.0, 0.0, 0.0])


def along_x(distances):
    return Signal(TIMES, np.outer(distances, X))


def circle(times, delay=0.0):
    """A radius of 0.1 m at 2 rad/s: 0.2 m/s and 0.4 m/s^2."""
    angles = 2.0 * (times - delay)
    return Signal(times, 0.1 * np.transpose([np.cos(angles), np.sin(angles), np.zeros_like(angles)]))


@pytest.mark.parametrize("delay", [-0.01, 0.0, 0.037, 0.2])
def test_the_lag_is_the_delay_even_with_uneven_times(delay):
    uneven = np.sort(np.random.default_rng(0).uniform(1.0, 3.0, 300))
    tool = circle(uneven, delay)
    assert measures.lag(tool, circle(TIMES)) == pytest.approx(delay, abs=5e-4)
    assert measures.following_error(tool, circle(TIMES)) == pytest.approx(0.2 * abs(delay), rel=0.01, abs=1e-6)


def test_a_lag_beyond_the_search_is_not_given_a_value():
    assert measures.lag(circle(TIMES, 0.7).between(1.0), circle(TIMES)) == math.inf


def test_the_acceleration_on_a_circle_is_centripetal():
    assert measures.rms(measures.accelerations(circle(TIMES), 0.06, 0.01)) == pytest.approx(0.4, rel=0.01)


def test_steps_at_the_command_rate_are_no_shake_but_slower_ones_are():
    def shake(cycles_per_step):
        staircase = along_x(0.2 * TIMES[np.arange(len(TIMES)) // cycles_per_step * cycles_per_step])
        return measures.rms(measures.accelerations(staircase, 0.02, 0.01))

    assert shake(5) < 1e-6
    assert shake(15) > 3.0


def test_an_overshoot_counts_toward_the_settling_time():
    tool = along_x(np.interp(TIMES, [0.0, 1.0, 2.0], [0.0, 1.1, 1.0]))
    assert measures.settling_time(tool, X, 0.01) == pytest.approx(1.9, abs=0.003)
    assert measures.settling_time(tool, 2 * X, 0.01) == math.inf


def test_leaving_counts_from_where_the_tool_was_at_the_reversal():
    tool = along_x(np.interp(TIMES, [0.0, 1.0, 2.1, 3.1], [0.0, 0.3, 0.3, 0.1]))
    assert measures.time_to_travel(tool, 2.0, -X, 0.01) == pytest.approx(0.15, abs=0.003)
    assert measures.time_to_travel(tool, 2.0, X, 0.01) == math.inf


def test_the_distance_from_a_line_is_that_of_the_farthest_point():
    points = np.array([[5.0, 1.0, 1.0], [-2.0, 4.0, 5.0]])
    assert measures.distance_from_line(points, np.ones(3), 7 * X) == pytest.approx(5.0)


def test_a_missed_command_shows_in_the_rate_and_the_gap():
    assert measures.rate_and_longest_gap(np.delete(0.01 * np.arange(101), 40)) == pytest.approx((99.0, 0.02))
    assert measures.rate_and_longest_gap(np.array([])) == (0.0, math.inf)


def test_the_arm_is_as_the_scenarios_assume():
    shoulder_height = 0.1625
    wrist_height = START_POSE[2, 3] + 0.0996
    straight_arm = 0.8172
    lift = -math.asin((wrist_height - shoulder_height) / straight_arm)
    stretched = CHAIN.pose([0.0, lift, 0.0, -math.pi / 2 - lift, *START[4:]])
    assert stretched[:3, 3] - START_POSE[:3, 3] == pytest.approx(TRAVEL_TO_FULL_STRETCH * X, abs=2e-4)
    assert CHAIN.upper[-1] == pytest.approx(LAST_JOINT_LIMIT)


def test_the_made_up_hand_begins_at_the_tool_and_keeps_to_the_speed_limit():
    _, hand = parse_arguments([])
    speeds = np.linalg.norm(np.diff(hand.poses[:, :3, 3], axis=0), axis=1) / np.diff(hand.times)
    assert hand.poses[0] == pytest.approx(START_POSE)
    assert 0.5 * LIMITS["default"].max_linear_speed < speeds.max() < LIMITS["default"].max_linear_speed


def test_a_recorded_hand_is_cut_scaled_and_moved_to_the_tool(tmp_path):
    whole = made_up_hand(6.0, 1.0).sampled(50.0)
    elsewhere = whole.poses.copy()
    elsewhere[:, :3, 3] += 0.5
    write_path(tmp_path / "hand.txt", RecordedPath(elsewhere, whole.times))
    hand = recorded_hand(tmp_path / "hand.txt", 4.99, 0.5)
    assert hand.poses == pytest.approx(made_up_hand(5.0, 0.5).sampled(50.0).poses, abs=1e-4)


def test_a_slow_recording_keeps_its_own_samples():
    slow = Hand(np.array([0.0, 0.03, 0.07]), np.tile(np.eye(4), (3, 1, 1)))
    assert slow.sampled(33.0).times.tolist() == [0.0, 0.03, 0.07]


def test_jitter_delays_samples_but_keeps_their_order():
    times = np.arange(100) / 33.0
    delivered = delivery_times(times, 0.04)
    assert np.all(np.diff(delivered) >= 0.0)
    assert 0.0 <= (delivered - times).min() < 0.01
    assert 0.03 < (delivered - times).max() <= 0.04


def test_only_the_hand_runs_in_both_outputs_unless_one_is_chosen():
    args, _ = parse_arguments(["--scenarios", "obstacle", "hand"])
    assert scenarios_in("position", args) == ["hand"]
    assert scenarios_in("trajectory", args) == ["hand", "obstacle"]
    args.output = "position"
    assert scenarios_in("position", args) == ["hand", "obstacle"]
    assert scenarios_in("trajectory", args) == []


def test_without_servo_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(SystemExit, match="apt install .*ros-jazzy-moveit-servo"):
        main([])


def test_a_hand_that_is_too_short_is_refused(tmp_path, capsys):
    (tmp_path / "hand.txt").write_text("0 0 0 0 0 0 0 1\n1 0.1 0 0 0 0 0 1\n")
    with pytest.raises(SystemExit):
        main(["--hand", str(tmp_path / "hand.txt")])
    assert "at least 4 s" in capsys.readouterr().err
