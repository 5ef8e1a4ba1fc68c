import numpy as np
import pytest

from diffik_ros import InputError
from diffik_ros.kinematics import lie, poses

ANGLES = [0.0, 1e-300, 1e-12, 1e-7, 0.0199, 0.0201, 1.0, 2.2, np.pi - 1e-5, np.pi - 1e-10, np.pi]
AXES = [*np.eye(3), *(axis / np.linalg.norm(axis) for axis in np.random.default_rng(0).normal(size=(12, 3)))]


def series(matrix):
    total = term = np.eye(len(matrix))
    for order in range(1, 40):
        term = term @ matrix / order
        total = total + term
    return total


@pytest.mark.parametrize("angle", ANGLES)
def test_exp_is_the_matrix_exponential_and_log_undoes_it(angle):
    for axis in AXES:
        twist = np.array([0.3, -0.7, 0.5, *(angle * axis)])
        pose = lie.se3_exp(twist)
        assert np.abs(pose - series(lie.se3_hat(twist))).max() < 1e-14
        assert np.abs(lie.se3_exp(lie.se3_log(pose)) - pose).max() < 1e-14
        assert np.array_equal(lie.so3_exp(twist[3:]), pose[:3, :3])
        if angle < np.pi:
            assert np.abs(lie.se3_log(pose) - twist).max() < 1e-13


def test_every_half_turn_has_its_log_not_only_the_diagonal_ones():
    for axis in AXES:
        turn = lie.so3_log(2 * np.outer(axis, axis) - np.eye(3))
        assert abs(turn @ axis) == pytest.approx(np.pi, abs=1e-14) and np.abs(np.cross(turn, axis)).max() < 1e-14


def test_hat_vee_plus_and_minus_undo_each_other():
    twist, other = np.random.default_rng(1).uniform(-1, 1, (2, 6))
    pose = lie.se3_exp(other)
    assert np.allclose(lie.so3_hat(twist[3:]) @ other[3:], np.cross(twist[3:], other[3:]))
    assert np.array_equal(lie.se3_vee(lie.se3_hat(twist)), twist)
    assert np.allclose(lie.se3_minus(lie.se3_plus(pose, twist), pose), twist)
    assert np.allclose(lie.so3_minus(lie.so3_plus(pose[:3, :3], twist[3:]), pose[:3, :3]), twist[3:])


def test_quaternions_are_xyzw_and_angles_are_about_fixed_axes():
    pose = poses.pose_from_rpy((1, 2, 3), (0.1, 0.2, 0.3))
    assert np.allclose(pose[:3, :3], lie.so3_exp((0, 0, 0.3)) @ lie.so3_exp((0, 0.2, 0)) @ lie.so3_exp((0.1, 0, 0)))
    assert np.allclose(poses.rpy_of(pose), (0.1, 0.2, 0.3))
    assert np.allclose(poses.pose_from_quaternion((1, 2, 3), -7 * poses.quaternion_of(pose)), pose)
    assert np.allclose(poses.pose_from_quaternion((0, 0, 0), (0, 0, 1, 1))[:3, 0], (0, 1, 0))
    assert np.allclose(poses.inverse(pose) @ pose, np.eye(4))


@pytest.mark.parametrize(
    ("function", "argument", "words"),
    [
        (lie.so3_exp, (1, 2), "expected 3"),
        (lie.so3_log, -np.eye(3), "mirrors"),
        (lie.se3_exp, [np.nan] * 6, "finite"),
        (lie.se3_log, np.ones((4, 4)), "rigid"),
        (lambda q: poses.pose_from_quaternion((0, 0, 0), q), (0, 0, 0, 0), "zero quaternion"),
    ],
)
def test_bad_input_is_named(function, argument, words):
    with pytest.raises(InputError, match=words):
        function(argument)
