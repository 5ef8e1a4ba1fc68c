"""Goals, streams, stop and enable, on the node's core with a made-up clock."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from core_bench import JOINT_JOG, NAMES, TARGET, TWIST, CoreBench, twist
from own_arm import CHAIN, FAR, HOME, NEAR, START, shifted

from diffik_ros import InputError
from diffik_ros.kinematics.poses import inverse, pose_from_rpy
from diffik_ros.ros.node.core.commands import (
    Enable,
    GateStream,
    JointJogSample,
    JointPositionGoal,
    PathGoal,
    PoseGoal,
    Release,
    Stop,
    TargetSample,
)
from diffik_ros.ros.node.core.goals import GoalKind, GoalRecord, GoalState, Reason
from diffik_ros.ros.node.core.status import NodeState, StatusTracker

PAN, _, ELBOW = NAMES[:3]
POSTURES = {"home": START + 0.05, "short": [0.0, 0.0], "outside": START + [0, 0, 9, 0, 0, 0]}


@pytest.fixture
def bench():
    return CoreBench(postures=POSTURES)


def path(*poses, length=None):
    return PathGoal(length or len(poses), lambda frame_pose: np.array(poses))


def test_the_core_imports_no_ros_and_reads_no_clock():
    code = """
import sys, diffik_ros.ros.node.core.node_core
assert not [name for name in sys.modules if name.startswith("rclpy") or name.endswith(("_msgs", "_interfaces"))]
assert not [name for name, module in sys.modules.items() if ".node.core" in name and "time" in vars(module)]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_each_goal_has_its_own_record(bench):
    first = bench.under_way()
    assert bench.go(NEAR, "nowhere").startswith("refused frame: 'nowhere'")
    assert bench.core.tracker.active == GoalRecord(first.id, GoalKind.POSE, GoalState.ACTIVE)
    second = bench.send(JointPositionGoal(["home"]))
    assert bench.outcome(second) == "reached" and not bench.refusal
    assert bench.core.status().ended[-2:] == (
        GoalRecord(first.id, GoalKind.POSE, GoalState.SUPERSEDED, Reason("superseded", f"by {second.id}")),
        GoalRecord(second.id, GoalKind.JOINTS, GoalState.REACHED),
    )
    bench.tick(PoseGoal(HOME))
    assert bench.core.status().command == "#1"


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (0, 2, 1)])
def test_of_the_goals_in_one_tick_the_last_to_arrive_counts_whatever_its_kind(bench, order):
    ends = [NEAR, CHAIN.pose(POSTURES["home"]), shifted(z=0.02) @ HOME]
    goals = [bench.name(goal) for goal in (NEAR, JointPositionGoal(["home"]), path(shifted(z=0.01) @ HOME, ends[2]))]
    *older, last = (goals[index] for index in order)
    bench.tick(*older, last)
    assert bench.outcome(last) == "reached" and bench.is_at(ends[order[-1]])
    assert {bench.outcome(goal) for goal in older} == {f"superseded superseded: by {last.id}"}


def test_a_goal_and_a_twist_in_one_tick_are_obeyed_as_they_arrived(bench):
    goal = bench.name(NEAR)
    bench.tick(twist(0.1, 0, 0, 0, 0, 0), goal)
    assert bench.outcome(goal) == "reached"
    goal = bench.name(HOME)
    bench.tick(goal, twist(0.1, 0, 0, 0, 0, 0))
    assert bench.outcome(goal) == "superseded superseded: by twist"


def test_a_stop_ends_the_goal_before_it_and_not_the_one_after_it(bench):
    before, after = bench.name(FAR), bench.name(NEAR)
    bench.tick(before, Stop())
    assert bench.outcome(before).startswith("stopped stopped")
    bench.assert_stays()
    bench.tick(Stop(), after)
    assert bench.outcome(after) == "reached"


def test_what_was_sent_before_a_stop_does_not_start_the_arm_after_it(bench):
    bench.tick(Stop(sent=50.0))
    bench.run(0.2)
    assert bench.go(PoseGoal(FAR, sent=49.99)).startswith("stopped stopped")
    bench.tick(TargetSample(TARGET, FAR, sent=49.99))
    bench.assert_stays(TargetSample(TARGET, FAR, sent=50.01))
    assert bench.refusal.startswith("held") and not bench.sent
    assert bench.go(PoseGoal(NEAR, sent=50.01)) == "reached"


def test_a_sender_whose_clock_is_far_behind_is_not_locked_out_by_a_stop(bench):
    bench.tick(Stop(sent=5000.0))
    assert bench.go(PoseGoal(NEAR, sent=50.0)) == "reached"
    bench.run(3.0)
    assert bench.go(PoseGoal(HOME, sent=4999.0)) == "reached"


def test_disabling_brakes_and_enabling_starts_nothing(bench):
    goal = bench.under_way()
    bench.tick(Enable(False))
    assert bench.outcome(goal).startswith("stopped disabled") and not bench.core.status().enabled
    assert bench.go(NEAR).startswith("refused disabled")
    bench.assert_braked()
    bench.tick(Enable(True, sent=50.0))
    assert bench.go(PoseGoal(NEAR, sent=49.9)).startswith("refused disabled")
    bench.assert_stays()
    assert bench.go(NEAR) == "reached"


@pytest.mark.parametrize("frame", ["diffik_tool", "diffik_goal"])
def test_a_step_from_the_tool_ignores_the_stamp_of_a_client_whose_clock_is_behind(bench, frame):
    assert bench.go(JointPositionGoal([PAN], [START[0] + 0.3])) == "reached"
    expected = bench.tool @ shifted(z=0.01)
    assert bench.go(PoseGoal(shifted(z=0.01), frame, bench.now - 0.5)) == "reached" and bench.is_at(expected)


def test_a_wrist_cameras_goal_lands_where_it_was_seen_and_the_log_says_so(bench):
    seen_at = bench.now - 0.005
    assert bench.go(JointPositionGoal([PAN], [START[0] - 0.1])) == "reached"
    assert bench.go(PoseGoal(inverse(HOME) @ NEAR, "tool0", seen_at)) == "reached" and bench.is_at(NEAR)
    assert "'tool0' was placed where it was at the goal's stamp" in bench.log


@pytest.mark.parametrize(
    ("frame", "frame_pose"), [("/base_link", np.eye(4)), ("base", np.diag([-1.0, -1.0, 1.0, 1.0])), ("tool0", HOME)]
)
def test_a_goal_in_a_frame_of_the_urdf(bench, frame, frame_pose):
    goal = shifted(0.02, -0.01, 0.02) @ HOME
    assert bench.go(inverse(frame_pose) @ goal, frame) == "reached" and bench.is_at(goal)


def test_a_stream_of_small_steps_from_the_goal_covers_its_whole_travel(bench):
    for _ in range(20):
        steps = [bench.name(shifted(z=-0.003), "diffik_goal") for _ in range(5)]
        bench.tick(*steps)
    assert bench.outcome(steps[-1]) == "reached" and bench.is_at(HOME @ shifted(z=-0.3))


def test_a_step_starts_from_the_tool_once_the_goal_is_no_longer_in_force(bench):
    bench.under_way()
    bench.tick(Stop())
    bench.assert_braked()
    stopped = bench.tool
    assert bench.go(shifted(x=0.005), "diffik_goal") == "reached" and bench.is_at(stopped @ shifted(x=0.005))
    bench.settle()
    bench.q = START.copy()
    bench.assert_stays()
    assert bench.go(shifted(x=0.005), "diffik_goal") == "reached" and bench.is_at(HOME @ shifted(x=0.005))


def test_a_long_path_is_taken_only_at_rest_and_the_time_to_read_it_is_no_stall(bench):
    goal = bench.send(path(shifted(z=0.01) @ HOME, NEAR, length=100_000))
    bench.tick(dt=2.0)
    assert bench.outcome(goal) == "reached"
    goal = bench.under_way()
    assert "only at rest" in bench.go(path(NEAR, NEAR, length=5_001))
    assert bench.core.tracker.active.id == goal.id


def test_a_goal_that_is_held_back_has_no_outcome_until_the_arm_is_at_rest():
    tracker, reason = StatusTracker(), Reason("reach", "too far")
    tracker.begin_goal("slides", GoalKind.POSE)
    tracker.set_state(NodeState.BLOCKED, reason, in_motion=True)
    tracker.set_state(NodeState.REACHED)
    tracker.begin_goal("sticks", GoalKind.POSE)
    tracker.set_state(NodeState.BLOCKED, reason, in_motion=True)
    tracker.set_state(NodeState.BLOCKED, reason)
    assert [(goal.state, goal.reason) for goal in tracker.ended.values()] == [("reached", None), ("blocked", reason)]


def test_a_joint_goal_moves_the_joints_that_it_names_and_a_posture_all(bench):
    assert bench.go(JointPositionGoal([ELBOW, PAN], [1.55, 0.1])) == "reached"
    assert bench.q == pytest.approx([0.1, START[1], 1.55, *START[3:]], abs=2e-3)
    assert bench.go(JointPositionGoal(["home"])) == "reached"
    assert bench.q == pytest.approx(POSTURES["home"], abs=2e-3)


def test_bad_joint_goals_are_refused_by_name(bench):
    for names, positions, word in [
        ([ELBOW, "elbow"], [1.0, 1.0], f"'elbow' is not in the chain; did you mean {ELBOW!r}"),
        ([ELBOW, ELBOW], [1.0, 1.1], "twice"),
        ([ELBOW, PAN], [1.0], "1 for 2 names"),
        ([], START.tolist(), "6 for 0 names"),
        ([ELBOW], [float("nan")], ELBOW),
        ([ELBOW], [9.0], ELBOW),
        (["hone"], [], "'hone' is not among"),
        (["short"], [], "postures.short: expected 6"),
        (["outside"], [], ELBOW),
    ]:
        outcome = bench.go(JointPositionGoal(names, positions))
        assert outcome.startswith("refused invalid") and word in outcome
    assert not bench.sent


@pytest.mark.parametrize(("frame", "axes"), [("", np.eye(3)), ("tool0", HOME[:3, :3])])
def test_a_twist_moves_along_the_axes_of_its_frame_and_lapses(bench, frame, axes):
    bench.run(0.4, twist(0, 0, 0.1, 0, 0, 0, frame=frame))
    bench.assert_braked()
    travel = bench.tool[:3, 3] - HOME[:3, 3]
    assert bench.state == "idle" and travel / np.linalg.norm(travel) == pytest.approx(axes[:, 2], abs=0.02)


def test_a_twist_turns_about_the_tool(bench):
    bench.until(lambda: not bench.is_at(HOME, 1.0, 0.15), twist(0, 0, 0, 0.5, 0, 0, frame="base"))
    bench.settle()
    assert bench.is_at(HOME, 2e-3, 1.0)
    assert (bench.tool[:3, :3] @ HOME[:3, :3].T)[1, 2] > 0.14  # about -x of base_link


def test_a_joystick_at_rest_neither_cancels_a_goal_nor_breaks_the_silence(bench):
    goal = bench.send(NEAR)
    bench.until(lambda: bench.core.loop.output.silent, Release(TWIST))
    assert bench.outcome(goal) == "reached"
    bench.assert_stays(Release(TWIST))


@pytest.mark.parametrize("sample", [twist(0.05, 0, 0, 0, 0, 0), TargetSample(TARGET, FAR)], ids=["twist", "target"])
@pytest.mark.parametrize("lets_go", [True, False], ids=["release", "silence"])
def test_a_stream_that_is_held_through_a_stop_must_be_let_go_first(bench, sample, lets_go):
    bench.run(0.2, sample)
    bench.tick(Stop())
    bench.until(lambda: bench.core.loop.output.silent, sample)
    bench.tick(sample, dt=2.0)  # a stall of the node is no gap in the stream
    bench.assert_stays(sample)
    assert bench.refusal.startswith("held") and bench.state == "idle"
    if lets_go:
        bench.tick(Release(sample.stream))
    else:
        bench.run(0.51)
    bench.tick(sample)
    assert bench.state == "moving"


def test_a_gate_holds_only_its_own_stream(bench):
    gated = dataclasses.replace(twist(0.05, 0, 0, 0, 0, 0), stream=TWIST._replace(source="servo"))
    bench.run(0.2, gated)
    bench.tick(GateStream(gated.stream, Reason("paused", "for now")))
    bench.until(lambda: bench.state == "idle", gated)
    assert bench.refusal == "paused: for now"
    bench.tick(twist(0.05, 0, 0, 0, 0, 0))
    assert bench.state == "moving"


def test_a_target_is_followed_and_one_that_lapses_is_not_chased(bench):
    bench.until(lambda: bench.is_at(NEAR), TargetSample(TARGET, np.diag([-1.0, -1.0, 1.0, 1.0]) @ NEAR, "base"))
    bench.tick(TargetSample(TARGET, FAR))
    bench.until(lambda: bench.state == "idle")
    assert not bench.is_at(FAR, 0.1, 1.0) and not bench.core.tracker.ended


def test_every_stamped_target_reaches_the_controller_in_order_and_of_unstamped_ones_the_newest(bench, monkeypatch):
    calls = []
    monkeypatch.setattr(bench.core.loop.controller, "track", lambda pose, stamp: calls.append((pose[0, 3], stamp)))
    bench.tick(*(TargetSample(TARGET, shifted(x), stamp=stamp) for x, stamp in ((1, 7.0), (2, 9.0), (3, 8.0))))
    bench.tick(*(TargetSample(TARGET, shifted(x)) for x in (4, 5)))
    assert calls == [(1, 7.0), (2, 9.0), (3, 8.0), (5, None)]


def test_one_joint_is_jogged_to_its_limit_and_away_again(bench):
    near_limit = CHAIN.upper[2] - 0.05
    bench.q[2] = near_limit
    bench.run(0.4)
    bench.tick(Stop())
    bench.until(lambda: bench.state == "blocked", JointJogSample(JOINT_JOG, [ELBOW], [0.5]))
    assert ELBOW in bench.reason and bench.core.status().command == "joint_jog"
    bench.until(lambda: bench.q[2] < near_limit, JointJogSample(JOINT_JOG, [ELBOW], [-0.5]))
    bench.settle()
    assert np.delete(bench.q, 2) == pytest.approx(np.delete(START, 2), abs=1e-3)


def test_the_tool_is_changed_at_rest_and_not_in_mid_move(bench):
    offset = (0.02, 0.0, 0.15, 0.0, 0.5, 0.0)
    tool, step = pose_from_rpy(offset[:3], offset[3:]), pose_from_rpy((0, 0, 0.01), (0.1, 0, 0))
    with_tool = dataclasses.replace(bench.settings, tool_offset=offset)
    goal = bench.send(NEAR)
    with pytest.raises(InputError, match="tool_offset"):
        bench.core.change_settings(with_tool)
    assert bench.outcome(goal) == "reached" and not any(bench.core.status().tool_offset)
    bench.core.change_settings(with_tool)
    bench.tick()
    before = bench.core.tool_pose()
    assert np.allclose(before, bench.tool @ tool)
    assert bench.go(step, "diffik_tool") == "reached" and bench.is_at(before @ step @ inverse(tool), 2e-3)


@pytest.mark.parametrize("change", [{"joint_velocity_limits": (0.1, 0.1)}, {"ignored_pairs": ("no:such",)}], ids=str)
def test_a_setting_that_only_the_arm_can_check_is_refused_until_it_is_loaded(change):
    bench = CoreBench(start=False)
    with pytest.raises(InputError, match=f"{next(iter(change))}: it cannot be checked until the arm is loaded"):
        bench.core.change_settings(dataclasses.replace(bench.settings, **change))
    bench.core.change_settings(dataclasses.replace(bench.settings, max_joint_velocity=0.2))
    bench.attach()
    bench.until(lambda: bench.state == "idle")
    assert bench.go(NEAR) == "reached"
    assert 0.15 < np.abs([command.values for command in bench.sent]).max() <= 0.2001


def test_a_resting_arm_waits_for_a_mesh_that_is_being_read_but_not_for_ever(bench):
    goal, stopped, expired = (bench.name(NEAR) for _ in range(3))
    bench.tick(stopped, scene_pending=True)
    bench.tick(Stop(), expired, scene_pending=True)
    for _ in range(210):
        bench.tick(scene_pending=True)
    bench.tick(goal, scene_pending=True)
    assert not bench.sent
    assert bench.outcome(stopped).startswith("stopped") and bench.outcome(expired).startswith("refused scene")
    assert bench.outcome(goal) == "reached"
