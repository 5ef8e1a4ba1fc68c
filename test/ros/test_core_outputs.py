"""What the core's joint commands do to an arm: as a controller reads them, and in MuJoCo on the same made-up clock."""

import itertools
import math

import numpy as np
import pytest
from core_bench import NAMES, TARGET, CoreBench
from own_arm import ACCELERATION, CHAIN, FAR, HOME, NEAR, PERIOD, START, URDF, shifted

from diffik_ros import Chain
from diffik_ros.ros.controller_info import ControllerInfo
from diffik_ros.ros.node.core.commands import TargetSample
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.window import sample


@pytest.mark.parametrize("output", ["position", "velocity"])
def test_a_forward_controller_that_reads_at_an_even_rate_sees_the_limits_kept_although_ticks_jitter(output):
    bench = CoreBench(output)
    goal = bench.send(shifted(z=0.2) @ NEAR)
    lateness = np.random.default_rng(0).uniform(0.0, 0.9 * PERIOD, 250)
    for dt in PERIOD + np.diff(lateness, prepend=0.0):
        bench.tick(dt=dt)
    assert bench.outcome(goal) == "reached" and bench.is_at(shifted(z=0.2) @ NEAR)
    values = np.array([command.values for command in bench.sent])  # one for each of the controller's cycles
    velocities = np.diff(values, axis=0) / PERIOD if output == "position" else values
    assert 0.3 < np.abs(velocities).max() <= 1.001
    assert np.abs(np.diff(velocities, axis=0)).max() / PERIOD <= ACCELERATION * 1.001


def test_missed_ticks_in_velocity_output_still_end_on_the_goal():
    bench = CoreBench()
    goal = bench.send(NEAR)
    for periods in np.random.default_rng(0).choice([1, 1, 1, 2, 3], 150):
        bench.tick(dt=periods * PERIOD)
    assert bench.outcome(goal) == "reached" and bench.is_at(NEAR)
    bench.assert_braked()


def test_velocity_output_that_mostly_coasts_brakes_and_says_that_it_cannot_hold_its_rate():
    bench = CoreBench(max_linear_speed=0.05)
    goal = bench.send(FAR)
    lateness = itertools.cycle([3, 5, 8])
    while bench.state == "moving":
        bench.tick(dt=next(lateness) * PERIOD)
        assert bench.now < 104.0
    assert bench.outcome(goal).startswith("fault stall: the node cannot hold 100 Hz")
    assert bench.core.loop.output.silent and not bench.velocity.any()
    assert bench.go(NEAR) == "reached"


def test_a_short_stall_does_not_pull_the_arm_back_from_the_braking_tail():
    bench = CoreBench("trajectory")
    goal = bench.under_way()
    bench.tick(dt=0.15)
    stood = bench.q[0]
    bench.run(0.05)
    assert min(command.knots[0][1][0] for command in bench.sent[-6:]) > stood - 0.005
    assert bench.core.tracker.active.id == goal.id


@pytest.mark.parametrize(("clock_offset", "form"), [(0.0, "stamped window"), (5000.0, "window"), (math.nan, "window")])
def test_a_window_is_stamped_only_if_the_joint_states_bear_out_the_controllers_clock(clock_offset, form):
    bench = CoreBench("trajectory")
    bench.receiver.info = ControllerInfo("/arm", NAMES, "trajectory")
    bench.receiver.clock_offset = clock_offset
    assert bench.go(NEAR) == "reached" and bench.is_at(NEAR)
    assert bench.core.status().trajectory_form == form
    assert {command.stamp > 0.0 for command in bench.sent} == {form == "stamped window"}


def test_a_gripper_is_held_or_left_out_as_the_controller_allows_and_a_misfit_is_refused():
    bench = CoreBench("trajectory")
    for partial, joints in ((False, (*NAMES, "finger")), (True, NAMES)):
        bench.receiver.info = ControllerInfo("/arm", (*NAMES, "finger"), "trajectory", takes_partial=partial)
        bench.apply = lambda command: None
        bench.send(FAR)
        assert bench.sent[-1].joints == joints and sample(bench.sent[-1].knots, math.inf)[1][6:] in ([0.4], [])
        bench.core.brake()
        bench.core.loop.controller.reset()
    for joints, complaint in ((NAMES[1:], f"does not drive {NAMES[0]}"), ((*NAMES, "thumb"), "must hold thumb too")):
        bench.receiver.info = ControllerInfo("/arm", joints, "trajectory")
        outcome = bench.go(NEAR)
        assert outcome.startswith("fault controller") and complaint in outcome


def test_a_continuous_joint_reported_wrapped_turns_on_through_half_a_turn():
    urdf = URDF.read_text().replace('"wrist_3_joint" type="revolute"', '"wrist_3_joint" type="continuous"')
    bench = CoreBench("position", start=False, chain=Chain.from_urdf_string(urdf, "base_link", "tool0"))
    start = bench.q = np.array([*START[:5], 3.0])
    bench.report = lambda joints: [{name: math.remainder(q, math.tau) for name, q in joints.items()}]
    bench.attach()
    bench.until(lambda: bench.state == "idle")
    for turned in (0.3, 0.5):  # the second move starts from a joint that reads as -2.98
        assert bench.go(CHAIN.pose(start + [0, 0, 0, 0, 0, turned])) == "reached"
        bench.settle()
    wrist = np.array([command.values[5] for command in bench.sent])
    assert np.abs(np.diff(wrist)).max() <= PERIOD and wrist[-1] == pytest.approx(3.5, abs=0.011)


class SimulatedBench(CoreBench):
    """The arm is diffik_sim's, stepped in time with the core."""

    def __init__(self, output):
        from diffik_ros.sim.arm import SimulatedArm
        from diffik_ros.sim.controllers import SimulatedControllers
        from diffik_ros.sim.options import SimulatorOptions

        options = SimulatorOptions(initial_positions=tuple(START))
        self.controllers = SimulatedControllers(SimulatedArm(*options.load(), options))
        super().__init__(output, max_linear_speed=0.5)

    def advance(self, dt):
        self.now += dt
        self.controllers.advance(round(dt / self.controllers.arm.model.opt.timestep))
        self.q = self.controllers.arm.state()[0]

    def apply(self, command):
        from diffik_ros.sim.trajectory import Point

        if self.output == "trajectory":
            points = [Point(time - command.origin, np.array(q), np.array(v)) for time, q, v in command.knots]
            self.controllers.follow(points)
        else:
            self.controllers.forward(self.output, command.values)


@pytest.mark.parametrize("output", ["trajectory", "position", "velocity"])
def test_in_mujoco_each_output_reaches_goals_and_comes_back_from_full_stretch(output):
    pytest.importorskip("mujoco")
    bench = SimulatedBench(output)
    bench.receiver.info = ControllerInfo("/arm", NAMES, output)
    beyond = shifted(*NEAR[:2, 3]) @ NEAR
    for goal, outcome in ((NEAR, "reached"), (beyond, "blocked reach"), (NEAR, "reached")):
        assert bench.go(goal).startswith(outcome)
        bench.run(0.3)
        assert bench.is_at(goal) == (outcome == "reached")
    assert "fault" not in bench.states


@pytest.mark.parametrize(("output", "most_lag"), [("position", 0.015), ("trajectory", 0.045)])
def test_a_clean_hand_at_33_hz_is_followed_with_little_lag_and_little_shake(output, most_lag):
    bench = CoreBench(output, options=NodeOptions(trajectory_form="window"))
    times = PERIOD * np.arange(400)

    def hand(t):
        return 0.04 * (1.0 - np.cos(3.0 * t))

    tool = []
    for tick, t in enumerate(times):
        seen = TargetSample(TARGET, shifted(y=hand(t)) @ HOME, "", 500.0 + t)
        bench.tick(*[seen] * (tick % 3 == 0))
        tool.append((bench.tool - HOME)[1, 3])
    tool, times = np.array(tool[100:]), times[100:]
    assert min(np.arange(0.0, 0.1, 0.001), key=lambda lag: np.std(tool - hand(times - lag))) <= most_lag
    assert np.diff(tool[::6], 2).std() < 1.1 * np.diff(hand(times[::6]), 2).std()  # accelerations over 60 ms
