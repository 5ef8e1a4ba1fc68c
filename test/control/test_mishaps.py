"""Real input: a bad network, false joint readings, a table in the way, and a script of small steps."""

import dataclasses

import numpy as np
import pytest
from plants import HOME, Loop, Servo, our_arm, shifted

ARM = our_arm()
START = ARM.pose(HOME)
GOAL = shifted(START, y=0.15)
CALLS = ["track", "move_to"]


def deliver(call, hand, made, arrivals, stamps):
    """Send hand(t) for each time in `made` when it arrives. Returns the tool's travel along y, at each tick."""
    loop = Loop(ARM)
    waiting = list(np.argsort(arrivals, kind="stable"))
    for tick in range(int(made[-1] / loop.dt)):
        while waiting and arrivals[waiting[0]] <= tick * loop.dt:
            k = waiting.pop(0)
            getattr(loop.controller, call)(shifted(START, y=hand(made[k])), None if stamps is None else stamps[k])
        loop.tick()
    return ARM.pose(np.array(loop.joints))[:, 1, 3] - START[1, 3]


def to_and_fro(t):
    return 0.1 * np.sin(np.pi * t / 3) ** 2


def roughness(travel):
    return np.sqrt(np.mean(np.diff(travel[100:], 2) ** 2))


MADE = np.arange(200) / 50
_RNG = np.random.default_rng(0)
NETWORKS = {
    "clean": MADE,
    "jittery": np.maximum.accumulate(MADE + _RNG.exponential(0.03, 200)),
    "reordering": MADE + _RNG.exponential(0.03, 200),
    "bursts": np.ceil(MADE * 8) / 8,
}
CLOCKS = {
    "true": 500.0 + MADE,
    "steps back": 500.0 + MADE - 0.3 * (MADE > 1.5),
    "steps forward": 500.0 + MADE + 0.3 * (MADE > 1.5),
    "is reset": np.where(MADE > 1.5, MADE, 500.0 + MADE),
    "is slow": 0.5 * MADE,
    "is in milliseconds": 1000.0 * MADE,
    "stands": 0.0 * MADE,
}


@pytest.mark.parametrize("network", NETWORKS)
def test_no_clock_makes_following_worse_than_having_no_stamps(network):
    unstamped = deliver("track", to_and_fro, MADE, NETWORKS[network], None)
    for name, stamps in CLOCKS.items():
        travel = deliver("track", to_and_fro, MADE, NETWORKS[network], stamps)
        assert -0.003 < travel.min() and travel.max() < 0.103, name
        assert roughness(travel) < 1.1 * roughness(unstamped), name


@pytest.mark.parametrize("network", ["jittery", "reordering"])
def test_true_stamps_take_out_the_jitter(network):
    stamped, unstamped = (deliver("track", to_and_fro, MADE, NETWORKS[network], s) for s in (CLOCKS["true"], None))
    assert roughness(stamped) < 0.75 * roughness(unstamped)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("hold_up", [0.15, 0.3])
def test_the_tool_waits_while_samples_are_held_up(call, hold_up):
    arrivals = np.where((MADE > 1.0) & (MADE < 1.0 + hold_up), 1.0 + hold_up, MADE)
    travel = deliver(call, lambda t: 0.1 * t, MADE[:100], arrivals[:100], MADE)
    assert (np.maximum.accumulate(travel) - travel).max() < 0.0015


@pytest.mark.parametrize("call", CALLS)
def test_a_slow_source_that_a_timer_sends_again_is_followed_at_an_even_speed(call):
    ticks = np.arange(250) / 100
    travel = deliver(call, lambda t: 0.01 * int(10 * t + 1e-6), ticks, ticks, 500.0 + ticks)
    assert np.diff(travel[-300:]) / 0.004 == pytest.approx(0.1, rel=0.05)


def test_the_filter_follows_the_noise_and_the_smoothing_setting_trades_lag_for_smoothness():
    def lag_and_roughness(noise, smoothing):
        loop, rng = Loop(ARM), np.random.default_rng(0)
        loop.controller.settings = dataclasses.replace(loop.controller.settings, target_smoothing=smoothing)
        for tick in range(1000):
            if tick % 8 == 0:
                loop.controller.track(shifted(START, *(rng.normal(0, noise, 3) + (0, 0.05 * tick * loop.dt, 0))))
            loop.tick()
        points = ARM.pose(np.array(loop.joints[-500:]))[:, :3, 3] - START[:3, 3]
        lag = np.mean(np.arange(501, 1001) * loop.dt - points[:, 1] / 0.05)
        return lag, np.sqrt(np.mean(np.diff(points, 2, axis=0) ** 2)) / loop.dt**2

    quick, usual, smooth = (lag_and_roughness(2e-4, smoothing) for smoothing in (0.2, 1.0, 2.0))
    assert quick[0] < usual[0] - 0.02 and smooth[0] > usual[0] and smooth[1] < 0.5 * usual[1]
    assert lag_and_roughness(2e-3, 1.0)[1] < 1.5 * usual[1]


def test_small_steps_that_each_follow_the_last_at_once_are_not_overshot():
    loop = Loop(ARM)
    for step in range(1, 6):
        assert loop.go(shifted(START, y=0.004 * step)).state == "reached"
        assert loop.points()[:, 1].max() < START[1, 3] + 0.004 * step + 5e-5


class Misreporting(Servo):
    """Reports `false` in place of its joints while that is set, and hears nothing while the controller rests."""

    false = None

    def measure(self):
        return self.q if self.false is None else self.false

    def travel(self, command, dt):
        return 0.0 * self.q if command.at_rest else super().travel(command, dt)


@pytest.mark.parametrize("leap", [0.06, 1.4])
def test_no_command_starts_from_a_false_reading_at_rest(leap):
    loop = Loop(ARM, Misreporting(HOME), jump_confirmation=0.25)
    loop.go(GOAL)
    held = loop.command.position
    loop.plant.false = held + leap * np.eye(6)[1]
    for _ in range(25):
        loop.controller.move_to(GOAL)
        assert loop.tick().at_rest and np.array_equal(loop.command.position, held)
    assert ("impossible" in loop.command.reason) == (leap > 1.0)
    loop.plant.false = None
    loop.tick()
    assert loop.finish().state == "reached" and np.abs(loop.plant.q - held).max() < 1e-3


def test_an_impossible_reading_brakes_a_moving_arm_although_goals_keep_coming():
    loop = Loop(ARM, Misreporting(HOME), jump_confirmation=0.25)
    loop.controller.move_to(GOAL)
    loop.tick(30)
    loop.plant.false = np.zeros(6)
    for _ in range(50):
        loop.controller.move_to(GOAL)
        loop.tick()
        assert loop.command.reason.startswith("measurement:") and not loop.controller.measurement_believed
    assert not loop.command.velocity.any()


def test_a_doubt_at_rest_is_a_fault_that_ends_with_its_cause():
    loop = Loop(ARM, Misreporting(HOME), jump_confirmation=0.25)
    loop.plant.false = np.zeros(6)
    assert loop.tick(10).state == "fault" and "impossible" in loop.command.reason
    loop.plant.false = None
    assert loop.tick().state == "idle"


def test_an_arm_that_really_is_elsewhere_is_believed_once_that_has_lasted():
    loop = Loop(ARM, Misreporting(HOME), jump_confirmation=0.25)
    loop.plant.q = HOME + 0.4
    goal = shifted(loop.pose, z=0.02)
    loop.controller.move_to(goal)
    assert loop.tick(60).at_rest and loop.command.state == "moving"
    assert not loop.tick(5).at_rest and loop.finish().state == "reached"


def test_readings_that_never_agree_are_never_believed():
    loop, rng = Loop(ARM, Misreporting(HOME), jump_confirmation=0.25), np.random.default_rng(0)
    loop.controller.move_to(GOAL)
    for _ in range(400):
        loop.plant.false = rng.uniform(-3, 3, 6)
        assert loop.tick().at_rest
    assert loop.command.state == "fault"


class OnATable(Servo):
    """An arm under impedance control: it follows its command, but not below the table."""

    height = START[2, 3] - 0.02

    def depth(self, q):
        return self.height - ARM.pose(q)[2, 3]

    def travel(self, command, dt):
        q = command.position
        q = q + np.linalg.solve(ARM.jacobian(q), (0, 0, max(self.depth(q), 0.0), 0, 0, 0))
        return (q - self.q) * dt / (0.03 + dt)


def test_goals_inside_a_table_are_each_tried_once_and_not_pressed_harder():
    loop = Loop(ARM, OnATable(HOME))
    for y in (0.0, 0.005, 0.01):
        command = loop.go(shifted(START, y=y, z=-0.03))
        assert command.state == "blocked" and command.reason.startswith("contact:")
        assert loop.plant.depth(command.position) == pytest.approx(0.01, abs=5e-4)
        loop.tick(200)
    assert max(loop.plant.depth(command.position) for command in loop.commands[::5]) < 0.025
    assert loop.go(START).state == "reached"


def test_taps_of_a_key_do_not_add_up_against_a_table():
    loop = Loop(ARM, OnATable(HOME))
    loop.go(shifted(START, z=-0.02))
    for _ in range(12):
        loop.controller.jog((0, 0, -0.03, 0, 0, 0))
        loop.finish()
        loop.tick(150)
    assert max(loop.plant.depth(command.position) for command in loop.commands[::5]) < 0.035


def test_a_stream_so_slow_that_each_goal_could_be_reached_is_followed_at_an_even_speed():
    made = np.arange(30) / 10
    travel = deliver("move_to", lambda t: 0.004 * t, made, made, None)
    assert np.diff(travel[-300:]) / 0.004 == pytest.approx(0.004, rel=0.1)
