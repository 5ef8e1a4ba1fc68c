"""Timed trajectories and the speed scale, in the node's core."""

import dataclasses
from collections import deque

import numpy as np
import pytest
from core_bench import CoreBench
from own_arm import FAR, HOME, PERIOD, shifted

from diffik_ros.ros.controller_info import ControllerInfo
from diffik_ros.ros.node.core.commands import TrajectoryGoal
from diffik_ros.ros.node.core.interpreter import POSES_IN_MOTION

DURATION = 1.5  # s
STROKE = 0.12  # m; the speed peaks at 0.15 m/s, so an error of one tick shows as 1.5 mm


def planned(time):
    share = min(max(time / DURATION, 0.0), 1.0)
    return shifted(y=STROKE * share**3 * (10.0 - 15.0 * share + 6.0 * share**2)) @ HOME


def trajectory(start, times=None, frame=""):
    times = np.linspace(0.0, DURATION, 76) if times is None else np.array(times, dtype=float)
    poses = np.array([planned(time) for time in times])
    return TrajectoryGoal(len(times), lambda: (poses, times), start, frame)


def errors_until_end(bench, start, gaps=(PERIOD,)):
    """The distance of the tool from the plan, just before each tick."""
    errors = []
    while bench.now < start + DURATION + 0.1:
        bench.advance(gaps[len(errors) % len(gaps)])
        errors.append(np.linalg.norm((bench.tool - planned(bench.now - start))[:3, 3]))
        bench.tick(dt=0.0)
    return errors


def bench_for(form):
    bench = CoreBench("trajectory" if form in ("ahead", "window") else form)
    if form == "window":
        bench.receiver.info = ControllerInfo("/arm", tuple(bench.joints), "trajectory")
    return bench


@pytest.mark.parametrize("form", ["ahead", "window", "position", "velocity"])
def test_the_tool_is_at_each_pose_at_its_time(form):
    bench = bench_for(form)
    start = bench.now + 0.2037
    goal = bench.send(trajectory(start))
    assert max(errors_until_end(bench, start)) < 0.0007
    assert bench.outcome(goal) == "reached"
    timing = bench.core.status().timing
    assert timing.lateness < 0.02 and timing.latency < 0.003


@pytest.mark.parametrize("form", ["ahead", "window", "position", "velocity"])
def test_chunks_that_began_in_the_past_keep_to_the_plan(form):
    bench = bench_for(form)
    start = bench.now + 0.1
    errors = []
    goals = []
    while bench.now < start + DURATION - 0.2:
        goals.append(bench.send(trajectory(start, bench.now - start + np.arange(-0.1, 0.6, 0.02))))
        for _ in range(15):
            errors.append(np.linalg.norm((bench.tool - planned(bench.now - start))[:3, 3]))
            bench.tick()
    assert max(errors) < (0.0022 if form == "position" else 0.0007)  # the position has just jumped by a tick's travel
    assert bench.outcome(goals[-2]).startswith("superseded") and bench.outcome(goals[-1]) == "reached"


@pytest.mark.parametrize(("form", "gap"), [("ahead", 0.026), ("window", 0.026), ("position", 0.02), ("velocity", 0.02)])
def test_late_ticks_do_not_add_up_to_a_late_arm(form, gap):
    bench = bench_for(form)
    start = bench.now + 0.1
    bench.send(trajectory(start))
    assert max(errors_until_end(bench, start, gaps=(*[PERIOD] * 14, gap))) < 0.003


def test_the_time_that_a_long_trajectory_takes_to_read_is_accounted_for():
    bench = CoreBench("trajectory")
    start = bench.now + 0.6
    goal = bench.send(trajectory(start, np.linspace(0.0, DURATION, POSES_IN_MOTION + 1)))
    bench.tick(dt=0.3)
    assert max(errors_until_end(bench, start)) < 0.0007
    assert bench.outcome(goal) == "reached"


def test_a_long_trajectory_is_not_read_in_mid_move():
    bench = CoreBench()
    bench.under_way()
    goal = TrajectoryGoal(POSES_IN_MOTION + 1, pytest.fail, bench.now)
    assert bench.go(goal).startswith("refused invalid: trajectory: one of over 5000 poses is taken only at rest")


def test_the_latency_in_the_status_is_the_one_that_puts_a_lagging_arm_on_time():
    bench = CoreBench("trajectory")
    assert bench.core.status().timing.latency is None
    apply = bench.apply
    in_transit = deque()

    def apply_late(command):
        in_transit.append(command)
        if len(in_transit) > 4:
            apply(in_transit.popleft())

    bench.apply = apply_late
    bench.report_age = 0.008
    start = bench.now + 0.1
    bench.send(trajectory(start))
    assert max(errors_until_end(bench, start)) > 0.005
    assert bench.go(HOME) == "reached"
    latency = bench.core.status().timing.latency
    assert latency == pytest.approx(4 * PERIOD, abs=0.003)

    bench.core.change_settings(dataclasses.replace(bench.settings, arm_latency=latency))
    start = bench.now + 0.2
    bench.send(trajectory(start))
    assert max(errors_until_end(bench, start)) < 0.001


def test_the_status_says_how_late_the_arm_is():
    bench = CoreBench(max_linear_speed=0.05)
    start = bench.now
    assert bench.go(trajectory(start)) == "reached"
    assert bench.core.status().timing.lateness == pytest.approx(bench.now - start - DURATION, abs=0.15)
    assert bench.now - start > DURATION + 0.8


def test_a_point_that_is_due_on_arrival_is_late_but_not_refused():
    bench = CoreBench("trajectory")
    step = np.array([shifted(z=0.01)])
    goal = TrajectoryGoal(1, lambda: (step, np.zeros(1)), bench.now + 0.004, "diffik_tool")
    assert bench.go(goal) == "reached" and bench.is_at(HOME @ step[0])


@pytest.mark.parametrize(
    ("start", "times", "frame", "complaint"),
    [
        (0.0, [0.0, 0.5, 0.5], "", "invalid: trajectory: time_from_start must increase, but point 2 has 0.5 s"),
        (-2.0, [0.0, 1.0], "", "invalid: trajectory: it lies wholly in the past, by 1 s"),
        (-1.7e9, [0.0, 1.0], "", "seems to be on another clock"),
        (1.7e9, [0.0, 1.0], "", "seems to be on another clock"),
        (0.0, [0.0, 1.0], "tool_0", "frame: 'tool_0' is not a link"),
    ],
)
def test_a_bad_trajectory_is_refused_by_name_and_moves_nothing(start, times, frame, complaint):
    bench = CoreBench()
    outcome = bench.go(trajectory(bench.now + start, times, frame))
    assert outcome.startswith("refused") and complaint in outcome
    bench.assert_stays()
    assert not bench.sent


@pytest.mark.parametrize("output", ["trajectory", "position", "velocity"])
@pytest.mark.parametrize("timed", [False, True])
def test_a_pause_outlasts_every_timeout_and_the_move_then_goes_on(output, timed):
    bench = CoreBench(output, speed_scale=0.8, stall_timeout=0.3)
    end = planned(DURATION) if timed else shifted(y=STROKE) @ HOME
    goal = bench.send(trajectory(bench.now) if timed else end)
    bench.until(lambda: bench.tool[1, 3] > HOME[1, 3] + 0.03)
    bench.core.change_settings(dataclasses.replace(bench.settings, speed_scale=0.0))
    bench.run(0.6)
    paused_at = bench.tool
    bench.states.clear()
    bench.run(2.5)
    status = bench.core.status()
    assert bench.states == {"moving"} and bench.is_at(paused_at, 1e-5) and not bench.is_at(end, 0.02)
    assert (status.speed_scale, status.resume_scale) == (0.0, 0.8)
    bench.core.change_settings(bench.settings)
    assert bench.outcome(goal) == "reached" and bench.is_at(end)


def test_a_goal_that_comes_during_a_pause_waits_for_its_end():
    bench = CoreBench(speed_scale=0.0)
    goal = bench.send(FAR)
    bench.run(1.5)
    assert bench.state == "moving" and bench.is_at(HOME, 1e-9) and goal.id not in bench.core.tracker.ended
    assert bench.core.status().resume_scale == 1.0
