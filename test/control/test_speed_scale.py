"""The speed override, for every kind of command."""

import numpy as np
import pytest
from paths import change, scribble, square, strays
from plants import HOME, Loop, Servo, our_arm, shifted, six_joints

from diffik_ros.control import states

ARM = our_arm()
START = ARM.pose(HOME)
GOAL = shifted(START, y=0.2)
ONE_OFF = {
    "goal": lambda controller: controller.move_to(GOAL),
    "path": lambda controller: controller.follow(scribble(START)),
    "timed path": lambda controller: controller.follow(square(START), np.arange(5) * 0.6),
    "arc": lambda controller: controller.move_circular(shifted(START, y=0.1, z=0.05), GOAL),
    "joint move": lambda controller: controller.move_joints(HOME + 0.5),
}
REPEATED = {
    "jog": lambda controller: controller.jog((0, 0.1, 0, 0, 0, 0)),
    "joint jog": lambda controller: controller.jog_joints((0.3, 0, 0, 0, 0, 0)),
    "target": lambda controller: controller.track(shifted(START, y=0.6)),
}


def whole_run(kind, **settings):
    loop = Loop(ARM, dt=0.01, **settings)
    ONE_OFF[kind](loop.controller)
    assert loop.finish().state == "reached"
    return loop


def repeat(loop, kind, ticks):
    for _ in range(ticks):
        REPEATED[kind](loop.controller)
        loop.tick()
    return loop.speeds()[-1]


@pytest.mark.parametrize("kind", ONE_OFF)
@pytest.mark.parametrize("scale", [0.5, 0.1])
def test_a_scale_gives_the_same_motion_in_more_time(kind, scale):
    full, slow = whole_run(kind), whole_run(kind, speed_scale=scale)
    settling = 0.05
    assert (slow.seconds() - settling) * scale == pytest.approx(full.seconds() - settling, rel=0.08)
    assert strays(slow, ARM.pose(np.array(full.joints)))[0] < 1.0


@pytest.mark.parametrize("kind", ONE_OFF)
def test_a_pause_stays_on_the_path_and_is_no_fault(kind):
    loop = Loop(ARM, Servo(HOME, noise=1e-5), dt=0.01)
    ONE_OFF[kind](loop.controller)
    loop.tick(20)
    change(loop, speed_scale=0.0)
    loop.tick(30)
    loop.tick(400)
    assert all(command.state == "moving" and not command.velocity.any() for command in loop.commands[-400:])
    assert loop.controller.timing().lateness < 0.05
    change(loop, speed_scale=1.0)
    assert loop.finish().state == "reached"
    assert strays(loop, ARM.pose(np.array(whole_run(kind).joints)))[0] < 1.0


@pytest.mark.parametrize("kind", ONE_OFF)
def test_a_command_that_is_given_in_a_pause_waits_and_can_be_stopped(kind):
    loop = Loop(ARM, dt=0.01, speed_scale=0.0)
    ONE_OFF[kind](loop.controller)
    assert loop.tick(200).state == "moving" and (loop.plant.q == HOME).all()
    loop.controller.stop()
    assert loop.finish(0.1).state == "idle"


@pytest.mark.parametrize("kind", REPEATED)
def test_jogs_and_targets_are_slowed_and_paused(kind):
    full = repeat(Loop(ARM, dt=0.01), kind, 40)
    loop = Loop(ARM, dt=0.01, speed_scale=0.25)
    assert repeat(loop, kind, 160) == pytest.approx(0.25 * full, rel=0.02)
    change(loop, speed_scale=0.0)
    assert repeat(loop, kind, 200) == 0.0 and loop.command.state == "moving"
    change(loop, speed_scale=1.0)
    assert repeat(loop, kind, 30) > 0.7 * full


def test_a_detour_is_slowed_and_paused():
    # The straight line would turn the first joint through its limit, so the arm must go the long way round.
    chain = six_joints(lower=[-2.0, *[-6.0] * 5], upper=[2.0, *[6.0] * 5])
    goal = chain.pose(HOME + (-2.1, 0, 0, 0, 0, 0))
    loop = Loop(chain, HOME + (1.7, 0, 0, 0, 0, 0), dt=0.01, reconfigure=True, speed_scale=0.5)
    loop.controller.move_to(goal)
    while loop.controller._supervisor.phase != states.DETOURING:
        assert loop.tick().state == "moving"
    assert loop.tick(50).velocity.any()
    change(loop, speed_scale=0.0)
    assert loop.tick(200).state == "moving" and not loop.command.velocity.any()
    change(loop, speed_scale=0.5)
    assert loop.finish().state == "reached"
    assert max(np.abs(command.velocity).max() for command in loop.commands) < 0.76


def test_a_slow_move_is_still_found_blocked():
    loop = Loop(ARM, dt=0.02, speed_scale=0.2)
    assert loop.go(shifted(START, x=1.0)).reason.startswith("reach:")


def test_a_preview_in_a_pause_tells_how_the_move_will_go_after_it():
    loop = Loop(ARM, dt=0.01, speed_scale=0.0)
    assert loop.controller.preview(GOAL).duration == pytest.approx(whole_run("goal").seconds(), abs=0.03)
