"""Moves to a single goal."""

import dataclasses

import numpy as np
import pytest
from plants import BRISK, HOME, QUARTER, Loop, our_arm, seven_joints, shifted, six_joints

from diffik_ros import Chain, Controller, Settings
from diffik_ros.ik import METHODS
from diffik_ros.kinematics.lie import se3_exp, se3_minus, so3_exp
from diffik_ros.kinematics.poses import pose_distance, pose_from_quaternion, quaternion_of

ARM = our_arm()
START = ARM.pose(HOME)
GOAL = ARM.pose(HOME + (0.5, 0.2, -0.3, 0.2, 0.3, -0.4))


def turned(pose, turn):
    result = pose.copy()
    result[:3, :3] = so3_exp(turn) @ pose[:3, :3]
    return result


@pytest.mark.parametrize("dt", [0.001, 0.004, 0.01, 0.02])
def test_the_tool_goes_straight_and_turns_in_step(dt):
    loop = Loop(ARM, dt=dt)
    assert loop.go(GOAL).state == "reached"
    assert loop.off_line(GOAL) < 5e-4
    whole = np.array(pose_distance(START, GOAL))
    shares = np.array([pose_distance(START, ARM.pose(q)) for q in loop.joints]) / whole
    assert np.abs(shares[:, 0] - shares[:, 1]).max() < 0.005
    assert shares.max() < 1.001


def test_a_line_takes_little_more_than_its_speed_limit_demands():
    loop, goal = Loop(ARM, max_linear_speed=0.1), shifted(START, y=0.3)
    loop.go(goal)
    assert 3.0 < loop.seconds() < 3.15
    assert loop.speeds().max() < 0.1001


def test_the_turning_speed_is_limited():
    loop = Loop(ARM, max_angular_speed=0.2)
    loop.go(turned(START, (0.2, 0.1, 0.4)))
    assert max(np.linalg.norm(ARM.jacobian(c.position)[3:] @ c.velocity) for c in loop.commands) < 0.2002


def test_the_urdf_speed_limit_wins_when_lower():
    loop = Loop(six_joints(max_velocity=[0.1, 9, 9, 9, 9, 9]))
    loop.go(loop.chain.pose(HOME + (0.3, 0, 0, 0, 0, 0)))
    assert max(abs(command.velocity[0]) for command in loop.commands) == pytest.approx(0.1)


def test_speed_limits_change_in_mid_move():
    loop = Loop(ARM)
    loop.controller.move_to(GOAL)
    loop.tick(70)
    loop.controller.settings = dataclasses.replace(loop.controller.settings, max_linear_speed=0.05)
    assert loop.finish().state == "reached"
    assert loop.speeds()[60] > 0.3 and loop.speeds()[130:].max() < 0.0501
    assert loop.off_line(GOAL) < 5e-4


@pytest.mark.parametrize("method", METHODS)
def test_every_method_arrives(method):
    loop = Loop(ARM, method=method)
    assert loop.go(GOAL).state == "reached"
    assert loop.off_line(GOAL) < (0.05 if method == "transpose" else 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ends_a_hopeless_move_within_the_limits(method):
    assert Loop(ARM, method=method).go(shifted(START, x=2.0)).reason.startswith("reach:")


def test_the_screw_error_follows_a_helix():
    loop, twist = Loop(ARM, pose_error="screw"), se3_minus(GOAL, START)
    assert loop.go(GOAL).state == "reached"
    helix = np.array([(se3_exp(share * twist) @ START)[:3, 3] for share in np.linspace(0, 1, 1000)])
    assert np.linalg.norm(loop.points()[:, None] - helix, axis=2).min(axis=1).max() < 5e-4
    assert loop.off_line(GOAL) > 0.01


def test_a_long_rotation_leaves_an_offset_tool_point_in_place():
    chain = six_joints(tool=shifted(np.eye(4), x=0.08, z=0.2))
    loop = Loop(chain)
    assert loop.go(turned(loop.pose, (0, 0, 2.8))).state == "reached"
    assert np.linalg.norm(loop.points() - loop.points()[0], axis=1).max() < 2e-4


def test_opposite_quaternions_give_the_same_short_move():
    goal, ends = turned(START, (0, 0, 0.3)), []
    for sign in (1, -1):
        loop = Loop(ARM)
        loop.go(pose_from_quaternion(goal[:3, 3], sign * quaternion_of(goal)))
        ends.append(loop.plant.q)
    assert np.allclose(*ends) and np.abs(ends[0] - HOME).max() < 0.4


def test_half_a_turn_is_made():
    assert Loop(ARM).go(turned(START, np.pi * START[:3, 2])).state == "reached"


def test_a_goal_before_the_first_step_starts_from_the_measured_arm():
    controller = Controller(ARM, Settings(**BRISK))
    controller.move_to(GOAL)
    command = controller.step(HOME, 0.004)
    assert command.state == "moving" and 0 < np.abs(command.position - HOME).max() <= 8.01 * 0.004**2


def test_without_a_goal_nothing_moves():
    loop = Loop(ARM)
    loop.tick(50)
    assert all(c.state == "idle" and c.at_rest and (c.position == HOME).all() for c in loop.commands)


def test_a_run_repeats_exactly():
    runs = [Loop(ARM, np.zeros(6), reconfigure=True) for _ in range(2)]
    for loop in runs:
        loop.go(GOAL)
    assert np.array_equal(runs[0].joints, runs[1].joints)


def test_stop_brakes_at_once():
    loop = Loop(ARM)
    loop.controller.move_to(GOAL)
    ticks = np.abs(loop.tick(100).velocity).max() / 8.0 / loop.dt  # and 8 more, for the jerk limit
    loop.controller.stop()
    assert loop.tick(int(ticks) - 1).state == "moving"
    assert loop.tick(2 + 9).state == "idle" and loop.command.at_rest


def test_spare_joints_head_for_the_rest_posture_and_stop_with_the_tool():
    chain, start, distances = seven_joints(), np.array([0.0, 0.6, 0.0, -1.3, 0.0, 0.9, 0.0]), []
    rest = start + (-0.6, 0, 0.9, 0, -0.5, 0, 0)
    for posture in ((), rest):
        loop = Loop(chain, start, rest_posture=posture)
        for y in (0.2, -0.2, 0.2, -0.2):
            goal = shifted(loop.pose, y=y)
            assert loop.go(goal).state == "reached" and loop.off_line(goal) < 5e-4
        distances.append(np.linalg.norm(loop.plant.q - rest))
        assert np.array_equal(loop.plant.q, loop.tick(100).position)
    assert distances[1] < 0.7 * distances[0]


def test_spare_joints_move_away_from_a_limit():
    chain = seven_joints()
    loop = Loop(chain, (0.0, 0.6, 2.85, 1.3, 0.0, 0.9, 0.0))
    loop.go(shifted(loop.pose, z=0.1))
    assert loop.plant.q[2] < 2.8


FIVE = Chain.from_dh((0.1, 0, 0, 0, 0.12), (0.03, 0.2, 0.2, 0, 0), (QUARTER, 0, 0, QUARTER, 0))
FOUR = Chain.from_dh((0.1, 0, 0, 0), (0.0, 0.2, 0.2, 0.1), (QUARTER, 0, 0, 0))
SCARA = Chain.from_dh((0.3, 0, 0, 0), (0.3, 0.25, 0, 0), (0, np.pi, 0, 0), prismatic=[2])


@pytest.mark.parametrize("weights", [(1,) * 6, (1, 1, 1, 1, 1, 0), (1, 1, 1, 0, 0, 0)])
@pytest.mark.parametrize("chain", [FIVE, FOUR, SCARA])
def test_arms_with_few_joints_go_straight(chain, weights):
    start = np.array([0.1, 0.9, -1.2, 0.6, 0.2])[: len(chain.joint_names)]
    loop, goal = (
        Loop(chain, start, weights=weights),
        chain.pose(start + np.array([0.7, 0.2, 0.2, -0.3, 0.4])[: len(start)]),
    )
    assert loop.go(goal).state == "reached"
    assert loop.off_line(goal) < 2.5e-3 and pose_distance(loop.pose, goal)[0] < 1e-3


def test_an_orientation_that_five_joints_cannot_take_points_to_the_weights():
    loop = Loop(FIVE, (0.1, 0.9, -1.2, 0.6, 0.2))
    goal = shifted(loop.pose, y=0.15)
    assert "weights" in loop.go(goal).reason and pose_distance(loop.pose, goal)[0] < 2e-3


def test_free_spin_aligns_the_axis_and_ignores_any_spin():
    goal = GOAL.copy()
    goal[:3, :3] = goal[:3, :3] @ so3_exp((0, 0, np.pi))
    loop = Loop(ARM, weights=(1, 1, 1, 1, 1, 0))
    assert loop.go(goal).state == "reached"
    assert np.allclose(loop.pose[:3, 2:], goal[:3, 2:], atol=1e-3)
    assert abs(loop.plant.q[5] - HOME[5]) < 0.05
