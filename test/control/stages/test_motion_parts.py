"""The motion stage alone: the reference that samples or poses become, with no arm."""

import numpy as np
import pytest
from plants import six_joints

from diffik_ros import Settings
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.target import Target, add_sample, advance_target, start_target
from diffik_ros.control.reference import Reference
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.kinematics.vectors import load_pose

DT = 0.005


def followed(samples, seconds, smoothing=1.0, turns=None):
    """The reference's x and its speed at each tick, for samples {tick: (x, stamp)} and their `turns` {tick: rad}."""
    target, limits, reference, rows = Target(), Limits(), Reference(), []
    limits.configure(six_joints(), Settings())
    target.smoothing = smoothing
    for tick in range(round(seconds / DT)):
        if tick in samples:
            x, stamp = samples[tick]
            pose = load_pose(pose_from_rpy((x, 0, 0), (0, 0, turns[tick] if turns else 0)))
            if tick == min(samples):
                start_target(target, pose, stamp, tick * DT)
            else:
                add_sample(target, limits, pose, stamp, tick * DT, DT)
        if tick >= min(samples):
            advance_target(target, tick * DT, True, DT, reference)
        rows.append((reference.pose[0, 3], reference.twist[0]))
    return np.array(rows).T


def test_a_lost_sample_is_bridged():
    _, speeds = followed({k: (0.1 * k * DT, np.nan) for k in range(0, 300, 6) if k != 180}, 1.5)
    assert np.abs(speeds[120:] - 0.1).max() < 0.02


def test_stamps_take_out_the_delays_on_the_way():
    delays = np.random.default_rng(0).integers(0, 4, 300)
    ripples = []
    for clock in (np.nan, 5000.0):
        _, speeds = followed({k + delays[k]: (0.2 * k * DT, clock + k * DT) for k in range(0, 300, 6)}, 1.5)
        ripples.append(speeds[120:].std())
    assert ripples[1] < 0.4 * ripples[0]


def test_a_jump_is_not_taken_for_a_velocity():
    x, speeds = followed({k: (0.3 * (k >= 60), np.nan) for k in range(0, 120, 6)}, 0.6)
    assert x.max() == 0.3 and not speeds.any()


def test_when_samples_stop_the_reference_comes_back_to_the_last():
    x, speeds = followed({k: (0.1 * k * DT, np.nan) for k in range(0, 201, 2)}, 1.5)
    assert x.max() < 0.108 and x[-1] == pytest.approx(0.1, abs=1e-5) and abs(speeds[-1]) < 1e-3


def ramp(ticks_apart, noise=0.0):
    """Two seconds of samples of a target that moves at 0.1 m/s."""
    rng = np.random.default_rng(0)
    return {k: (0.1 * k * DT + rng.normal(0, noise), np.nan) for k in range(0, 401, ticks_apart)}


def delay_on_ramp(samples, **options):
    x, _ = followed(samples, 2.0, **options)
    return np.mean(DT * np.arange(300, 400) - x[300:] / 0.1)


def test_a_clean_stream_is_delayed_little_and_a_noisy_or_slow_one_more():
    assert delay_on_ramp(ramp(6)) == pytest.approx(0.0063, abs=0.001)
    assert 0.03 < delay_on_ramp(ramp(6, noise=6e-4)) < 0.1
    assert delay_on_ramp(ramp(20)) == pytest.approx(0.09, abs=0.002)


def test_a_noisy_orientation_does_not_delay_the_position():
    turns = dict(enumerate(np.random.default_rng(0).normal(0, 0.01, 401)))
    assert delay_on_ramp(ramp(6), turns=turns) == pytest.approx(delay_on_ramp(ramp(6)), abs=0.001)


def test_no_smoothing_runs_ahead_of_a_clean_stream():
    assert delay_on_ramp(ramp(6), smoothing=0.0) == pytest.approx(-0.02, abs=0.001)


@pytest.mark.parametrize("size", [0.15, 1.0])
def test_a_poor_tracker_adds_as_little_shake_to_a_small_motion_as_to_a_large_one(size):
    hand = size * 0.1 * np.sin(3.0 * DT * np.arange(1200))
    seen = hand + np.random.default_rng(0).normal(0, size * 1.5e-3, len(hand))
    x, _ = followed({k: (seen[k], np.nan) for k in range(0, len(hand), 6)}, 6.0)
    assert np.diff(x[400:], 2).std() < 1.6 * np.diff(hand[400:], 2).std()


@pytest.mark.parametrize("smoothing", [0.0, 1.0, 10.0])
@pytest.mark.parametrize("noise", [0.0, 5e-4])
@pytest.mark.parametrize("ticks_apart", [2, 6, 40])
def test_a_target_that_falls_silent_is_passed_by_no_more_than_one_bridged_sample(ticks_apart, noise, smoothing):
    samples = ramp(ticks_apart, noise)
    x, _ = followed(samples, 2.5, smoothing)
    farthest = max(position for position, _ in samples.values())
    assert x.max() - farthest <= 0.002 + 0.1 * (ticks_apart * DT + 0.1)


@pytest.mark.parametrize("ticks_apart", [2, 40])
def test_even_the_slowest_filter_is_at_the_last_sample_before_the_target_lapses(ticks_apart):
    x, _ = followed(ramp(ticks_apart, noise=5e-4), 2.5, smoothing=10.0)
    assert x[-1] == pytest.approx(0.2, abs=0.002)
