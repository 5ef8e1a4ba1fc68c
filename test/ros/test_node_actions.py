"""The two actions over DDS, from an rclpy client and from the shell. test_core_actions.py has their logic."""

import contextlib
import gc
import json
import shutil
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("control_msgs.action", reason="needs a ROS 2 install")

from action_msgs.msg import GoalStatus
from control_msgs import action, msg
from core_bench import CoreBench
from geometry_msgs.msg import Transform
from own_arm import HOME, shifted
from probe import PATIENCE, Probe
from rclpy.action import ActionClient
from rig import CHAIN, FAR, NEAR, START, Rig
from trajectory_msgs.msg import MultiDOFJointTrajectoryPoint

from diffik_ros.ros.convert import duration, pose_from_transform, pose_to_numbers, stamped_pose
from diffik_ros.ros.node.actions import ActionServers

Follow = action.FollowJointTrajectory
Sequence = getattr(action, "ExecuteMotionPrimitiveSequence", None)
needs_sequences = pytest.mark.skipif(Sequence is None, reason="needs the control_msgs of Jazzy or later")


@pytest.fixture(scope="module")
def started(ros):
    with Rig("velocity") as rig:
        rig.clients = {}
        yield rig


@pytest.fixture
def rig(started):
    return started.reset()


def through(*poses, times=None):
    goal = Follow.Goal()
    for index, pose in enumerate(poses):
        transform = Transform()
        shift, turn = transform.translation, transform.rotation
        shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = pose_to_numbers(pose)
        time = duration(times[index] if times else 0.0)
        goal.multi_dof_trajectory.points.append(
            MultiDOFJointTrajectoryPoint(transforms=[transform], time_from_start=time)
        )
    return goal


def send(rig, goal, feedback=None):
    kind, name = (Follow, "follow_trajectory") if isinstance(goal, Follow.Goal) else (Sequence, "motion_sequence")
    if name not in rig.clients:
        rig.clients[name] = ActionClient(rig.probe, kind, f"diffik/{name}")
        rig.until(rig.clients[name].server_is_ready)
    collect = None if feedback is None else lambda message: feedback.append(message.feedback)
    response = rig.clients[name].send_goal_async(goal, collect)
    rig.until(response.done)
    handle = response.result()
    assert handle.accepted
    handle.future = handle.get_result_async()
    return handle


def result_of(rig, handle):
    rig.until(handle.future.done)
    response = handle.future.result()
    return response.status, response.result.error_code, response.result.error_string


REACHED = (GoalStatus.STATUS_SUCCEEDED, 0, "reached")


def test_a_pose_a_path_and_a_trajectory_succeed_with_feedback(rig):
    feedback = []
    handle = send(rig, through(NEAR), feedback)
    assert result_of(rig, handle) == REACHED and rig.is_at(NEAR)
    assert rig.outcome(bytes(handle.goal_id.uuid).hex()) == "reached"
    actual = feedback[-1].multi_dof_actual.transforms[0]
    assert np.allclose(pose_from_transform(actual), CHAIN.pose(feedback[-1].actual.positions))
    assert result_of(rig, send(rig, through(shifted(z=0.03) @ NEAR, HOME))) == REACHED and rig.is_at(HOME)
    assert result_of(rig, send(rig, through(HOME, NEAR, times=[0.5, 1.5]))) == REACHED and rig.is_at(NEAR)


def test_a_goal_is_cancelled_pre_empted_or_stopped(rig):
    def under_way():
        rig.arm.commands.clear()
        handle = send(rig, through(FAR))
        rig.until(lambda: len(rig.arm.commands) > 20)
        return handle

    handle = under_way()
    handle.cancel_goal_async()
    assert result_of(rig, handle) == (GoalStatus.STATUS_CANCELED, -1, "stopped stopped: the goal was cancelled")
    rig.until_silent()
    rig.assert_braked()
    for interrupt, outcome in (
        (lambda: result_of(rig, send(rig, through(HOME))), "superseded"),
        (lambda: rig.go(NEAR), "superseded"),
        (rig.stop, "stopped"),
    ):
        handle = under_way()
        interrupt()
        status, _, text = result_of(rig, handle)
        assert status == GoalStatus.STATUS_ABORTED and text.startswith(outcome)


def test_a_bad_goal_is_aborted_with_its_cause_and_moves_nothing(rig):
    strict, empty, broken = through(NEAR), through(NEAR), through(NEAR, NEAR)
    strict.goal_tolerance = [msg.JointTolerance(name="elbow_joint", position=0.1)]
    empty.multi_dof_trajectory.points[0].transforms = []
    broken.multi_dof_trajectory.points[1].transforms[0].translation.x = float("nan")
    for goal, cause in (
        (strict, "goal_tolerance"),
        (empty, "one transform"),
        (broken, "point 1"),
        (through(), "either"),
    ):
        status, code, text = result_of(rig, send(rig, goal))
        assert (status, code) == (GoalStatus.STATUS_ABORTED, -1) and text.startswith("refused") and cause in text
    assert not rig.arm.commands


def test_a_goals_message_is_read_without_the_garbage_collector_and_is_not_kept(ros, namespace, monkeypatch):
    collecting = []

    def read_pose(transform):
        collecting.append(gc.isenabled())
        return HOME

    monkeypatch.setattr("diffik_ros.ros.node.actions.messages.pose_from_transform", read_pose)
    monkeypatch.setattr(sys, "setswitchinterval", lambda _: None)
    with Probe(namespace) as probe, contextlib.closing(ActionServers(probe, CoreBench().core)) as servers:
        client = ActionClient(probe, Follow, f"{probe.get_fully_qualified_name()}/follow_trajectory")
        probe.until(client.server_is_ready)
        client.send_goal_async(through(*[HOME] * 250))
        probe.until(lambda: servers._arrived and gc.isenabled())
        ((command, _, _),) = servers.take_arrivals()
        assert command.length == 250 and command.reading_time > 0.0 and collecting == [False] * 250
        assert not servers._open[command.id].handle.request.multi_dof_trajectory.points
        client.destroy()


@needs_sequences
def test_a_blended_sequence_reports_each_move(rig):
    corner, via, end = (stamped_pose(shifted(*offset) @ HOME) for offset in ((0, 0.1), (-0.05, 0.15), (-0.1, 0.1)))
    goal = Sequence.Goal()
    Primitive = msg.MotionPrimitive
    slowly = [msg.MotionArgument(name="velocity", value=0.1)]
    goal.trajectory.motions = [
        Primitive(type=Primitive.LINEAR_CARTESIAN, poses=[corner], blend_radius=0.02, additional_arguments=slowly),
        Primitive(type=Primitive.CIRCULAR_CARTESIAN, poses=[end, via], blend_radius=0.02),
        Primitive(type=Primitive.LINEAR_JOINT, joint_positions=START.tolist()),
    ]
    feedback = []
    assert result_of(rig, send(rig, goal, feedback)) == REACHED and rig.is_at(HOME)
    assert {each.current_primitive_index for each in feedback} == {0, 1, 2}


@pytest.mark.skipif(shutil.which("ros2") is None, reason="needs ros2cli")
@pytest.mark.parametrize(
    ("name", "kind", "goal"),
    [
        (
            "follow_trajectory",
            "FollowJointTrajectory",
            {"trajectory": {"joint_names": CHAIN.joint_names, "points": [{"positions": (START + 0.1).tolist()}]}},
        ),
        pytest.param(
            "motion_sequence",
            "ExecuteMotionPrimitiveSequence",
            {"trajectory": {"motions": [{"type": 0, "joint_positions": (START + 0.1).tolist()}]}},
            marks=needs_sequences,
        ),
    ],
    ids=["trajectory", "sequence"],
)
def test_from_the_shell(rig, name, kind, goal):
    server = f"{rig.namespace}/diffik/{name}"
    process = rig.processes.start(
        ["ros2", "action", "send_goal", server, f"control_msgs/action/{kind}", json.dumps(goal)]
    )
    assert process.wait(PATIENCE) == 0
    assert "error_string: reached" in process.output and "SUCCEEDED" in process.output
    assert rig.is_at(CHAIN.pose(START + 0.1))


def test_a_goal_gets_its_result_when_the_node_exits(ros):
    with Rig("velocity") as rig:
        rig.clients = {}
        handle = send(rig, through(FAR))
        rig.until(lambda: len(rig.arm.commands) > 20)
        rig.process.send_signal(signal.SIGTERM)
        assert result_of(rig, handle)[2].startswith("fault shutdown")
        assert rig.process.wait(PATIENCE) == 0 and "Traceback" not in rig.process.output
