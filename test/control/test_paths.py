"""Paths without times: within their tolerances, as fast as allowed, and without shudder."""

import numpy as np
import pytest
from paths import change, poses_from, run_path, scribble, square, strays
from plants import HOME, QUARTER, Loop, Servo, distance_from_segment, our_arm, seven_joints, shifted

from diffik_ros import Chain, Controller, InputError, Settings

ARM = our_arm()
START = ARM.pose(HOME)
ELBOW_UP = np.array([0.0, 0.6, 0.0, -1.3, 0.0, 0.9, 0.0])
FIVE = Chain.from_dh((0.1, 0, 0, 0, 0.12), (0.03, 0.2, 0.2, 0, 0), (QUARTER, 0, 0, QUARTER, 0))


def circle(start, radius, count, laps=1):
    angles = np.linspace(0.0, 2 * np.pi * laps, count)
    return poses_from(start, radius * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles]))


def velocity_swing(loop):
    return np.abs(np.diff(loop.joints, 2, axis=0)).sum() / loop.dt


@pytest.mark.parametrize("dt", [0.001, 0.004, 0.01, 0.02])
@pytest.mark.parametrize("jerk", [100.0, 2000.0])
def test_a_taught_path_is_kept_at_any_rate_and_jerk_limit(dt, jerk):
    run_path(Loop(ARM, dt=dt, max_joint_jerk=jerk), scribble(START))


@pytest.mark.parametrize(("metres", "radians"), [(1e-4, 0.01), (1e-3, 0.002), (1e-2, 0.1)])
def test_both_tolerances_hold(metres, radians):
    run_path(Loop(ARM, path_tolerance=metres, path_orientation_tolerance=radians), scribble(START, 1))


def test_noise_within_the_tolerance_costs_little_time_and_no_shudder():
    clean = circle(START, 0.06, 3000)
    noisy = clean.copy()
    noisy[1:-1, :3, 3] += np.random.default_rng(0).normal(0, 2e-4, (2998, 3))
    smooth, rough = run_path(Loop(ARM), clean), run_path(Loop(ARM), noisy)
    assert rough.seconds() < 1.1 * smooth.seconds()
    assert velocity_swing(rough) < 1.3 * velocity_swing(smooth)


def test_a_pause_in_a_recording_does_not_stop_the_tool():
    poses = circle(START, 0.06, 400)
    paused = np.concatenate([poses[:200], np.tile(poses[200], (5000, 1, 1)), poses[200:]])
    assert run_path(Loop(ARM), paused).seconds() < run_path(Loop(ARM), poses).seconds() + 0.02


@pytest.mark.parametrize("count", [3, 301])
def test_a_reversal_is_run_to_its_tip(count):
    out = 0.05 * (1.0 - np.abs(np.linspace(-1.0, 1.0, count)))
    loop = run_path(Loop(ARM), poses_from(START, np.outer(out, (0, 1, 0))))
    assert loop.points()[:, 1].max() > START[1, 3] + 0.049


def test_a_pure_rotation_leaves_the_point_in_place():
    turns = np.array([(0, 0, 0), (0.4, 0, 0), (0.4, 0.02, 0), (0, 0, 0.3), (0, 0, 0)])
    loop = run_path(Loop(ARM), poses_from(START, np.zeros((5, 3)), turns))
    assert np.ptp(loop.points(), axis=0).max() < 3e-4


@pytest.mark.parametrize("seed", range(6))
def test_sparse_corners_of_any_size_are_kept(seed):
    rng = np.random.default_rng(seed)
    strides = rng.normal(size=(12, 6)) * np.exp(rng.uniform(np.log(1e-4), np.log(0.04), (12, 1)))
    run_path(Loop(ARM), poses_from(START, strides[:, :3].cumsum(axis=0), 2 * strides[:, 3:].cumsum(axis=0)))


def test_a_path_near_a_straight_wrist_slows_down_and_is_kept():
    start = HOME + (0, 0, 0, 0, 1.1, 0)
    ends = ARM.pose(np.array([start, start + (0, 0, 0, 0.4, 0.6, 0)]))
    loop = run_path(Loop(ARM, start), [*ends, shifted(ends[1], z=0.03)])
    assert np.abs(np.array(loop.joints)[:, 4]).min() < 0.05


def test_spare_joints_keep_a_path():
    chain = seven_joints()
    run_path(Loop(chain, ELBOW_UP, rest_posture=ELBOW_UP + 0.8), scribble(chain.pose(ELBOW_UP)))


@pytest.mark.parametrize("weights", [(1,) * 6, (1, 1, 1, 1, 1, 0), (1, 1, 1, 0, 0, 0)])
def test_five_joints_keep_the_positions_of_a_path_that_they_can_take(weights):
    start = np.array([0.1, 0.9, -1.2, 0.6, 0.2])
    poses = FIVE.pose(start + 0.3 * np.sin(np.linspace(0, 1, 300)[:, None] * (6, 4, 5, 3, 2)))
    loop = Loop(FIVE, start, weights=weights, path_orientation_tolerance=0.01 if all(weights) else 1.0)
    loop.controller.follow(poses)
    assert loop.finish().state == "reached"
    corners = poses[:, :3, 3]
    aside = [distance_from_segment(loop.points(), *corners[k : k + 2]) for k in range(len(poses) - 1)]
    assert np.min(aside, axis=0).max() < 1e-3


def test_a_freed_spin_costs_no_time():
    poses = circle(START, 0.06, 300)
    spins = poses_from(np.eye(4), np.zeros((300, 3)), np.outer(np.random.default_rng(0).uniform(-3, 3, 300), (0, 0, 1)))
    seconds = []
    for path in (poses, poses @ spins):
        loop = Loop(ARM, weights=(1, 1, 1, 1, 1, 0))
        loop.controller.follow(path)
        assert loop.finish().state == "reached"
        seconds.append(loop.seconds())
    assert seconds[1] == pytest.approx(seconds[0], abs=0.02)


def test_poses_that_were_rounded_to_four_decimals_are_followed():
    poses = scribble(START)
    loop = Loop(ARM)
    loop.controller.follow(poses.round(4))
    assert loop.finish().state == "reached" and strays(loop, poses)[0] < 1.1


def test_the_longest_path_starts_at_once_and_is_read_a_little_in_each_tick():
    poses = circle(START, 0.08, 100_000)
    loop = Loop(ARM)
    loop.controller.follow(poses)
    assert loop.tick().velocity.any()
    assert loop.controller._core.planner.sampler.coming.end_index < 3000
    assert loop.finish().state == "reached" and strays(loop, poses[::10])[0] <= 1.0


def test_speed_limits_change_in_mid_path():
    loop = Loop(ARM, max_linear_speed=0.05)
    loop.controller.follow(poses := square(START, 0.15))
    loop.tick(100)
    change(loop, max_linear_speed=0.4)
    assert loop.finish().state == "reached" and strays(loop, poses)[0] <= 1.0
    assert loop.speeds()[:100].max() < 0.0501 and loop.speeds().max() > 0.39


def test_a_path_that_turns_against_the_moving_tool_is_still_run_whole():
    loop = Loop(ARM)
    loop.controller.move_to(shifted(START, y=0.3))
    loop.tick(70)
    poses = square(loop.pose, -0.05)
    loop.controller.follow(poses)
    assert loop.finish().state == "reached" and strays(loop, poses)[1] < 1.5


def test_the_commands_wait_for_a_slow_arm_on_the_path():
    loop = Loop(ARM, Servo(HOME, top_speed=0.15))
    loop.controller.follow(poses := square(START, 0.05))
    assert loop.finish().state == "reached" and loop.seconds() > 1.5
    loop.joints = [command.position for command in loop.commands]
    assert strays(loop, poses)[0] <= 1.0


def test_a_preview_of_a_path_tells_how_it_will_go_and_moves_nothing():
    loop = Loop(ARM)
    told = loop.controller.preview_path(poses := scribble(START))
    assert loop.tick().state == "idle"
    run_path(loop, poses)
    assert told.state == "reached" and told.duration == pytest.approx(loop.seconds(), abs=0.02)
    assert np.allclose(told.positions[-1], loop.plant.q, atol=1e-6)
    assert loop.controller.preview_path([START, shifted(START, x=1.0), START]).reason.startswith("reach:")
    with pytest.raises(InputError, match="call step first"):
        Controller(ARM, Settings()).preview_path(poses)


def test_thirty_laps_of_a_circle_leave_seven_joints_where_they_were():
    chain = seven_joints()
    loop = Loop(chain, ELBOW_UP, dt=0.01)
    laps = circle(loop.pose, 0.05, 30 * 60 + 1, laps=30)
    ends = []
    for _ in range(2):  # The first thirty settle the spare joint on its cycle.
        loop.controller.follow(laps)
        assert loop.finish().state == "reached"
        ends.append(loop.plant.q)
    assert np.abs(ends[1] - ends[0]).max() < 1e-3


def test_a_bead_of_glue_keeps_its_speed_through_corners():
    loop = run_path(Loop(ARM, max_linear_speed=0.02), square(START, 0.05))
    speeds = loop.speeds()[20:-30]
    assert speeds.min() > 0.98 * 0.02 and speeds.max() < 1.005 * 0.02


def test_a_shaft_stays_at_the_point_about_which_the_poses_pivot_it():
    depth = 0.15
    share = np.linspace(0, 1, 300)[:, None]
    turns = 0.25 * np.minimum(4 * share, 1) * np.hstack([np.cos(12 * share), np.sin(12 * share), 0 * share])
    pivot = START[:3, 3] - depth * START[:3, 2]
    poses = poses_from(START, np.zeros((300, 3)), turns)
    poses[:, :3, 3] = pivot + depth * poses[:, :3, 2]
    tool = ARM.pose(np.array(run_path(Loop(ARM), poses).joints))
    assert np.linalg.norm(np.cross(tool[:, :3, 3] - pivot, tool[:, :3, 2]), axis=1).max() < 1.2e-3
