"""Faults, on the node's core with a made-up clock. Most use velocity output, where a mistake leaves the arm running."""

import numpy as np
import pytest
from core_bench import NAMES, CoreBench, twist
from own_arm import CHAIN, FAR, HOME, NEAR, PERIOD, START, shifted

from diffik_ros import Settings
from diffik_ros.ros.controller_info import ControllerInfo
from diffik_ros.ros.node.core.commands import Enable, JointPositionGoal, PathGoal, PoseGoal, Stop
from diffik_ros.ros.node.core.joint_states import JointReport
from diffik_ros.ros.node.core.uncompiled import UncompiledNotice


@pytest.fixture
def bench():
    return CoreBench()


def silence(joints):
    return []


def zeros(joints):
    return [dict.fromkeys([*joints, "finger"], 0.0)]


def assert_recovers_only_on_command(bench, code):
    bench.assert_braked()
    bench.behave()
    bench.run(1.6)
    bench.assert_stays()
    assert bench.state == "fault" and bench.core.status().reason.code == code and code in bench.log
    nudge = CHAIN.pose(bench.q + 0.02)
    assert bench.go(nudge) == "reached" and bench.is_at(nudge)


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        (silence, "fell silent"),
        (lambda joints: [{name: q for name, q in joints.items() if name != "elbow_joint"}], "lacks elbow_joint"),
        (lambda joints: [{**joints, "wrist_1_joint": np.nan}], "NaN or infinity for wrist_1_joint"),
        (lambda joints: [joints, dict.fromkeys(joints, 0.0)], "second publisher"),
    ],
    ids=["silent", "lacking", "nan", "two publishers"],
)
def test_bad_joint_states_stop_the_arm(bench, report, reason):
    goal = bench.under_way()
    bench.core.loop.joints.count_publishers = lambda: 2
    bench.report = report
    assert bench.outcome(goal).startswith("fault joint_states") and reason in bench.reason
    assert bench.go(NEAR).startswith("fault joint_states")
    assert_recovers_only_on_command(bench, "joint_states")
    assert "are back" in bench.log


def test_joint_states_at_5_hz_and_a_hold_up_at_rest_are_no_fault():
    bench = CoreBench("position")
    bench.report = lambda joints: [joints] if round(bench.now / PERIOD) % 20 == 0 else []
    bench.run(1.2)
    slow, bench.report = bench.report, silence
    bench.run(0.5)
    goal = bench.send(NEAR)
    bench.report = slow
    assert bench.outcome(goal) == "reached" and "fault" not in bench.states


def test_missing_joint_states_at_rest_are_a_fault_only_while_they_are_missing(bench):
    bench.report = silence
    bench.until(lambda: "fell silent" in bench.reason)
    bench.behave()
    bench.tick()
    assert bench.state == "idle"


def test_an_arm_that_stops_obeying_keeps_its_fault_through_a_gap_in_the_joint_states(bench):
    goal = bench.under_way()
    bench.obeys = False
    assert bench.outcome(goal).startswith("fault tracking")
    bench.settle()
    bench.report = silence
    bench.until(lambda: "fell silent" in bench.reason)
    assert_recovers_only_on_command(bench, "tracking")


def test_nobody_listens(bench):
    goal = bench.under_way()
    bench.receiver.subscribers = 0
    bench.core.check_receiver()
    assert bench.outcome(goal).startswith("fault no_listener: nobody subscribes to /arm/commands")
    assert bench.go(NEAR).startswith("fault no_listener")
    bench.receiver.subscribers = 1
    assert_recovers_only_on_command(bench, "no_listener")


def test_after_an_exception_the_output_brakes_by_itself(bench):
    goal = bench.under_way()
    bench.core.fail(ZeroDivisionError("oops"))
    bench.deliver()
    assert bench.outcome(goal).startswith("fault internal: ZeroDivisionError") and not bench.velocity.any()
    speeds = np.abs([command.values for command in bench.sent]).max(axis=1)
    assert speeds[speeds > 0][-1] <= 0.5 * Settings().max_joint_jerk * PERIOD**2
    assert_recovers_only_on_command(bench, "internal")


def test_an_exception_loses_neither_a_disabling_nor_the_outcome_of_a_goal(bench):
    broken = bench.name(PathGoal(2, lambda _: 1 / 0))
    with pytest.raises(ZeroDivisionError) as raised:
        bench.tick(broken, Enable(False))
    bench.core.fail(raised.value)
    assert bench.go(NEAR).startswith("refused disabled")
    assert bench.outcome(broken).startswith("fault internal")


def test_a_long_stall_ends_the_move_even_with_the_joystick_held(bench):
    joystick = twist(0, 0.1, 0, 0, 0, 0)
    bench.run(0.3, joystick)
    bench.tick(joystick, dt=0.3)
    bench.assert_stays(joystick)
    assert bench.refusal.startswith("held")
    assert_recovers_only_on_command(bench, "stall")


def test_a_stall_at_rest_is_no_fault(bench):
    goal = bench.name(NEAR)
    bench.tick(goal, dt=5.0, reports=[])
    assert bench.outcome(goal) == "reached" and "fault" not in bench.states


def test_a_held_joystick_does_not_clear_a_fault(bench):
    joystick = twist(0, 0.05, 0, 0, 0, 0)
    bench.run(0.2, joystick)
    bench.report = lambda joints: [{**joints, "elbow_joint": np.nan}]
    bench.run(0.5, joystick)
    bench.behave()
    bench.assert_stays(joystick)
    assert bench.state == "fault" and bench.refusal.startswith("held")


@pytest.mark.parametrize(("leave", "code"), [("wind_down", "shutdown"), ("detach", "description")])
def test_the_arm_is_braked_before_the_core_lets_go_of_it(bench, leave, code):
    goal = bench.under_way()
    assert not getattr(bench.core, leave)()
    assert bench.outcome(goal).startswith(f"fault {code}") and code in bench.go(NEAR)
    bench.assert_braked()
    assert getattr(bench.core, leave)()


def test_a_pause_times_nothing_out_and_drops_streams(bench):
    goal = bench.send(NEAR)
    for _ in range(100):
        bench.tick(twist(0.1, 0, 0, 0, 0, 0), dt=0.0, reports=[])
    assert bench.core.status().clock_paused and bench.outcome(goal) == "reached"


def test_a_clock_that_dies_under_a_moving_arm(bench):
    goal = bench.under_way()
    for _ in range(10):
        bench.q = bench.q + bench.velocity * 0.1
        bench.tick(dt=0.0, reports=[JointReport(NAMES, (bench.q + share * 0.001).tolist()) for share in range(2)])
    assert bench.outcome(goal).startswith("fault clock: the arm moves")
    bench.assert_braked()


def reset_world(bench):
    """Put the arm and the clock back, and return reports from before that are still on their way."""
    stale = bench.reports()
    bench.q, bench.velocity, bench.plan, bench.now = START.copy(), np.zeros(6), None, 0.0
    bench.sent.clear()
    return stale


@pytest.mark.parametrize("output", ["position", "velocity", "trajectory"])
@pytest.mark.parametrize(("stamped", "late_ticks"), [(True, 0), (True, 10), (False, 0)])
def test_joint_states_from_before_a_reset_are_never_commanded(output, stamped, late_ticks):
    bench = CoreBench(output)
    if not stamped:
        with_stamps = bench.reports
        bench.reports = lambda: [report._replace(stamp=0.0) for report in with_stamps()]
        bench.core.loop.joints.clock_offset = np.nan
    goal = bench.under_way()
    stale = reset_world(bench)
    bench.tick(reports=stale * 5)
    for _ in range(late_ticks):
        bench.tick(reports=stale)
    for _ in range(10):  # a simulator takes a while to report again
        bench.tick(reports=[])
    for _ in range(50):
        bench.tick()
        assert bench.q == pytest.approx(START, abs=1e-9)
    assert bench.outcome(goal).startswith("fault clock") and bench.reason.startswith("clock")
    assert bench.sent  # to override a command from before the reset
    assert bench.go(shifted(z=0.01), "diffik_tool") == "reached" and bench.is_at(HOME @ shifted(z=0.01))


@pytest.mark.parametrize(("silent_before", "state"), [(False, "fault"), (True, "idle")])
def test_the_status_does_not_miss_joint_states_that_are_back_after_a_reset(bench, silent_before, state):
    bench.under_way()
    bench.report = silence
    bench.run(0.3 if silent_before else 0.0)
    reset_world(bench)
    bench.run(1.0)
    assert bench.reason.startswith("joint_states")
    bench.behave()
    bench.tick()
    assert bench.state == state and "joint_states" not in bench.reason


@pytest.mark.parametrize("ticks", [1, 5, 20])
@pytest.mark.parametrize("moving", [True, False])
def test_false_readings_under_a_stream_of_goals_make_no_command_leap_and_blame_no_publisher(ticks, moving):
    bench = CoreBench("position", joints=["finger", *NAMES])
    bench.core.loop.joints.count_publishers = lambda: 2
    aim = NEAR if moving else HOME
    for tick in range(150):
        if tick == 15:
            bench.report = zeros
        if tick == 15 + ticks:
            bench.behave()
        bench.tick(PoseGoal(aim))
    positions = np.array([[0.4, *START], *(command.values for command in bench.sent)])
    assert np.abs(np.diff(positions, axis=0)).max(initial=0.0) <= PERIOD * 1.001
    assert bench.is_at(aim) and "joint_states" not in bench.log


@pytest.mark.parametrize("lasts", [0.1, 1.0], ids=["false", "really elsewhere"])
def test_a_relative_goal_waits_until_it_is_known_where_the_arm_is(lasts):
    bench = CoreBench("position")
    truth = bench.q = START + 0.6 * (lasts > 0.25)
    bench.report = lambda joints: [dict(zip(NAMES, START + 0.6, strict=True))]
    bench.run(0.03)
    assert np.allclose(bench.core.tool_pose(), HOME)
    goal = bench.send(JointPositionGoal([NAMES[5]], [truth[5] + 0.05]))
    bench.run(min(lasts, 0.15))
    assert not bench.sent
    bench.behave()
    assert bench.outcome(goal) == "reached" and bench.q == pytest.approx(truth + [0, 0, 0, 0, 0, 0.05], abs=2e-3)


def test_a_frame_is_never_placed_by_a_false_reading_in_the_past(bench):
    bench.report = zeros
    bench.run(0.1)
    stamp = bench.now - 0.045
    bench.behave()
    bench.run(0.1)
    assert bench.go(PoseGoal(shifted(z=0.01), "tool0", stamp)) == "reached" and bench.is_at(HOME @ shifted(z=0.01))


def test_a_false_reading_of_a_held_joint_is_not_commanded():
    bench = CoreBench("position", joints=["finger", *NAMES])
    bench.report = lambda joints: [{**joints, "finger": -0.7}]
    bench.run(0.05)
    bench.send(NEAR)
    bench.run(0.05)
    assert {command.values[0] for command in bench.sent} == {0.4}


def test_a_driver_that_starts_with_zeros_starts_no_command():
    bench = CoreBench("position", start=False)
    bench.attach()
    bench.report = zeros
    bench.run(0.15)
    assert bench.go(NEAR).startswith("refused joint_states")
    bench.behave()
    bench.until(lambda: bench.state == "idle")
    assert bench.core.loop.controller.rest_posture == pytest.approx(START)
    assert bench.go(NEAR) == "reached" and bench.sent[0].values == pytest.approx(START, abs=1e-3)


@pytest.mark.parametrize("output", ["position", "velocity", "trajectory"])
def test_a_controller_that_another_node_shares_for_other_joints_is_refused_by_name(output):
    bench = CoreBench(output)
    bench.receiver.other_nodes = ("/right/diffik",)
    bench.receiver.info = ControllerInfo("/arm", NAMES, output)
    assert bench.go(NEAR) == "reached"  # two nodes may take turns on one arm
    bench.settle()
    bench.receiver.info = ControllerInfo("/arm", (*NAMES, "finger"), output, takes_partial=True)
    outcome = bench.go(FAR)
    assert outcome.startswith("fault controller: /right/diffik also commands /arm/commands") and "finger" in outcome
    bench.assert_stays()
    bench.receiver.other_nodes = ()
    bench.tick(Stop())
    assert bench.state == "idle"


def test_an_uncompiled_node_blames_that_for_its_rate_and_its_stalls():
    bench = CoreBench()
    notice = UncompiledNotice("it runs uncompiled; install numba", 100.0, bench.core.tracker)
    for cost, complaints in ((0.004, 0), (0.012, 1), (0.012, 1)):
        for _ in range(100):
            notice.note_tick(cost)
        assert bench.log.count("cannot hold 100 Hz") == complaints
    assert "cannot hold 100 Hz" in bench.core.status().notice
    goal = bench.under_way()
    bench.tick(dt=0.5)
    outcome = bench.outcome(goal)
    assert outcome.startswith("fault stall") and outcome.endswith("install numba") and "load" not in outcome
