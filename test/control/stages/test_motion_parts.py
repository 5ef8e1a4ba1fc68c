"""The motion stage alone: the reference that samples or poses become, with no arm."""

import numpy as np
import pytest
from plants import distance_from_segment, shifted, six_joints

from diffik_ros import Settings
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.path import Path, advance_path, lay_path
from diffik_ros.control.motions.segments import Segment
from diffik_ros.control.motions.target import Target, add_sample, advance_target, start_target
from diffik_ros.control.reference import Reference, SolverResult
from diffik_ros.ik.error import Task
from diffik_ros.kinematics.vectors import load_pose

DT = 0.005


def followed(samples, seconds):
    """The reference's x and its speed at each tick, for samples {tick: (x, stamp)}."""
    target, limits, reference, rows = Target(), Limits(), Reference(), []
    limits.configure(six_joints(), Settings())
    target.smoothing = target.length = 1.0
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


@pytest.mark.parametrize("tolerance", [1e-4, 1e-3, 5e-3])
def test_a_path_stays_within_its_tolerance_and_uses_it(tolerance):
    corners = np.array([shifted(np.eye(4), *point) for point in [(0, 0, 0), (0.1, 0, 0), (0.1, 0.1, 0)]])
    path, segments, task, reference, last = Path(), [Segment() for _ in corners], Task(), Reference(), SolverResult()
    task.assign(np.ones(6), 1.0)
    lay_path(path, segments, corners, task, tolerance)
    last.on_course, points = True, []
    for step in range(2001):
        advance_path(path, segments, task, load_pose(corners[0]), last, 1e-4, step > 0, 0.0, DT, reference)
        points.append(reference.pose[:, 3].copy())
        assert reference.stopping_distance <= reference.remaining + 1e-12
    ends = corners[:, :3, 3]
    assert np.min([distance_from_segment(points, *ends[k : k + 2]) for k in range(2)], axis=0).max() < tolerance
    assert 0.4 * tolerance < np.linalg.norm(points - ends[1], axis=1).min() < tolerance
    assert np.allclose(points[-1], ends[2])
