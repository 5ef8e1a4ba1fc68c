"""The wiring of targets, joint commands, the tool offset and MoveIt Servo's interface, against one node."""

import os

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from rig import CHAIN, FAR, NEAR, START, Rig
from sensor_msgs.msg import JointState
from std_msgs.msg import Int8
from std_srvs.srv import SetBool, Trigger

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_from_message, stamped_pose, stamped_twist

HOME = CHAIN.pose(START)
PAN, _, ELBOW = CHAIN.joint_names[:3]
POSTURES = {"home": START + 0.05, "short": [0.0, 0.0], "outside": START + [0, 0, 9, 0, 0, 0]}
SERVO = {"servo_node": "servo_node", "servo_scale": [0.1, 0.2, 0.3], "servo_command_frame": "tool0"}
TWISTS = "servo_node/delta_twist_cmds"


@pytest.fixture(scope="module")
def shared(ros):
    with Rig("velocity", env={**os.environ, "ROS_DISTRO": "jazzy"}, postures=POSTURES, **SERVO) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.publish("target_pose", stamped_pose(np.eye(4), "diffik_release"))
    shared.publish("joint_jog", JointState())
    shared.publish(TWISTS, TwistStamped())
    return shared.reset()


def refused(rig, reason):
    return lambda: rig.status["refusal"].startswith(reason)


def test_a_target_is_followed_and_one_that_lapses_is_not_chased(rig):
    turned = np.diag([-1.0, -1.0, 1.0, 1.0])
    rig.stream("target_pose", stamped_pose(turned @ NEAR, "base"), lambda: rig.is_at(NEAR))
    assert rig.status["goal"] == "target"
    rig.publish("target_pose", stamped_pose(FAR))
    rig.until_state("idle")
    assert not rig.is_at(FAR, 0.1, 1.0) and "ended target" not in rig.status


def test_a_target_held_through_a_stop_must_be_let_go_first(rig):
    def stop_and_hold_on():
        rig.until(lambda: not rig.is_at(HOME, 0.005))
        rig.stop()
        return rig.until(lambda: refused(rig, "held")() and rig.status["state"] == "idle")

    rig.stream("target_pose", stamped_pose(FAR), stop_and_hold_on)
    rig.stream("target_pose", stamped_pose(FAR, "diffik_release"), lambda: "held" not in rig.status["sample"])
    rig.stream("target_pose", stamped_pose(HOME), lambda: rig.is_at(HOME))


def test_bad_targets_and_joint_jogs_are_refused_by_name(rig):
    not_a_number = stamped_pose(NEAR)
    not_a_number.pose.position.z = float("nan")
    for topic, message, reason in [
        ("target_pose", not_a_number, "invalid: position"),
        ("target_pose", stamped_pose(NEAR, "nowhere"), "frame: 'nowhere'"),
        ("target_pose", stamped_pose(np.eye(4), "diffik_goal"), "frame: a target may be dropped"),
        ("joint_jog", JointState(name=["knee"], velocity=[0.1]), "invalid: joint: 'knee'"),
        ("joint_jog", JointState(name=[ELBOW], position=[0.1]), "invalid: velocity: expected one for each"),
    ]:
        rig.stream(topic, message, refused(rig, reason))
    assert not rig.arm.commands


def test_a_joint_goal_moves_the_joints_that_it_names_and_a_posture_all(rig):
    assert rig.go(JointState(name=[ELBOW, PAN], position=[1.55, 0.1])) == "reached"
    assert rig.arm.q == pytest.approx([0.1, START[1], 1.55, *START[3:]], abs=2e-3)
    assert rig.go(JointState(name=["home"])) == "reached"
    assert rig.arm.q == pytest.approx(POSTURES["home"], abs=2e-3)
    assert set(rig.status["postures"].split(",")) == set(POSTURES)


def test_a_joint_jog_moves_its_joint(rig):
    rig.stream("joint_jog", JointState(name=[ELBOW], velocity=[0.5]), lambda: rig.arm.q[2] > START[2] + 0.02)
    assert rig.status["goal"] == "joint_jog"


def test_the_tool_offset_shows_in_the_tool_pose_and_the_status(rig):
    offset = [0.02, 0.0, 0.15, 0.0, 0.5, 0.0]
    tool = HOME @ pose_from_rpy(offset[:3], offset[3:])
    try:
        assert rig.set(tool_offset=offset).successful
        rig.until(lambda: np.allclose(pose_from_message(rig.tool_poses[-1].pose), tool))
        rig.until(lambda: rig.status["tool_offset"] == "0.02,0,0.15,0,0.5,0")
    finally:
        assert rig.set(tool_offset=[0.0] * 6).successful


def test_servos_unitless_twist_is_scaled_and_a_pause_holds_only_servos_topics(rig):
    def at_speed():
        twist = CHAIN.jacobian(rig.arm.q) @ rig.arm.velocity
        return np.allclose(twist, [0, 0, 0.05, 0, 0, -0.1], atol=0.004)

    def pause_and_hold_on():
        rig.until(at_speed)
        assert rig.probe.call(SetBool, "servo_node/pause_servo", data=True).success
        rig.until(lambda: refused(rig, "paused")() and rig.status["state"] == "idle")
        assert rig.go(HOME) == "reached"
        assert rig.probe.call(SetBool, "servo_node/pause_servo", data=False).success
        return rig.until(at_speed)

    rig.stream(TWISTS, stamped_twist([0, 0, 0.5, 0, 0, -0.5], "base_link"), pause_and_hold_on)


def test_servos_twist_without_a_frame_is_in_the_command_frame(rig):
    def along_the_tool():
        velocity = (CHAIN.jacobian(rig.arm.q) @ rig.arm.velocity)[:3]
        return np.allclose(velocity, -0.05 * HOME[:3, 2], atol=0.004)

    assert HOME[2, 2] < 0.0  # the tool's z is not the base's
    rig.stream(TWISTS, stamped_twist([0, 0, -0.5, 0, 0, 0], ""), along_the_tool)


def test_servos_pose_is_a_target(rig):
    rig.stream("servo_node/pose_target_cmds", stamped_pose(NEAR, "base_link"), lambda: rig.is_at(NEAR))


def test_servos_joint_jog_command_type_and_status(rig):
    jogs = pytest.importorskip("control_msgs.msg", reason="control_msgs comes only with a ROS install")
    moveit = pytest.importorskip("moveit_msgs.msg", reason="moveit_msgs comes only with a ROS install")
    from moveit_msgs.srv import ServoCommandType

    def switch(kind):
        return rig.probe.call(ServoCommandType, "servo_node/switch_command_type", command_type=kind).success

    codes = rig.probe.record(moveit.ServoStatus, "servo_node/status")
    assert not switch(3) and switch(ServoCommandType.Request.JOINT_JOG)
    rig.stream(TWISTS, stamped_twist([0, 0, 1, 0, 0, 0]), refused(rig, "command_type"))
    assert not rig.arm.commands
    rig.arm.place([*START[:2], CHAIN.upper[2] - 0.15, *START[3:]])
    rig.until_seen()
    jog = jogs.JointJog(joint_names=[ELBOW], velocities=[1.0])
    rig.stream("servo_node/delta_joint_cmds", jog, lambda: codes and codes[-1].code == moveit.ServoStatus.JOINT_BOUND)
    assert max(message.data[2] for message in rig.arm.commands) == pytest.approx(0.3, rel=0.05)


def test_on_humble_servo_has_that_releases_services_and_status(ros):
    with Rig("velocity", env={**os.environ, "ROS_DISTRO": "humble"}, ready=False, **SERVO) as rig:
        codes = rig.probe.record(Int8, "servo_node/status", qos.RELIABLE)
        for service, reason in [
            ("pause", "paused"),
            ("start", "description"),
            ("stop", "paused"),
            ("unpause", "description"),
        ]:
            assert rig.probe.call(Trigger, f"servo_node/{service}_servo").success
            rig.stream(TWISTS, stamped_twist([1, 0, 0, 0, 0, 0]), refused(rig, reason))
        assert rig.until(lambda: codes)[-1].data == -1
