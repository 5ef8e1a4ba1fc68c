"""The motion stage alone: the reference that samples or poses become, with no arm."""

import numpy as np
import pytest
from plants import shifted, six_joints

from diffik_ros import Settings
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.target import Target, add_sample, advance_target, start_target
from diffik_ros.control.reference import Reference
from diffik_ros.kinematics.vectors import load_pose

DT = 0.005


def followed(samples, seconds):
    """The reference's x and its speed at each tick, for samples {tick: (x, stamp)}."""
    target, limits, reference, rows = Target(), Limits(), Reference(), []
    limits.configure(six_joints(), Settings())
    target.smoothing = 1.0
    for tick in range(round(seconds / DT)):
        if tick in samples:
            x, stamp = samples[tick]
            pose = load_pose(shifted(np.eye(4), x))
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
