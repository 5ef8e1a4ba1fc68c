"""Paths with times: on time, in chunks, and late where the limits demand it."""

import numpy as np
import pytest
from paths import poses_at, poses_from, run_path, scribble, square, strays
from plants import HOME, Loop, Motor, Servo, our_arm, shifted

from diffik_ros import InputError
from diffik_ros.control import states

ARM = our_arm()
START = ARM.pose(HOME)
CHUNK = 0.1 * np.arange(16) - 0.15


def eased_times(count, seconds):
    return seconds * np.arccos(np.linspace(1.0, -1.0, count)) / np.pi


def distances_from_schedule(loop, poses, times):
    due = poses_at(np.asarray(poses), times, loop.dt * np.arange(len(loop.joints)))
    return np.linalg.norm(loop.points() - due[:, :3, 3], axis=1)


def wipe(times):
    """To and fro over 0.1 m, once every 1.5 s."""
    return poses_from(START, np.outer(0.05 * (1 - np.cos(2 * np.pi * np.maximum(times, 0) / 1.5)), (0, 1, 0)))


def stream_chunks(loop, task, count, every=0.6, disagreement=0.0):
    rng = np.random.default_rng(0)
    loop.joints = [loop.plant.q]
    for now in every * np.arange(count):
        chunk = task(now + CHUNK)
        chunk[:, :3, 3] += rng.normal(0, disagreement, 3)
        loop.controller.follow(chunk, CHUNK)
        loop.tick(round(every / loop.dt))
    return chunk


@pytest.mark.parametrize("dt", [0.002, 0.01])
@pytest.mark.parametrize(("delay", "lag"), [(0, 0.0), (3, 0.03)])
def test_the_tool_is_at_each_pose_at_its_time(dt, delay, lag):
    loop = Loop(ARM, Servo(HOME, delay, lag), dt, arm_latency=delay * dt + lag, max_joint_jerk=300.0)
    poses, times = scribble(START), eased_times(600, 8.0)
    run_path(loop, poses, times)
    assert distances_from_schedule(loop, poses, times).max() < 1.5e-3
    assert loop.controller.timing().lateness < 0.05


@pytest.mark.parametrize("side", [0.05, 0.15])
def test_sparse_corners_are_met_on_time(side):
    poses, times = square(START, side), np.arange(5.0)
    loop = run_path(Loop(ARM, max_joint_acceleration=3.0), poses, times)
    due = np.minimum(np.round(times / loop.dt).astype(int), len(loop.joints) - 1)
    assert np.linalg.norm(loop.points()[due] - poses[:, :3, 3], axis=1).max() < 1.5e-3


def test_a_wait_in_the_schedule_is_no_stall():
    out = shifted(START, y=0.05)
    poses, times = [START, START, out, out, START], np.array([0.0, 2.0, 3.0, 6.0, 7.0])
    loop = run_path(Loop(ARM, dt=0.01), poses, times)
    assert distances_from_schedule(loop, poses, times).max() < 1.5e-3
    assert {command.state for command in loop.commands[1:-1]} == {"moving"}


def test_a_wait_that_the_arm_is_late_for_is_no_stall():
    out = shifted(START, y=0.03)
    poses = [START, out, out, out, shifted(out, z=0.03)]
    loop = Loop(ARM, dt=0.01, max_joint_jerk=30.0, path_tolerance=2e-4)
    loop.controller.follow(poses, [0.0, 0.02, 0.1, 0.9, 0.91])
    while loop.controller._supervisor.phase != states.SETTLING:
        loop.tick()
        assert loop.controller._supervisor.phase in (states.RUNNING, states.SETTLING)
    assert loop.finish().state == "reached" and strays(loop, np.array(poses))[0] <= 1.0


def test_one_pose_with_a_time_is_a_move_of_that_duration():
    loop = run_path(Loop(ARM), [shifted(START, y=0.1)], [2.0])
    assert loop.seconds() == pytest.approx(2.0, abs=0.08)


@pytest.mark.parametrize("seconds", [1e-3, 0.5])
def test_times_that_cannot_be_kept_cost_time_and_not_the_path(seconds):
    poses = scribble(START)
    fastest = run_path(Loop(ARM), poses).seconds()
    loop = run_path(Loop(ARM, arm_latency=0.05), poses, np.linspace(0, seconds, len(poses)))
    assert loop.seconds() < 1.1 * fastest
    assert loop.controller.timing().lateness == pytest.approx(loop.seconds() - seconds, abs=0.08)


def test_lateness_is_made_up_without_running_ahead():
    poses, times = poses_from(START, np.outer([0.0, 0.15, 0.25], (0, 1, 0))), np.array([0.0, 0.1, 3.0])
    loop = Loop(ARM)
    loop.controller.follow(poses, times)
    loop.tick(75)
    assert loop.controller.timing().lateness > 0.15
    loop.tick(300)
    assert loop.controller.timing().lateness < 0.005
    ahead = loop.points()[1:, 1] - poses_at(poses, times, loop.dt * np.arange(376))[:, 1, 3]
    assert ahead.max() < 1.5e-3


def test_a_policy_that_wipes_to_and_fro_is_followed_on_time_with_no_extra_reversal():
    loop = Loop(ARM)
    stream_chunks(loop, wipe, 12)
    times = loop.dt * np.arange(len(loop.joints))
    assert np.linalg.norm(loop.points() - wipe(times)[:, :3, 3], axis=1).max() < 2.5e-3  # The chords are 1.1 mm inside.
    steps = np.diff(loop.points()[:, 1])
    assert np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 1e-5]))) == 9


def test_chunks_that_disagree_take_over_smoothly_and_the_last_one_is_finished():
    def task(times):
        return poses_from(START, np.outer(0.05 * np.maximum(times, 0), (0, 1, 0)))

    loop = Loop(ARM)
    last = stream_chunks(loop, task, 8, every=0.5, disagreement=2e-3)
    assert np.linalg.norm(np.diff(loop.points()[100:], 2, axis=0), axis=1).max() / loop.dt**2 < 0.5
    assert loop.finish().state == "reached"
    assert np.allclose(loop.pose, last[-1], atol=1e-4)


def test_chunks_that_are_too_fast_still_keep_their_path():
    def task(times):
        angles = 4.0 * np.maximum(times, 0)
        return poses_from(START, 0.05 * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles]))

    loop = Loop(ARM, max_linear_speed=0.19)
    stream_chunks(loop, task, 5, every=0.3)
    assert loop.controller.timing().lateness > 0.05
    assert strays(loop, task(np.arange(0.05, 3.0, 0.1)))[0] < 1.6  # Each blend adds a little.


@pytest.mark.parametrize("output", ["position", "trajectory"])
def test_a_missed_tick_counts_on_the_schedule(output):
    poses, times = scribble(START), eased_times(600, 6.0)
    loop = Loop(ARM, output=output)
    loop.controller.follow(poses, times)
    loop.tick(600)
    loop.controller.coast(0.04)
    q = loop.plant.q
    while not (command := loop.controller.step(q, loop.dt)).at_rest:
        loop.joints.append(q := command.position)
    assert command.state == "reached" and strays(loop, poses)[0] < 1.5
    due = poses_at(poses, times, np.array([1000 * loop.dt + 0.04]))
    assert np.linalg.norm(loop.points()[1001] - due[0, :3, 3]) < 1.5e-3


def test_a_path_far_from_the_tool_is_reached_in_a_straight_line_first():
    poses = square(shifted(START, z=0.1), 0.05)
    run_path(Loop(ARM), poses, np.arange(5.0))


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([0.0, 1.0, 1.0], r"must increase, but times\[2\]"),
        ([0.0, 1.0], "each of the 3 poses"),
        ([0.0, np.nan, 2.0], "finite"),
        ([-3.0, -2.0, -1.0], "in the past"),
        ([1.7e9, 1.7e9 + 1, 1.7e9 + 2], "another clock"),
        ("soon", "numbers"),
    ],
)
def test_bad_times_are_refused_by_name_and_move_nothing(times, words):
    loop = Loop(ARM)
    with pytest.raises(InputError, match=f"times: .*{words}"):
        loop.controller.follow(square(START)[:3], times)
    assert loop.tick(5).state == "idle" and (loop.plant.q == HOME).all()


@pytest.mark.parametrize(
    ("plant", "output", "latency"),
    [
        (lambda: Servo(HOME), "position", 0.0),
        (lambda: Servo(HOME, 5, 0.03, sag=0.002, noise=1e-4), "trajectory", 0.05),
        (lambda: Servo(HOME, 10, report_every=5), "position", 0.04),
        (lambda: Motor(HOME, gain=0.97, delay=8), "velocity", 0.032),
    ],
)
def test_the_latency_is_measured(plant, output, latency):
    loop = Loop(ARM, plant(), output=output)
    assert loop.controller.timing() == (0.0, None)
    loop.controller.follow(scribble(START), eased_times(600, 6.0))
    loop.finish()
    assert loop.controller.timing().latency == pytest.approx(latency, abs=0.004)
