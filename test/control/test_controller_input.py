"""Bad input is named, and moves nothing."""

import dataclasses

import numpy as np
import pytest
from plants import HOME, Loop, our_arm, shifted

from diffik_ros import Controller, InputError, Settings, Sphere

ARM = our_arm()
GOAL = shifted(ARM.pose(HOME), y=0.2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.move_to(np.eye(3)), "goal: expected 4 x 4"),
        (lambda c: c.move_to("up"), "goal: expected 4 x 4"),
        (lambda c: c.move_to(shifted(GOAL, x=np.nan)), "goal: expected finite"),
        (lambda c: c.move_to(shifted(GOAL, x=1e200)), "goal: expected metres"),
        (lambda c: c.move_to(GOAL * (2, 2, 2, 1)), "goal is not a rigid transform"),
        (lambda c: c.move_to(GOAL * (1, 1, -1, 1)), "goal is not a rigid transform"),
        (lambda c: c.move_to(GOAL.T), "last row"),
        (lambda c: c.follow([]), "poses"),
        (lambda c: c.follow([GOAL, GOAL * (2, 1, 1, 1)]), r"poses\[1\]"),
        (lambda c: c.follow(np.tile(GOAL, (100_001, 1, 1))), "100000"),
        (lambda c: c.jog([0.1, 0, 0]), "twist: expected 6"),
        (lambda c: c.jog([np.inf, 0, 0, 0, 0, 0]), "twist: expected finite"),
        (lambda c: c.track(shifted(GOAL, z=np.nan)), "pose: expected finite"),
        (lambda c: c.track(GOAL, stamp="now"), "stamp: expected a number"),
        (lambda c: c.preview(GOAL[:3]), "goal: expected 4 x 4"),
        (lambda c: c.move_joints(HOME[:5]), "q: expected 6"),
        (lambda c: c.move_joints([*HOME[:5], np.nan]), "q: expected finite"),
        (lambda c: c.move_joints([0, 0, 4.0, 0, 0, 0]), f"'{ARM.joint_names[2]}' cannot go to 4"),
        (lambda c: c.jog_joints([1.0]), "velocities: expected 6"),
        (lambda c: c.step(HOME[:5], 0.004), "measured_q: expected 6"),
        (lambda c: c.step(0.0, 0.004), "measured_q"),
        (lambda c: c.step(HOME, 0.0), "dt"),
        (lambda c: c.step(HOME, np.nan), "dt"),
        (lambda c: c.coast(-1.0), "seconds"),
        (lambda c: c.set_obstacles([Sphere((0, 0, 1), 0.1)]), "avoid_collisions"),
        (lambda c: c.set_obstacles([(0, 0, 1)]), r"obstacles\[0\]"),
        (lambda c: setattr(c, "settings", dataclasses.replace(c.settings, output="velocity")), "output cannot change"),
    ],
)
def test_a_bad_call_leaves_the_motion_as_it_was(call, words):
    disturbed, undisturbed = Loop(ARM), Loop(ARM)
    for loop in (disturbed, undisturbed):
        loop.controller.move_to(GOAL)
        loop.tick(20)
    with pytest.raises(InputError, match=words):
        call(disturbed.controller)
    assert np.array_equal(disturbed.tick(20).position, undisturbed.tick(20).position)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_joint_velocity", 0),
        ("max_joint_acceleration", np.nan),
        ("max_linear_speed", "fast"),
        ("max_joint_jerk", 0),
        ("joint_velocity_limits", (1, 1, 1, 1, 1, 0)),
        ("joint_acceleration_limits", (1, 1)),
        ("joint_jerk_limits", (np.nan,) * 6),
        ("joint_weights", (-1,) * 6),
        ("path_tolerance", 0),
        ("tool_offset", (0, 0, 0.1)),
        ("tool_offset", (0, 0, 150, 0, 0, 0)),
        ("srdf", 3),
        ("output", "torque"),
        ("method", "newton"),
        ("reconfigure", "no"),
        ("weights", (1, 1, 1)),
        ("weights", (0,) * 6),
        ("weights", (1, 1, 1, 1, 1, -1)),
        ("rest_posture", (0.0, 1.0)),
        ("ignored_pairs", "a:b"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        Controller(ARM, Settings(**{name: value}))


def test_a_rounded_rotation_is_accepted():
    assert Loop(ARM).go(GOAL.round(4)).state == "reached"


def test_there_is_no_command_before_a_first_measurement():
    controller = Controller(ARM)
    with pytest.raises(InputError, match="first measured_q"):
        controller.step(None, 0.01)
    assert controller.step(list(HOME), 0.01).state == "idle"


def test_arrays_in_and_out_belong_to_the_caller():
    loop, goal = Loop(ARM), GOAL.copy()
    loop.controller.move_to(goal)
    goal[:] = 0.0
    for _ in range(300):
        command = loop.controller.step(loop.plant.q, loop.dt)
        loop.plant.q = command.position.copy()
        command.position[:] = command.velocity[:] = np.nan
    assert command.state == "reached" and loop.controller.progress().position_error < 1e-4
    assert np.allclose(loop.pose, GOAL, atol=1e-3)
