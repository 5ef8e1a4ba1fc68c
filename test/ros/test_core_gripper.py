"""The gripper, on the node's core with a made-up clock."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from core_bench import NAMES, CoreBench
from gripper_bench import STROKE, GripperBench
from own_arm import FAR, NEAR, START

from diffik_ros.ros.node.core.commands import Enable, GripperGoal, Stop
from diffik_ros.ros.node.core.options import NodeOptions

OUTPUTS = ["trajectory", "position", "velocity"]


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_joint_closes_on_a_part_and_keeps_its_grip_through_a_move_and_a_stop(output):
    bench = GripperBench(output)
    assert bench.gripper[:1] + bench.gripper[4:] == ("idle", "joint left")
    assert bench.grip(0.7) == "reached" and bench.opening == pytest.approx(0.7, abs=0.03)
    bench.room = (0.5, 1.0)
    assert bench.grip(0.0) == "holding"
    assert bench.states == {"waiting", "idle"} and np.array_equal(bench.q, START)
    bench.settle()
    grip = bench.setpoint
    assert 0.2 < grip < 0.35

    bench.room = (0.49, 1.0)  # the part gives a little
    bench.run(0.2)
    assert bench.go(NEAR) == "reached" and bench.grip(0.0) == "holding"
    bench.send(FAR)
    bench.run(0.2)
    bench.tick(Stop())
    bench.settle()
    assert grip - 0.03 < bench.setpoint <= grip + 1e-9 and bench.gripper.state == "holding"
    assert bench.grip(1.0) == "reached"
    bench.assert_smooth()


@pytest.mark.parametrize(("output", "partial"), [*((output, False) for output in OUTPUTS), ("trajectory", True)])
def test_a_joint_moves_in_mid_move_and_neither_it_nor_the_arm_is_disturbed(output, partial):
    bench, plain = (GripperBench(output, partial=partial) for _ in range(2))
    goal = bench.send(NEAR)
    plain.send(NEAR)
    for tick in range(150):
        bench.tick(*{10: [GripperGoal(0.0)], 40: [GripperGoal(0.9)], 60: [GripperGoal(0.4)]}.get(tick, []))
        plain.tick()
        assert bench.q == pytest.approx(plain.q, abs=1e-9)
    assert bench.outcome(goal) == "reached" and list(bench.core.tracker.ended) == [goal.id]
    bench.until(lambda: bench.gripper.state == "reached")
    assert bench.opening == pytest.approx(0.4, abs=0.03)
    bench.assert_smooth()


def test_a_velocity_drive_that_keeps_no_setpoint_ends_on_zero_and_still_finds_its_openings():
    bench = GripperBench("velocity")
    bench.integrates = False
    bench.room = (0.3, 1.0)
    assert bench.grip(0.0) == "holding" and bench.finger_velocity == 0.0
    assert bench.grip(0.6) == "reached"
    bench.settle()
    assert bench.opening == pytest.approx(0.6, abs=0.02) and bench.finger_velocity == 0.0


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("mishap", ["stop", "silence", "stall", "exit"])
def test_a_joint_that_is_interrupted_comes_to_rest_and_goes_on_from_there(output, mishap):
    bench = GripperBench(output, options={"gripper_speed": 0.6})
    goal = bench.send(GripperGoal(0.0))
    bench.run(0.2)
    if mishap == "stop":
        bench.tick(Stop())
    elif mishap == "silence":
        report, bench.report = bench.report, lambda joints: []
        bench.run(0.5)
        bench.report = report
    elif mishap == "stall":
        for _ in range(30):
            bench.advance(0.01)
        bench.tick()
    else:
        bench.until(bench.core.wind_down)
    assert bench.outcome(goal).split()[0] == ("stopped" if mishap == "stop" else "fault")
    bench.run(0.5)
    assert 0.5 < bench.opening < 0.95 and bench.core.loop.output.silent and not bench.finger_velocity
    if mishap != "exit":
        assert bench.grip(0.2) == "reached"
    assert np.abs(np.diff(bench.setpoints)).max() <= 0.00601


def test_a_late_tick_goes_on_from_the_braking_tail():
    bench = GripperBench("trajectory")
    goal = bench.send(GripperGoal(0.0))
    bench.run(0.3)
    for _ in range(7):
        bench.advance(0.01)
    assert bench.outcome(goal) == "reached"
    assert np.diff(bench.setpoints).max() < 1e-4 and np.diff(bench.setpoints).min() > -0.0101


def test_the_state_follows_a_lost_part_stuck_fingers_and_another_program():
    bench = GripperBench()
    bench.room = (0.5, 1.0)
    assert bench.grip(0.0) == "holding"
    bench.run(0.1)
    bench.room = (0.0, 0.6)
    bench.run(0.6)
    assert bench.gripper.state == "idle" and "what they held is gone" in bench.log
    assert bench.grip(1.0).startswith("blocked gripper: the fingers stopped at 0.60 instead of 1.00")
    bench.run(0.8)
    assert bench.setpoint == pytest.approx(0.6)

    bench.setpoint = 0.1
    bench.run(0.3)
    assert bench.go(NEAR) == "reached" and bench.gripper.state == "idle"
    assert bench.setpoint == pytest.approx(0.1, abs=0.001)
    bench.room = (bench.opening, bench.opening)
    assert "did not move" in bench.grip(0.0)


def test_a_grip_that_was_let_go_of_does_not_make_stuck_fingers_hold():
    bench = GripperBench()
    bench.room = (0.3, 1.0)
    assert bench.grip(0.0) == "holding"
    bench.send(GripperGoal(1.0))
    bench.until(lambda: bench.opening > 0.6)
    bench.tick(Stop())
    bench.run(0.3)
    bench.room = (bench.opening, bench.opening)
    assert "did not move" in bench.grip(0.0)


def test_a_false_reading_of_the_whole_arm_does_not_tell_of_a_lost_part():
    bench = GripperBench()
    bench.room = (0.5, 1.0)
    assert bench.grip(0.0) == "holding"
    bench.run(0.1)
    report = bench.report
    bench.report = lambda joints: [dict.fromkeys(report(joints)[0], 0.0)]
    bench.run(0.1)
    bench.report = report
    bench.run(0.1)
    assert bench.state == "idle" and bench.gripper.state == "holding"


@pytest.mark.parametrize("driver", ["joint", "action"])
def test_fingers_that_chatter_on_a_part_hold_it(driver):
    bench = GripperBench() if driver == "joint" else with_action()
    bench.room = (0.5, 1.0)
    chatter = itertools.cycle([0.0] * 5 + [0.015] * 5)
    bench.report = lambda joints: [{**joints, "left": (bench.opening + next(chatter)) * STROKE}]
    if driver == "joint":
        goal = bench.send(GripperGoal(0.0))
    else:
        goal, request = request_for(bench, 0.0)
        request.accepted = request.finished = True
        bench.setpoint = 0.0
    assert bench.outcome(goal) == "holding"
    bench.settle()
    bench.run(0.5)
    assert bench.gripper.state == "holding" and bench.setpoint < 0.35


def test_a_sagging_arm_does_not_sink_with_each_grip_and_one_that_was_moved_is_not_pulled_back():
    bench = GripperBench()
    report = bench.report
    bench.report = lambda joints: report({name: value - 0.01 for name, value in joints.items()})
    bench.run(0.3)
    for opening in (0.8, 0.9, 0.8):
        assert bench.grip(opening) == "reached"
        bench.settle()
        assert bench.q == pytest.approx(START - 0.01)
    bench.q = START + 0.02
    bench.run(0.1)
    assert bench.grip(1.0) == "reached" and bench.q == pytest.approx(START + 0.01)


def test_a_mimic_follows_a_pause_holds_and_a_newer_command_supersedes():
    bench = GripperBench(listed=("left", "right"))
    first = bench.send(GripperGoal(0.0))
    bench.run(0.2)
    bench.core.change_settings(dataclasses.replace(bench.settings, speed_scale=0.0))
    bench.run(1.5)
    assert bench.gripper.state == "moving" and bench.opening > 0.7
    bench.core.change_settings(bench.settings)
    assert bench.grip(0.5) == "reached" and bench.outcome(first).startswith("superseded")
    assert all(command.values[0] == command.values[1] for command in bench.sent)
    bench.settle()
    bench.assert_stays(GripperGoal(0.5))


def test_bad_input_is_refused_by_name_and_moves_nothing():
    bench = GripperBench()
    for opening in (-0.1, 1.5, math.nan, math.inf):
        assert bench.grip(opening).startswith("refused invalid: gripper: expected an opening from 0")
    bench.tick(Enable(False))
    assert bench.grip(0.0).startswith("refused disabled")
    bench.tick(Enable(True))
    bench.report = lambda joints: [joints]
    bench.run(0.5)
    assert bench.grip(0.0).startswith("refused gripper: there is no joint state for left")
    assert not bench.sent

    for bench, complaint in (
        (CoreBench(), "the URDF has no moving joint beyond the arm"),
        (CoreBench(options=NodeOptions(gripper_joint="thumb")), "'thumb' is no moving joint"),
        (GripperBench(listed=()), "does not drive left, and an action needs control_msgs"),
    ):
        bench.tick(GripperGoal(0.0))
        assert bench.refusal.startswith("gripper: ") and complaint in bench.refusal
        assert bench.core.status().gripper.state == "none" and not bench.sent and not bench.core.tracker.ended


def with_action(**options):
    bench = GripperBench(listed=(), options=options)
    bench.core.gripper_servers.available = True
    bench.core.gripper_servers.found = ("/hand/gripper_cmd",)
    return bench


def request_for(bench, opening):
    goal = bench.send(GripperGoal(opening))
    bench.until(lambda: bench.core.gripper_servers.outbox)
    return goal, bench.core.gripper_servers.outbox.pop()


def test_an_action_is_judged_by_the_fingers_and_only_an_opening_is_cancelled():
    bench = with_action(gripper_max_effort=15.0)
    bench.room = (0.2, 1.0)
    goal, request = request_for(bench, 0.0)
    assert (request.action, request.joint, request.position, request.effort) == ("/hand/gripper_cmd", "left", 0.0, 15.0)
    request.accepted = True
    bench.setpoint = 0.0
    bench.tick(Stop())
    assert not request.is_withdrawn and bench.gripper.state == "moving"
    request.finished = request.reached_goal = True  # as a stock controller says within its coarse tolerance
    assert bench.outcome(goal) == "holding"

    goal, request = request_for(bench, 1.0)
    bench.tick(Stop())
    assert request.position == STROKE and request.is_withdrawn and bench.core.gripper_servers.outbox == [request]
    assert bench.outcome(goal).startswith("stopped") and not bench.sent


@pytest.mark.parametrize(
    ("opening", "answer", "outcome"),
    [
        (0.0, {"reached_goal": True}, "reached"),
        (0.0, {"stalled": True, "last_position": 0.01}, "holding"),
        (0.0, {"first_position": 0.08, "last_position": 0.03}, "holding"),  # Franka's way
        (0.0, {"first_position": 0.08, "last_position": 0.08}, "fault gripper: /hand/gripper_cmd aborted"),
        (1.0, {"stalled": True, "last_position": 0.01}, "blocked gripper"),
        (1.0, {"cancelled": True}, "fault gripper: /hand/gripper_cmd cancelled"),
        (1.0, {"accepted": False}, "fault gripper: /hand/gripper_cmd rejected"),
        (1.0, {"accepted": None}, "fault gripper: /hand/gripper_cmd does not answer"),
    ],
    ids=str,
)
def test_without_joint_states_an_action_is_judged_by_its_result(opening, answer, outcome):
    bench = with_action()
    bench.report = lambda joints: [{name: joints[name] for name in NAMES}]
    bench.run(0.3)
    goal, request = request_for(bench, opening)
    vars(request).update({"accepted": True, "finished": True, **answer})
    assert bench.outcome(goal).startswith(outcome)


def test_a_stream_of_openings_does_not_flood_the_action_and_two_actions_are_one_too_many():
    bench = with_action()
    servers = bench.core.gripper_servers
    for opening in np.linspace(1.0, 0.0, 100):
        bench.tick(GripperGoal(opening))
    bench.run(0.2)
    assert 9 <= len(servers.outbox) <= 11 and servers.outbox[-1].position == 0.0
    servers.found = ("/a/gripper_cmd", "/b/gripper_action")
    assert bench.grip(1.0).endswith("set gripper_action to one of /a/gripper_cmd, /b/gripper_action")
