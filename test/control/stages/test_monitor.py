"""The monitor stage alone, on states that are set by hand, and the table that answers its events."""

import numpy as np
import pytest
from plants import HOME, our_arm, shifted

from diffik_ros import Controller, State
from diffik_ros.control import states
from diffik_ros.control.monitor import judge
from diffik_ros.control.reference import JOINT_LIMIT, PATH, TARGET

ARM = our_arm()


def core_at_home():
    controller = Controller(ARM)
    controller.step(HOME, 0.01)
    core = controller._core
    core.monitor.restart()
    core.motions.expiry, core.motions.reference.speed = 1.0, np.inf
    core.motions.reference.speed_scale = 1.0
    return core


def first_event(core, phase):
    """The first event in this phase, and the seconds until it."""
    stages = core.limits, core.feedback, core.sensor, core.compliance, core.motions, core.solver, core.smoothing
    for tick in range(1, 100):
        if event := judge(core.monitor, phase, True, *stages, 0.01):
            return event, tick * 0.01
    return 0, np.inf


@pytest.mark.parametrize(("off", "event"), [(0.0, states.REACHED), (0.0009, states.REACHED), (0.0011, states.MISSED)])
def test_reached_is_said_of_the_measured_tool_and_at_once_only_with_a_margin(off, event):
    core = core_at_home()
    core.motions.reference.goal[:] = shifted(ARM.pose(HOME), z=off)[:3]
    told, seconds = first_event(core, states.SETTLING)
    assert told == event and (seconds < 0.05) == (off == 0.0)


@pytest.mark.parametrize(("waiting", "event"), [(False, states.STALLED), (True, 0)])
def test_no_progress_is_a_stall_unless_the_arm_is_being_waited_for(waiting, event):
    core = core_at_home()
    core.motions.reference.kind, core.motions.reference.remaining, core.feedback.waiting = PATH, 1.0, waiting
    assert first_event(core, states.RUNNING)[0] == event


@pytest.mark.parametrize(
    ("error", "step", "reducible_error", "event"),
    [
        (0.05, 0.01, 1.0, states.HELD_BACK),
        (0.05, 0.5, 0.1, states.HELD_BACK),
        (0.05, 0.5, 1.0, 0),
        (0.001, 0.0, 0.0, 0),
    ],
)
def test_a_target_is_held_back_when_it_is_far_and_the_arm_can_get_no_nearer(error, step, reducible_error, event):
    core = core_at_home()
    result, core.motions.reference.kind = core.solver.result, TARGET
    result.active_constraint, result.position_error, result.correction = JOINT_LIMIT, error, step
    result.reducible_error = reducible_error
    assert first_event(core, states.RUNNING)[0] == event


def test_every_phase_can_be_reached_and_leads_back_to_rest():
    edges = {(phase, then) for (phase, _), (then, _) in states.TRANSITIONS.items() if then is not None}
    for links in (edges, {(then, phase) for phase, then in edges}):
        seen = {states.RESTING}
        for _ in links:
            seen |= {then for phase, then in links if phase in seen}
        assert seen == set(states.PHASES)


def test_an_abort_is_a_fault_in_every_phase_that_a_tick_can_end_in():
    for phase in set(states.PHASES) - {states.STARTING, states.CORRECTING, states.FINISHING}:
        assert states.TRANSITIONS[phase, states.ABORT][1] is State.FAULT
