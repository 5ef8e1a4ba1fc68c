"""The step methods and the plain loop, with the places where their usual statements go wrong."""

import numpy as np
import pytest
from plants import HOME, distance_from_segment, shifted, six_joints

from diffik_ros import InputError, waypoints
from diffik_ros.ik import METHODS, cap_error, cap_step, ik_step, pose_error
from diffik_ros.ik.ellipse import ellipse_experiment
from diffik_ros.kinematics.lie import se3_minus

ARM = six_joints()
GOAL = ARM.pose(HOME + (0.5, 0.2, -0.3, 0.2, 0.3, -0.4))


@pytest.mark.parametrize("shape", [(6, 6), (6, 9), (6, 4), (3, 6), (1, 1)])
def test_each_method_is_its_formula(shape):
    rng = np.random.default_rng(0)
    j, s = rng.normal(size=shape), rng.normal(size=shape[0])

    def damped(squared):
        return np.linalg.solve(j.T @ j + squared * np.eye(shape[1]), j.T @ s)

    moved = j @ j.T @ s
    assert np.allclose(ik_step(j, s, "transpose"), (s @ moved) / (moved @ moved) * j.T @ s)
    assert np.allclose(ik_step(j, s, "pseudoinverse"), np.linalg.pinv(j) @ s)
    assert np.allclose(ik_step(j, s, "dls", damping=0.0), np.linalg.pinv(j) @ s)
    assert np.allclose(ik_step(j, s, "dls", damping=0.3), damped(0.09))
    assert np.allclose(ik_step(j, s, "lm"), damped(s @ s / 2 + 1e-3))


def test_the_pseudoinverse_drops_a_lost_direction():
    j, s = ARM.jacobian(np.zeros(6)), np.arange(6.0)
    assert np.allclose(ik_step(j, s, "pseudoinverse"), np.linalg.pinv(j, 1e-9) @ s)


def test_adaptive_damps_only_the_direction_near_a_singularity():
    step = ik_step(np.diag([2.0, 1.0, 0.5, 1e-3]), np.full(4, 0.01))
    assert step[:3] == pytest.approx([0.005, 0.01, 0.02], rel=1e-4) and 0 < step[3] < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_no_method_divides_zero_by_zero(method):
    for j, s in ((np.eye(2), (0, 0)), ([[1.0], [0.0]], (0, 1)), (np.zeros((2, 2)), (1, 1))):
        assert not ik_step(j, s, method).any()


def test_the_screw_error_is_taken_about_the_tool():
    pose, twist = ARM.pose(HOME), se3_minus(GOAL, ARM.pose(HOME))
    about_tool = np.concatenate([twist[:3] + np.cross(twist[3:], pose[:3, 3]), twist[3:]])
    assert np.allclose(pose_error(pose, GOAL, "screw"), about_tool)
    assert np.linalg.norm(twist - about_tool) > 0.1


def test_only_the_line_error_goes_straight():
    def deviation(kind):
        points = [ARM.pose(q)[:3, 3] for q in waypoints(ARM, GOAL, HOME, pose_error=kind, max_joint_step=0.002).q]
        return distance_from_segment(points, points[0], GOAL[:3, 3]).max()

    assert deviation("line") < 5e-4 and deviation("screw") > 0.01


def test_caps_use_absolute_values_and_never_scale_up():
    assert np.allclose(cap_step((0.01, -2.0), 0.5), (0.0025, -0.5))
    assert np.allclose(cap_error((3.0, -4.0), 1.0), (0.6, -0.8))
    for cap in (cap_step, cap_error):
        assert np.array_equal(cap((0.01, -0.02), 0.5), (0.01, -0.02)) and not cap((0.0, 0.0), 0.5).any()


@pytest.mark.parametrize("method", METHODS)
def test_waypoints_arrive_within_the_step_cap(method):
    way = waypoints(ARM, GOAL, HOME, method=method)
    steps = np.abs(np.diff(way.q, axis=0)).max(axis=1)
    assert way.outcome == "reached" and np.allclose(ARM.pose(way.q[-1]), GOAL, atol=0.01)
    assert steps.max() <= 0.032 + 1e-12 and way.duration(0.5) == pytest.approx(2 * steps.sum())


def test_full_pseudoinverse_steps_are_newton_raphson():
    way = waypoints(ARM, GOAL, HOME, method="pseudoinverse", max_joint_step=None, position_tolerance=1e-12)
    assert way.outcome == "reached" and way.steps <= 6


def test_an_error_cap_spaces_the_waypoints():
    points = [ARM.pose(q)[:3, 3] for q in waypoints(ARM, GOAL, HOME, max_joint_step=None, max_error=0.01).q]
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() <= 0.01


@pytest.mark.parametrize(
    ("method", "outcome"), [("lm", "stalled"), ("adaptive", "stalled"), ("pseudoinverse", "exhausted")]
)
def test_out_of_reach_the_loop_ends_and_does_not_call_it_reached(method, outcome):
    way = waypoints(ARM, shifted(GOAL, x=-0.6), HOME, method=method, max_steps=1000)
    assert way.outcome == outcome and way.position_error > 0.1


@pytest.mark.parametrize(("count", "steps"), [(10, 183), (50, 301)])
def test_the_ellipse_takes_the_tutorials_pseudoinverse_steps(count, steps):
    assert sum(leg.steps for leg in ellipse_experiment("pseudoinverse", count)) == steps


def test_bad_input_is_named():
    for call, words in (
        (lambda: ik_step(np.eye(6), np.ones(5)), "error: expected 6"),
        (lambda: ik_step(np.eye(7), np.ones(7)), "jacobian"),
        (lambda: ik_step(np.eye(6), np.ones(6), "newton"), "transpose, pseudoinverse"),
        (lambda: cap_step((1.0,), 0.0), "max_entry"),
        (lambda: waypoints(ARM, GOAL, HOME, max_error=-1.0), "max_error"),
    ):
        with pytest.raises(InputError, match=words):
            call()
