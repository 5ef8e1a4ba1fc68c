"""The two actions' goals, feedback and results, on the node's core with a made-up clock."""

import dataclasses
import math

import numpy as np
import pytest
from core_bench import NAMES, CoreBench, twist
from gripper_bench import GripperBench
from own_arm import ACCELERATION, CHAIN, FAR, HOME, NEAR, PERIOD, START, shifted

from diffik_ros.ros.node.core.action_goals import (
    ErrorCode,
    PrimitiveRequest,
    PrimitiveType,
    TrajectoryRequest,
    sequence_command,
    trajectory_command,
)
from diffik_ros.ros.node.core.commands import CancelGoal, Comply, PlacedPose, PoseGoal, Stop, TrajectoryGoal
from diffik_ros.ros.node.core.wrenches import WrenchReport

NO_POSES = (np.empty((0, 4, 4)), np.empty(0))
SPRINGS = [3000.0] * 3 + [math.inf] * 3
RAISED = START + [0.0, -0.1, 0.0, 0.1, 0.0, 0.0]


def poses(*each, times=None, **fields):
    return trajectory_command(TrajectoryRequest(np.array(each), np.array(times or [0.0] * len(each)), **fields))


def joints(names, *points):
    return trajectory_command(TrajectoryRequest(*NO_POSES, joint_names=names, joint_points=points))


def line(goal, blend=0.0, frame="", **arguments):
    return PrimitiveRequest(PrimitiveType.LINEAR_CARTESIAN, [PlacedPose(goal, frame)], (), blend, arguments.items())


def arc(via, goal, blend=0.0):
    return PrimitiveRequest(PrimitiveType.CIRCULAR_CARTESIAN, [PlacedPose(goal), PlacedPose(via)], (), blend)


def joint_move(q, blend=0.0, **arguments):
    return PrimitiveRequest(PrimitiveType.LINEAR_JOINT, (), q, blend, arguments.items())


def sequence(*moves):
    return sequence_command(moves)


def begin(bench, goal, time_tolerance=0.0, **tick):
    bench.name(goal)
    if isinstance(goal, TrajectoryGoal):
        goal.start = bench.now + goal.stamp
    bench.core.actions.expect(goal.id, time_tolerance)
    bench.tick(goal, **tick)
    return goal


def finish(bench, goal):
    """The goal's result, and its feedback in each tick until then."""
    feedback = []
    for _ in range(2000):
        if results := bench.core.actions.take_results(bench.core.loop):
            assert list(results) == [goal.id]
            return results[goal.id], feedback
        feedback.append(bench.core.actions.feedback(bench.core.loop))
        bench.tick()
    raise AssertionError(f"no result; the state is {bench.state}")


def run(bench, goal, time_tolerance=0.0):
    return finish(bench, begin(bench, goal, time_tolerance))


def tool_path(feedback):
    return np.array([each.desired_pose[:3, 3] for each in feedback])


def speeds(feedback):
    return np.linalg.norm(np.diff(tool_path(feedback), axis=0), axis=1) / PERIOD


def distance_to(feedback, pose):
    return np.linalg.norm(tool_path(feedback) - pose[:3, 3], axis=1).min()


def test_a_pose_a_path_and_a_timed_trajectory_are_reached_with_feedback():
    bench = CoreBench()
    result, feedback = run(bench, poses(NEAR))
    assert result[1:] == (ErrorCode.SUCCESSFUL, "reached") and bench.is_at(NEAR)
    assert np.allclose(feedback[0].actual_pose, HOME, atol=1e-3) and feedback[0].joint_names == NAMES
    assert bench.core.actions.feedback(bench.core.loop) is None

    result, feedback = run(bench, poses(shifted(x=0.03), shifted(x=0.03, y=0.03), frame="diffik_tool"))
    assert result.text == "reached" and distance_to(feedback, NEAR @ shifted(x=0.03)) < 0.002
    assert bench.is_at(NEAR @ shifted(x=0.03, y=0.03), 0.002)

    result, feedback = run(bench, poses(bench.tool, NEAR, times=[0.0, 1.2]), time_tolerance=0.2)
    assert result.code is ErrorCode.SUCCESSFUL and len(feedback) * PERIOD == pytest.approx(1.2, abs=0.2)
    result, _ = run(bench, poses(NEAR, HOME, times=[0.0, 0.05]), time_tolerance=0.1)
    assert result.code is ErrorCode.GOAL_TOLERANCE_VIOLATED and "s late" in result.text and bench.is_at(HOME)


def test_a_joint_goal_takes_at_least_its_time_and_may_name_a_posture_or_the_gripper():
    bench = CoreBench(postures={"home": START})
    result, feedback = run(bench, joints(NAMES[:1], ([START[0] + 0.1], 1.0)))
    assert result.text == "reached" and 1.0 <= len(feedback) * PERIOD < 1.3
    result, feedback = run(bench, joints(["home"]))
    assert result.text == "reached" and len(feedback) * PERIOD < 0.8
    assert bench.core.loop.controller.settings == bench.settings

    bench = GripperBench()
    bench.room = (0.8, 1.0)
    goal = begin(bench, joints(["diffik_gripper"], ([0.0], 0.0)))
    bench.tick(CancelGoal(id=goal.id))
    assert finish(bench, goal)[0].text == "stopped stopped: the goal was cancelled"
    assert run(bench, joints(["diffik_gripper"], ([0.0], 0.0)))[0][1:] == (ErrorCode.SUCCESSFUL, "holding")


@pytest.mark.parametrize("blend", [0.0, 0.02])
def test_a_sequence_of_all_three_kinds_stops_at_each_goal_unless_it_blends(blend):
    bench = CoreBench()
    raised = CHAIN.pose(RAISED)
    corner = shifted(y=0.06) @ raised
    via = shifted(x=-0.04, y=0.1) @ raised
    end = shifted(x=-0.08, y=0.06) @ raised
    goal = sequence(joint_move(RAISED, blend), line(corner, blend), arc(via, end, blend), joint_move(START))
    result, feedback = run(bench, goal)
    assert result.text == "reached" and bench.q == pytest.approx(START, abs=0.005)
    indices = [each.move_index for each in feedback]
    assert indices == sorted(indices) and set(indices) == {0, 1, 2, 3}
    assert distance_to(feedback, via) < 0.002
    assert all(distance_to(feedback, pose) <= blend + 0.001 for pose in (raised, corner, end))
    slowest = speeds(feedback)[20:-40].min()
    assert slowest > 0.02 if blend else slowest < 0.002
    assert bench.states == {"waiting", "idle", "moving", "reached"} and list(bench.core.tracker.ended) == [goal.id]
    velocities = np.array([command.values for command in bench.sent])
    assert np.abs(np.diff(velocities, axis=0)).max() <= ACCELERATION * PERIOD * 1.001


def test_an_arc_that_ends_near_its_start_is_not_skipped_by_the_blend_after_it():
    bench = CoreBench()
    corner = shifted(y=0.05) @ HOME
    far_side = shifted(z=0.06) @ corner
    end = shifted(y=-0.005) @ corner
    result, feedback = run(bench, sequence(line(corner, 0.02), arc(far_side, end, 0.02), joint_move(START)))
    assert result.text == "reached" and distance_to(feedback, far_side) < 0.002
    assert speeds(feedback)[20:-40].min() > 0.02


def test_a_moves_velocity_only_ever_tightens_the_limit_and_ends_with_it():
    bench = CoreBench()
    goal = begin(
        bench, sequence(line(shifted(z=0.03) @ HOME, velocity=0.05), line(shifted(z=0.13) @ HOME, velocity=9.0))
    )
    slower = dataclasses.replace(bench.settings, max_linear_speed=0.15)
    bench.core.change_settings(slower)
    _, feedback = finish(bench, goal)
    first, second = ([each for each in feedback if each.move_index == index] for index in (0, 1))
    assert speeds(first).max() == pytest.approx(0.05, rel=0.1) and speeds(second).max() == pytest.approx(0.15, rel=0.1)
    begin(bench, sequence(line(HOME, velocity=0.01)))
    bench.send(NEAR)
    assert bench.core.loop.controller.settings == slower


@pytest.mark.parametrize("make_goal", [lambda: poses(FAR), lambda: sequence(joint_move(START + 0.5), line(HOME))])
def test_a_goal_is_ended_by_a_cancel_a_stop_a_topic_a_stream_or_a_fault(make_goal):
    bench = CoreBench()
    for interruption, text in (
        (lambda goal: CancelGoal(id=goal.id), "stopped stopped: the goal was cancelled"),
        (lambda goal: PoseGoal(HOME, id="newer"), "superseded superseded: by newer"),
        (lambda goal: twist(0.01, 0, 0, 0, 0, 0), "superseded superseded: by twist"),
        (lambda goal: Stop(), "stopped stopped: ~/stop was called"),
    ):
        goal = begin(bench, make_goal())
        bench.run(0.15, CancelGoal(id="another"))
        bench.tick(interruption(goal))
        assert finish(bench, goal)[0][1:] == (ErrorCode.INVALID_GOAL, text)
        bench.assert_braked()
        assert np.abs(bench.q - START).max() < 0.3 and bench.state in ("idle", "reached")
    goal = begin(bench, make_goal())
    bench.report = lambda joints: []
    result, _ = finish(bench, goal)
    assert result.code is ErrorCode.PATH_TOLERANCE_VIOLATED and result.text.startswith("fault joint_states")


def with_sensor():
    bench = CoreBench()
    noise = np.random.default_rng(0)
    read_joints = bench.report

    def report(joints):
        bench.core.sense(WrenchReport("", noise.normal(0.0, 0.01, 6)))
        return read_joints(joints)

    bench.report = report
    bench.run(0.1)
    return bench


def test_a_cancel_leaves_compliance_on_and_compliance_ends_a_sequence_before_its_joint_move():
    bench = with_sensor()
    goal = begin(bench, sequence(line(NEAR), joint_move(START)))
    bench.tick(Comply(SPRINGS))
    assert finish(bench, goal)[0].text.startswith("fault invalid: the sequence cannot go on") and bench.is_at(NEAR)

    bench.settle()
    bench.tick(Comply(SPRINGS))
    goal = begin(bench, sequence(line(FAR)))
    bench.run(0.2)
    bench.tick(CancelGoal(id=goal.id))
    bench.run(0.6)
    assert finish(bench, goal)[0].outcome == "stopped" and bench.state == "idle"
    assert bench.core.status().touch.is_compliant and np.abs(bench.velocity).max() < 0.01


def test_a_stop_ends_a_goal_that_is_being_read_however_long_that_takes():
    bench = CoreBench()
    bench.tick(Stop(sent=54.0))
    bench.run(3.1)
    goal = poses(NEAR)
    goal.sent = 50.0
    goal.reading_time = 7.1
    assert run(bench, goal)[0].outcome == "stopped" and not bench.sent


@pytest.mark.parametrize(
    "make_step",
    [
        lambda step: poses(np.eye(4), step, frame="diffik_goal"),
        lambda step: poses(step, times=[0.5], frame="diffik_goal"),
        lambda step: sequence(line(step, frame="diffik_goal")),
    ],
    ids=["path", "trajectory", "sequence"],
)
def test_a_step_counts_from_a_goal_that_came_in_the_same_tick(make_step):
    bench = CoreBench()
    step = bench.name(make_step(shifted(x=0.01)))
    if isinstance(step, TrajectoryGoal):
        step.start = bench.now
    bench.tick(PoseGoal(NEAR), step)
    assert bench.outcome(step) == "reached" and bench.is_at(NEAR @ shifted(x=0.01))


def test_no_result_is_lost_to_a_flood_a_wait_or_an_exception():
    bench = CoreBench()
    goal = begin(bench, poses(NEAR), scene_pending=True)
    bench.tick(CancelGoal(id=goal.id), scene_pending=True)
    assert finish(bench, goal)[0].outcome == "stopped"
    bench.assert_stays()

    goal = begin(bench, poses(NEAR))
    bench.tick(*(PoseGoal(shifted(z=0.001), "diffik_goal") for _ in range(15)))
    assert goal.id not in bench.core.tracker.ended and finish(bench, goal)[0].outcome == "superseded"

    lost = bench.name(poses(NEAR))
    bench.core.actions.expect(lost.id)
    bench.core.fail(RuntimeError("in mid-tick"))
    assert finish(bench, lost)[0].text.startswith("fault internal: RuntimeError")


def test_a_blocked_move_ends_its_sequence_with_our_reason():
    bench = CoreBench(max_linear_speed=1.0)
    result, feedback = run(bench, sequence(line(shifted(*HOME[:2, 3]) @ HOME), line(HOME)))
    assert result.code is ErrorCode.GOAL_TOLERANCE_VIOLATED and result.text.startswith("blocked reach: ")
    assert {each.move_index for each in feedback} == {0}


def test_a_goal_that_cannot_be_run_is_refused_by_name_and_moves_nothing():
    bench = CoreBench()
    good = line(NEAR)
    for goal, complaint, *code in (
        (trajectory_command(TrajectoryRequest(*NO_POSES)), "expected either poses"),
        (poses(NEAR, joint_names=NAMES), "expected either poses"),
        (poses(NEAR, tolerances=["goal_tolerance"]), "goal_tolerance: the node's own"),
        (poses(NEAR, frame="nowhere"), "frame: 'nowhere'"),
        (poses(HOME, NEAR, times=[1.0, 1.0]), "must increase"),
        (poses(HOME, NEAR, times=[-2.0, -1.0]), "in the past", ErrorCode.OLD_HEADER_TIMESTAMP),
        (poses(HOME, NEAR, times=[0.0, 1.0], stamp=-1e4), "another clock", ErrorCode.OLD_HEADER_TIMESTAMP),
        (joints(NAMES, (START, 1.0), (START, 2.0)), "expected one point as a joint goal, got 2"),
        (joints(["elbow"], ([0.0], 0.0)), "did you mean 'elbow_joint'", ErrorCode.INVALID_JOINTS),
        (joints(NAMES[:1], ([99.0], 1.0)), "cannot go to 99"),
        (sequence(), "motions: expected 1 to 256, got 0"),
        (sequence(good, PrimitiveRequest(-1)), "motions[1]: type: expected one of LINEAR_JOINT (0)"),
        (sequence(good._replace(type=PrimitiveType.LINEAR_JOINT)), "LINEAR_JOINT takes only joint_positions"),
        (sequence(good._replace(type=PrimitiveType.CIRCULAR_CARTESIAN)), "takes only two poses"),
        (sequence(line(NEAR, acceleration=1.0)), "the argument 'acceleration' cannot be obeyed"),
        (sequence(line(NEAR, velocity=0.0)), "motions[0]: velocity"),
        (sequence(line(NEAR, math.nan)), "motions[0]: blend_radius"),
        (sequence(good, line(NEAR, frame="nowhere")), "frame: 'nowhere'"),
        (sequence(line(NEAR, 0.01), line(shifted(x=1e200))), "motions[1].goal"),
        (sequence(good, line(shifted(x=1e200))), "motions[1]: goal"),
        (sequence(good, joint_move(START[:5])), "motions[1]: joint_positions"),
        (sequence(good, joint_move(START + 99.0)), "motions[1]: q: "),
        (sequence(good, arc(shifted(z=0.1) @ NEAR, shifted(z=0.2) @ NEAR)), "motions[1]: via: the arc's"),
    ):
        result, _ = run(bench, goal)
        assert result.outcome == "refused" and complaint in result.text
        assert [result.code] == (code or [ErrorCode.INVALID_GOAL])
    assert not bench.sent and bench.state == "idle"
    bench.under_way()
    assert "taken only at rest" in run(bench, sequence(*[good] * 9))[0].text


def test_a_cancel_ends_a_goal_that_a_compliant_arm_has_not_begun():
    bench = with_sensor()
    goal = bench.name(poses(FAR))
    bench.tick(Comply(SPRINGS), goal, CancelGoal(id=goal.id))
    bench.run(0.3)
    assert bench.outcome(goal).startswith("stopped") and bench.is_at(HOME) and bench.core.status().touch.is_compliant
