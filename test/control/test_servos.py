"""Arms that lag, sag, are slowed, or do not obey."""

import numpy as np
import pytest
from plants import HOME, Loop, Motor, Servo, our_arm, shifted, six_joints

from diffik_ros.control import states
from diffik_ros.kinematics.poses import pose_distance

ARM = our_arm()
START = ARM.pose(HOME)
GOAL = ARM.pose(HOME + (0.5, 0.2, -0.3, 0.2, 0.3, -0.4))
GAINS = np.array([1.05, 0.95, 1.04, 0.96, 1.0, 1.05])


@pytest.mark.parametrize(
    ("plant", "output", "worst", "seconds"),
    [
        (lambda: Servo(HOME, delay=3, lag=0.03, noise=1e-5), "position", 1e-3, 1.2),
        (lambda: Servo(HOME, lag=0.1), "position", 4e-3, 1.6),
        (lambda: Servo(HOME, delay=5, lag=0.03, noise=1e-4, report_every=8), "trajectory", 1e-3, 1.3),
        (lambda: Servo(HOME, top_speed=0.1), "position", 2e-3, 5.5),
        (lambda: Servo(HOME, top_speed=0.02), "position", 2e-3, 27),
        (lambda: Motor(HOME, GAINS, delay=3, noise=1e-5), "velocity", 2.5e-3, 1.3),
        (lambda: Motor(HOME, GAINS, delay=12, noise=1e-4, report_every=8), "velocity", 7e-3, 2.5),
        (lambda: Motor(HOME, 0.3, delay=3), "velocity", 3e-3, 6.0),
    ],
)
def test_an_imperfect_arm_keeps_the_line_and_stays_at_the_goal(plant, output, worst, seconds):
    loop = Loop(ARM, plant(), output=output)
    assert loop.go(GOAL).state == "reached"
    assert loop.off_line(GOAL) < worst and loop.seconds() < seconds
    loop.tick(200)
    assert pose_distance(loop.pose, GOAL)[0] < 1e-3


@pytest.mark.parametrize("sag", [0.003, 0.02, 0.045])
def test_a_steady_state_error_is_made_up_and_kept(sag):
    loop = Loop(ARM, Servo(HOME, delay=2, lag=0.03, sag=sag * np.array([0, 1, -0.7, 0.3, 0, 0])))
    assert loop.go(GOAL).state == "reached"
    held = loop.tick(200).position
    loop.controller.move_to(START)
    assert np.abs(loop.tick().position - held).max() < 1e-3
    assert loop.go(START).state == "reached" and loop.off_line(START) < 1e-3


@pytest.mark.parametrize("goal", [None, GOAL])
def test_a_minute_at_rest_with_a_tracking_bias_does_not_drift(goal):
    loop = Loop(ARM, Servo(HOME, lag=0.03, sag=0.002), dt=0.02)
    held = loop.command if goal is None else loop.go(goal)
    assert np.array_equal(loop.tick(3000).position, held.position) and loop.command.state == held.state


@pytest.mark.parametrize(("push", "wait"), [(0.02, 0), (0.4, 0), (0.4, 200)])
def test_an_arm_moved_by_hand_does_not_snap_back(push, wait):
    loop = Loop(ARM)
    loop.go(GOAL)
    moved = loop.plant.q = loop.plant.q + push
    for _ in range(wait):
        assert loop.controller.step(moved, loop.dt).at_rest
    assert not wait or loop.controller.step(moved, loop.dt).state == "idle"
    assert loop.go(START).state == "reached"
    assert np.abs(loop.joints[1] - moved).max() < 1e-3


def test_the_same_goal_again_brings_back_an_arm_that_was_moved():
    loop = Loop(ARM)
    loop.go(GOAL)
    loop.plant.q = loop.plant.q + 0.01
    assert loop.go(GOAL).state == "reached" and loop.seconds() > 0.05


def test_a_continuous_joint_reported_wrapped_makes_no_turn_back():
    class Wrapping(Servo):
        def measure(self):
            return (self.q + np.pi) % (2 * np.pi) - np.pi

    chain, start = six_joints(), np.array([*HOME[:5], 2.9])
    loop = Loop(chain, Wrapping(start))
    for end in (3.9, 5.5, 7.0):
        assert loop.go(chain.pose([*HOME[:5], end])).state == "reached"
        assert loop.plant.q[5] == pytest.approx(end, abs=0.01)


@pytest.mark.parametrize("after", [0, 80])
@pytest.mark.parametrize(("plant", "output"), [(Servo, "position"), (Motor, "velocity")])
def test_a_frozen_arm_is_a_fault_and_does_not_jump_when_freed(plant, output, after):
    loop = Loop(ARM, plant(HOME), output=output)
    loop.controller.move_to(GOAL)
    loop.tick(after)
    loop.plant.top_speed, frozen = 0.0, loop.plant.q
    assert loop.finish(3.0).state == "fault" and loop.command.reason.startswith("tracking:")
    assert max(np.abs(c.position - frozen).max() for c in loop.commands[after:]) < 0.3
    loop.plant.top_speed = np.inf
    assert loop.tick(100).state == "fault" and np.abs(loop.plant.q - frozen).max() < 1e-3
    assert loop.go(GOAL).state == "reached"


def test_a_frozen_arm_is_a_fault_on_a_tiny_move_too():
    loop = Loop(ARM, Servo(HOME, top_speed=0.0))
    assert loop.go(shifted(START, z=0.002), 4.0).state == "fault"
    assert np.abs(loop.command.position - HOME).max() < 1e-3


def test_stopping_a_frozen_arm_takes_the_command_back_to_it():
    loop = Loop(ARM, Servo(HOME, top_speed=0.0))
    loop.controller.move_to(GOAL)
    loop.tick(150)
    loop.controller.stop()
    assert loop.finish().state == "idle" and np.abs(loop.command.position - HOME).max() < 1e-3


def test_one_stuck_joint_stops_the_others():
    class Stuck(Servo):
        def travel(self, command, dt):
            return super().travel(command, dt) * (0, 1, 1, 1, 1, 1)

    loop = Loop(ARM, Stuck(HOME))
    assert loop.go(GOAL).state == "fault"
    assert np.abs(np.array(loop.joints) - HOME).max() < 0.25


@pytest.mark.parametrize("reading", [None, np.full(6, np.nan), [0, 0, np.inf, 0, 0, 0], np.zeros(6)])
def test_a_bad_measurement_brakes_the_arm_and_nothing_resumes(reading):
    loop = Loop(ARM)
    loop.controller.move_to(GOAL)
    last_seen = loop.tick(60).position
    while not loop.command.at_rest:
        loop.accept(loop.controller.step(reading, loop.dt))
        assert loop.command.state == "fault"
    assert np.abs(loop.plant.q - last_seen).max() < 0.15
    assert loop.tick(200).state == "fault" and loop.command.at_rest
    assert loop.go(GOAL).state == "reached"


def test_a_late_tick_is_no_big_step():
    loop = Loop(ARM)
    loop.controller.move_to(GOAL)
    before = loop.tick(60).position
    assert np.abs(loop.controller.step(loop.plant.q, 5.0).position - before).max() <= 1.5 * 0.05


@pytest.mark.parametrize("output", ["trajectory", "velocity", "position"])
def test_coasting_takes_the_command_to_where_the_arm_went(output):
    loop = Loop(ARM, output=output)
    loop.controller.move_to(GOAL)
    last, tail = loop.tick(60), loop.controller.braking_tail()
    seconds = tail.times[-2]
    went = {"trajectory": tail.positions[-2], "velocity": last.position + seconds * last.velocity}
    there = loop.plant.q = went.get(output, last.position)
    loop.controller.coast(seconds)
    command = loop.controller.step(there, 1e-4)
    assert np.abs(command.position - there).max() < 2e-4
    while not command.at_rest:
        command = loop.controller.step(command.position, loop.dt)
    assert command.state == "reached"


def test_reset_lets_go_without_braking():
    loop = Loop(ARM)
    loop.controller.move_to(GOAL)
    loop.tick(60)
    loop.controller.reset()
    command = loop.controller.step(HOME, loop.dt)
    assert command.state == "idle" and command.at_rest and not command.velocity.any()
    loop.controller.move_to(GOAL)
    assert np.abs(loop.controller.step(HOME, loop.dt).position - HOME).max() < 1e-3


class Hanging(Servo):
    """Hangs below what it last heard, and hears nothing while the controller rests."""

    def __init__(self, q):
        super().__init__(q, delay=3, lag=0.03, sag=np.array([0, 0.06, 0.06, 0, 0, 0]))
        self.heard = q + self.sag

    def travel(self, command, dt):
        self.heard = self.heard if command.at_rest else command.position
        return (self.heard - self.sag - self.q) * dt / (self.lag + dt)


class Loose(Servo):
    """A degree of play in each gear, behind which is an encoder of 4,096 steps."""

    def measure(self):
        return np.round(self.q / (2 * np.pi) * 4096) * 2 * np.pi / 4096

    def travel(self, command, dt):
        gap = command.position - self.q
        return (gap - np.clip(gap, -np.radians(0.5), np.radians(0.5))) * dt / (self.lag + dt)


class Hobby(Hanging):
    """It also has play, is slower, and reports five times a second: it is still on its way when a command ends."""

    ticks = 0

    def measure(self):
        self.report, self.ticks = self.report if self.ticks % 20 else self.q.copy(), self.ticks + 1
        return self.report

    def travel(self, command, dt):
        self.heard = self.heard if command.at_rest else command.position
        gap = self.heard - self.sag - self.q
        return (gap - np.clip(gap, -np.radians(0.5), np.radians(0.5))) * dt / (0.08 + dt)


@pytest.mark.parametrize("pause", [103, 110, 117])
def test_an_arm_that_settles_after_a_tap_was_not_moved_by_hand(pause):
    loop, heights = Loop(ARM, Hobby(HOME)), []
    for tap in range(9):
        loop.controller.jog((0.025 * (-1) ** tap, 0, 0, 0, 0, 0))
        assert loop.finish().state == "idle"
        loop.tick(pause)
        heights.append(loop.pose[2, 3])
    assert np.ptp(heights[1:]) < 5e-3


@pytest.mark.parametrize("pause", [20, 300])
def test_hobby_servos_that_hang_do_not_sink_with_each_tap(pause):
    loop, heights = Loop(ARM, Hanging(HOME)), []
    for tap in range(9):
        loop.controller.jog((0, 0.03 * (-1) ** tap, 0, 0, 0, 0))
        assert loop.finish().state == "idle"
        loop.tick(pause)
        heights.append(loop.pose[2, 3])
    assert np.ptp(heights[1:]) < 3e-3
    assert loop.go(GOAL).state == "reached"


def test_play_is_no_fault_and_causes_no_hunting():
    loop, rng = Loop(ARM, Loose(HOME, delay=3, lag=0.03)), np.random.default_rng(0)
    for spread in (0.3, 0.03, 0.01, 0.003) * 2:
        goal = ARM.pose(loop.plant.q + rng.uniform(-spread, spread, 6))
        loop.controller.move_to(goal)
        command = loop.finish(5.0)
        assert command.state == "reached" or command.reason.startswith("tolerance:")
        assert pose_distance(loop.pose, goal)[0] < 3e-3
        assert np.array_equal(loop.tick(100).position, command.position)


@pytest.mark.parametrize("phase", [0, 20, 45])
@pytest.mark.parametrize("servo", [{"lag": 0.03, "report_every": 50}, {"lag": 0.1, "delay": 8}])
def test_neither_seldom_reports_nor_a_long_lag_slow_or_pulse_the_command(servo, phase):
    speeds = []
    for plant in (Servo(HOME), Servo(HOME, noise=1e-5, **servo)):
        loop = Loop(ARM, plant, max_joint_acceleration=3.0)
        loop.tick(phase)
        assert loop.go(GOAL).state == "reached"
        speeds.append([np.linalg.norm(command.velocity) for command in loop.commands[phase:][:240]])
    assert np.abs(np.subtract(*speeds)).max() < 0.02 * max(speeds[0])


def test_encoder_noise_does_not_come_out_as_speed():
    loop = Loop(ARM, Motor(HOME, GAINS, delay=3, noise=1e-3, report_every=5), output="velocity")
    for _ in range(750):
        loop.controller.jog((0, 0, 0.02, 0, 0, 0))
        loop.tick()
    assert np.abs(loop.speeds()[250:] / 0.02 - 1).mean() < 0.15


def test_a_command_that_comes_while_a_stuck_arm_is_let_go_is_carried_out_afterwards():
    loop = Loop(ARM, Servo(HOME, top_speed=0.0))
    loop.controller.move_to(GOAL)
    while loop.tick().state != "fault":
        pass
    loop.plant.top_speed = 1.0
    assert loop.go(START).state == "reached"


def test_an_arm_that_is_put_elsewhere_in_one_report_takes_a_goal_at_once():
    loop = Loop(ARM)
    loop.plant.q = HOME + (0, 0, 0, 0, 0, 3.0)
    loop.accept(loop.controller.step(loop.plant.q, loop.dt))
    assert loop.go(shifted(loop.pose, z=0.05)).state == "reached"


def test_an_arm_that_still_coasts_does_not_seem_to_have_lost_its_latency():
    loop = Loop(ARM, Motor(HOME, delay=25), output="velocity")
    feedback, learnt = loop.controller._core.feedback, []
    for y in (0.2, -0.2):
        loop.controller.move_to(shifted(ARM.pose(HOME), y=y))
        loop.tick(80)
        learnt.append(feedback.drift.latency)
        loop.controller.stop()
        while not loop.tick().at_rest:
            pass
    assert 0.1 <= min(learnt) and max(learnt) < 0.15


def test_sag_that_has_gone_does_not_hold_the_tool_beside_a_target():
    loop = Loop(ARM, Servo(HOME, sag=0.01))
    assert loop.go(GOAL).state == "reached"
    loop.tick(200)
    loop.controller.jog((0.0, 0.0, 0.05, 0.0, 0.0, 0.0))
    loop.tick(10)
    loop.plant.sag = 0.0
    loop.tick(400)
    for _ in range(250):
        loop.controller.track(GOAL)
        loop.tick()
    assert pose_distance(loop.pose, GOAL)[0] < 1e-3


def test_a_report_that_goes_missing_just_as_a_retraction_ends_is_a_fault_at_once():
    def retracting():
        loop = Loop(ARM, Servo(HOME, top_speed=0.0))
        loop.controller.move_to(GOAL)
        while loop.controller._supervisor.phase != states.RETRACTING:
            loop.tick()
        loop.controller.move_to(START)
        return loop

    rehearsal = retracting()
    ticks = 0
    while rehearsal.controller._supervisor.phase == states.RETRACTING:
        rehearsal.tick()
        ticks += 1
    loop = retracting()
    assert loop.tick(ticks - 1).state == "moving"
    assert loop.controller.step(None, loop.dt).state == "fault"
