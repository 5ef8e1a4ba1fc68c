"""Jogs, paths, and goals that change."""

import numpy as np
import pytest
from plants import HOME, Loop, Servo, distance_from_segment, our_arm, shifted

from diffik_ros.kinematics.poses import pose_distance

ARM = our_arm()
START = ARM.pose(HOME)


def jog(loop, twist, seconds):
    for tick in range(round(seconds / loop.dt)):
        if tick % 5 == 0:
            loop.controller.jog(twist)
        loop.tick()


def circle(angle, radius=0.08):
    return shifted(START, x=radius * (np.cos(angle) - 1), y=radius * np.sin(angle))


@pytest.mark.parametrize("speed", [0.0005, 0.01, 0.1])
def test_a_jog_keeps_its_speed_through_a_lagging_servo(speed):
    loop = Loop(ARM, Servo(HOME, delay=3, lag=0.03, noise=1e-5))
    jog(loop, (0, speed, 0, 0, 0, 0), 2.0)
    points = loop.points()
    assert points[-1, 1] - points[-251, 1] == pytest.approx(speed, rel=0.01)
    assert np.abs(points - points[0])[:, [0, 2]].max() < 1e-4 and pose_distance(loop.pose, START)[1] < 1e-3


def test_a_turning_jog_does_not_drift():
    loop = Loop(ARM)
    for sign in (1, -1) * 5:
        jog(loop, sign * np.array([0, 0, 0, 0.1, 0.1, 0.3]), 1.0)
    assert np.linalg.norm(loop.points() - START[:3, 3], axis=1).max() < 3e-4


def test_a_jog_faster_than_the_limit_keeps_its_direction():
    loop = Loop(ARM, max_linear_speed=0.1)
    jog(loop, (0, 3, 4, 0, 0, 0), 1.0)
    assert loop.speeds().max() < 0.1001 and loop.off_line(shifted(START, y=3, z=4)) < 1e-4


@pytest.mark.parametrize(("zero", "latest"), [(False, 0.35), (True, 0.15)])
def test_a_jog_ends_on_its_line_when_it_lapses_or_is_zeroed(zero, latest):
    loop = Loop(ARM)
    jog(loop, (0, 0.3, 0, 0, 0, 0), 0.5)
    if zero:
        loop.controller.jog(np.zeros(6))
    assert loop.finish(latest).state == "idle"
    assert loop.off_line(shifted(START, y=1.0)) < 1e-4


def test_a_jog_held_against_the_edge_is_blocked_and_can_leave():
    loop = Loop(ARM)
    jog(loop, (0.3, 0, 0, 0, 0, 0), 4.0)
    assert all(command.state == "blocked" for command in loop.commands[-200:])
    edge = loop.pose[0, 3]
    jog(loop, (-0.1, 0, 0, 0, 0, 0), 1.5)
    assert loop.pose[0, 3] < edge - 0.1


def test_a_path_passes_its_corners_without_stopping():
    poses = [START, shifted(START, y=0.15), shifted(START, y=0.15, z=0.1), shifted(START, z=0.1), START]
    loop = Loop(ARM)
    loop.controller.follow(poses)
    assert loop.finish().state == "reached"
    points, corners = loop.points(), [pose[:3, 3] for pose in poses]
    assert np.min([distance_from_segment(points, *corners[k : k + 2]) for k in range(4)], axis=0).max() < 2e-3
    assert max(np.linalg.norm(points - corner, axis=1).min() for corner in corners) < 2e-3
    assert loop.speeds()[15:-30].min() > 0.03


@pytest.mark.parametrize("count", [40, 400, 20_000])
def test_a_dense_path_is_followed_at_speed(count):
    loop = Loop(ARM, max_linear_speed=0.2)
    loop.controller.follow([circle(angle) for angle in np.linspace(0, 2 * np.pi, count)])
    assert loop.finish().state == "reached"
    assert np.abs(np.linalg.norm(loop.points() - circle(0)[:3, 3] + (0.08, 0, 0), axis=1) - 0.08).max() < 5e-4
    assert 2.5 < loop.seconds() < 2.8


def test_a_path_may_repeat_poses_and_double_back():
    out = shifted(START, z=0.1)
    loop = Loop(ARM)
    loop.controller.follow([out, out, START, START])
    assert loop.finish().state == "reached"
    assert loop.points()[:, 2].max() == pytest.approx(out[2, 3], abs=2e-3) and loop.off_line(out) < 3e-4


def test_a_path_that_leaves_the_workspace_is_blocked_there():
    loop = Loop(ARM)
    loop.controller.follow([shifted(START, x=1.0), START])
    assert loop.finish().state == "blocked" and loop.off_line(shifted(START, x=1.0)) < 2.5e-3


@pytest.mark.parametrize(("speed", "every"), [(0.02, 5), (0.15, 5), (0.15, 16)])
def test_a_stream_of_goals_is_followed_smoothly(speed, every):
    loop = Loop(ARM, dt=0.002)
    for tick in range(1000):
        if tick % every == 0:
            loop.controller.move_to(goal := circle(speed * tick * loop.dt / 0.08))
        loop.tick()
    assert np.abs(loop.speeds()[400:] / speed - 1).max() < (0.06 if every == 5 else 0.1)
    assert pose_distance(loop.pose, goal)[0] < 0.15 * speed
    assert loop.finish(1.5).state == "reached"


def test_a_new_goal_at_speed_is_reached_with_one_turn():
    loop, goal = Loop(ARM), shifted(START, z=0.2)
    loop.controller.move_to(shifted(START, y=0.4))
    loop.tick(80)
    assert loop.go(goal).state == "reached"
    points = loop.points()[70:]
    assert distance_from_segment(points, points[0], goal[:3, 3]).max() < 3e-4


def test_the_same_goal_over_and_over_ends_reached_and_at_rest():
    loop, goal = Loop(ARM, Servo(HOME, lag=0.03, sag=0.004)), shifted(START, z=0.1)
    for _ in range(600):
        loop.controller.move_to(goal)
        loop.tick()
    assert all(command.state == "reached" and command.at_rest for command in loop.commands[-100:])
