"""What the simulated trajectory controller rejects, and how it samples the rest."""

import numpy as np
import pytest

from diffik_ros.errors import InputError
from diffik_ros.sim.trajectory import Point, Trajectory, read_points

JOINTS = ("a", "b")
NOW = 100.0
HERE = [0.0, 0.0]


def message(*points, names=JOINTS, stamp=0):
    """Each point is (seconds, positions), with a dict of other fields as a third entry."""
    messages = pytest.importorskip("trajectory_msgs.msg")
    trajectory = messages.JointTrajectory(joint_names=list(names))
    trajectory.header.stamp.sec = stamp
    for seconds, positions, *more in points:
        point = messages.JointTrajectoryPoint(positions=positions, **(more[0] if more else {}))
        point.time_from_start.sec = seconds
        trajectory.points.append(point)
    return trajectory


@pytest.mark.parametrize(
    ("points", "more", "cause"),
    [
        ([(1, [0.0])], {"names": ["a"]}, "expected the joints"),
        ([(1, HERE)], {"names": ["a", "c"]}, "expected the joints"),
        ([(1, HERE)], {"names": ["a", "a"]}, "expected the joints"),
        ([], {}, "no points"),
        ([(1, HERE), (1, HERE)], {}, "strictly increase"),
        ([(2, HERE), (1, HERE)], {}, "strictly increase"),
        ([(1, HERE, {"velocities": [0.0, 2e-7]})], {}, "last point is not zero"),
        ([(1, HERE)], {"stamp": 98}, "ends in the past"),
        ([(1, [])], {}, "0 positions for 2 joints"),
        ([(1, HERE, {"velocities": [0.0]})], {}, "1 velocities for 2 joints"),
        ([(1, HERE, {"accelerations": [0.0] * 3})], {}, "3 accelerations for 2 joints"),
        ([(1, HERE, {"effort": HERE})], {}, "no effort interface"),
        ([(1, [0.0, float("nan")])], {}, "not finite"),
    ],
)
def test_rejects(points, more, cause):
    with pytest.raises(InputError, match=cause):
        read_points(message(*points, **more), JOINTS, NOW)


def test_takes_joints_in_any_order_and_a_last_velocity_within_rounding():
    (point,) = read_points(message((1, [2.0, 1.0], {"velocities": [1e-7, 0.0]}), names="ba"), JOINTS, NOW)
    assert (point.position.tolist(), point.velocity.tolist()) == ([1.0, 2.0], [0.0, 1e-7])


@pytest.mark.parametrize(("stamp", "due"), [(0, 3.0), (99, 2.0), (105, 8.0)])
def test_a_zero_stamp_means_now(stamp, due):
    assert read_points(message((3, HERE), stamp=stamp), JOINTS, NOW)[0].time == due


def test_a_wall_stamp_on_simulated_time_moves_nothing():
    points = read_points(message((1, [1.0, 1.0], {"velocities": HERE}), stamp=1_800_000_000), JOINTS, NOW)
    assert np.abs(Trajectory(points, np.zeros(2), np.zeros(2)).sample(60.0)).max() < 1e-9


@pytest.mark.parametrize("degree", [1, 3, 5])
def test_the_degree_follows_the_derivatives_given(degree):
    curve = np.polynomial.Polynomial([0.3, -1.0, 0.7, 0.4, -0.6, 0.2][: degree + 1])
    derivatives = range((degree + 1) // 2)
    points = [Point(time, *(np.array([curve.deriv(k)(time)]) for k in derivatives)) for time in (0.5, 1.2, 2.0)]
    trajectory = Trajectory(points, np.zeros(1), np.zeros(1))
    for time in (0.6, 1.0, 1.9):
        np.testing.assert_allclose(np.ravel(trajectory.sample(time)), [curve(time), curve.deriv()(time)], atol=1e-12)


def test_starts_from_the_given_state_and_rests_on_the_last_point():
    trajectory = Trajectory([Point(1.0, np.array([2.0]), np.zeros(1))], np.array([0.5]), np.array([-3.0]))
    np.testing.assert_allclose(np.ravel(trajectory.sample(1e-9)), [0.5, -3.0], atol=1e-6)
    assert np.ravel(trajectory.sample(7.0)).tolist() == [2.0, 0.0]


def test_a_point_due_at_once_is_a_jump():
    assert Trajectory([Point(0.0, np.array([2.0]))], np.zeros(1), np.zeros(1)).sample(0.002)[0] == 2.0
