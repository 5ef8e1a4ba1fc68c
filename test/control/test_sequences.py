"""Arcs, and blended sequences of lines and arcs."""

import numpy as np
import pytest
from paths import poses_from, strays
from plants import HOME, Loop, our_arm, shifted

from diffik_ros import CircularMove, Controller, InputError, LinearMove

ARM = our_arm()
START = ARM.pose(HOME)
RADIUS = 0.08


def arc(angles, turn=0.0):
    offsets = RADIUS * np.column_stack([0 * angles, np.sin(angles), 1 - np.cos(angles)])
    return poses_from(START, offsets, np.outer(angles / angles[-1], (0, 0, turn)))


@pytest.mark.parametrize(("via", "end"), [(0.3, 1.0), (0.5, 5.5), (-3.0, -4.0)])
def test_an_arc_goes_through_its_point_and_turns_evenly(via, end):
    poses = arc(np.linspace(0, end, 500), turn=0.4)
    loop = Loop(ARM)
    loop.controller.move_circular(arc(np.array([via]))[0, :3, 3], poses[-1])
    assert loop.finish().state == "reached"
    assert max(strays(loop, poses)) < 0.6


def test_a_blended_sequence_does_not_slow_down_between_its_moves():
    corner = shifted(START, y=0.1)
    moves = [
        LinearMove(corner, blend_radius=0.03),
        LinearMove(shifted(corner, z=0.1), blend_radius=0.02),
        CircularMove(shifted(corner, y=-0.05, z=0.12), shifted(START, z=0.1), blend_radius=1.0),
        LinearMove(START),
    ]
    loop = Loop(ARM, max_linear_speed=0.1)
    loop.controller.move_sequence(moves)
    assert loop.finish().state == "reached" and np.allclose(loop.pose, START, atol=1e-4)
    assert loop.speeds()[30:-40].min() > 0.098
    # A parabola passes a right angle at sqrt(2) / 4 of its radius.
    assert np.linalg.norm(loop.points() - corner[:3, 3], axis=1).min() == pytest.approx(0.0106, abs=1e-3)
    assert np.abs(loop.points()[:150, 2] - START[2, 3]).max() < 1e-3


def test_moves_without_a_blend_pass_their_goals():
    goals = [shifted(START, y=0.1), shifted(START, y=0.1), shifted(START, z=0.1)]
    loop = Loop(ARM)
    loop.controller.move_sequence([LinearMove(goal) for goal in goals])
    assert loop.finish().state == "reached" and max(strays(loop, np.array(goals))) < 1.0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.move_circular(shifted(START, y=0.05), shifted(START, y=0.1)), "via: .*lie on a line"),
        (lambda c: c.move_circular(shifted(START, y=0.2), shifted(START, y=0.1)), "via: .*lie on a line"),
        (lambda c: c.move_circular(shifted(START, y=0.1), START), "via: .*full circle"),
        (lambda c: c.move_circular((0.0, np.nan, 0.0), START), "via: expected finite"),
        (lambda c: c.move_circular((1e300, 1e300, 0.0), shifted(START, y=0.1)), "via: expected metres"),
        (lambda c: c.move_circular((0.0, 0.0, 0.0), np.zeros((4, 4))), "goal"),
        (lambda c: c.move_sequence([]), "moves: expected a list"),
        (lambda c: c.move_sequence([START]), r"moves\[0\]: expected a LinearMove"),
        (lambda c: c.move_sequence([LinearMove(START), LinearMove(START, -1.0)]), r"moves\[1\].blend_radius"),
    ],
)
def test_bad_moves_are_refused_by_name_and_move_nothing(call, words):
    loop = Loop(ARM)
    with pytest.raises(InputError, match=words):
        call(loop.controller)
    assert loop.tick(5).state == "idle" and (loop.plant.q == HOME).all()


def test_an_arc_needs_to_know_where_the_tool_is():
    with pytest.raises(InputError, match="call step first"):
        Controller(ARM).move_circular((0.0, 0.0, 0.0), START)
