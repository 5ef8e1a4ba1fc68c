"""Starting up: parameters, what the node waits for, and descriptions that are wrong or that change."""

import math
import os

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from probe import START_UP
from rig import CHAIN, NEAR, PERIOD, START, URDF, Rig
from visualization_msgs.msg import Marker

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.names import READY


def test_the_node_says_what_it_waits_for_and_keeps_no_goal_for_later(ros):
    with Rig("position", ready=False) as rig:
        rig.arm.report = lambda joints: []
        rig.until_state("waiting", f"nothing on {rig.namespace}/robot_description", START_UP)
        assert rig.go(NEAR).startswith("refused description")
        assert "until the arm is loaded" in rig.set(joint_velocity_limits=[0.1, 0.1]).reason
        rig.describe("<robot name='cut off'><link")
        rig.until(lambda: "[ERROR]" in rig.process.output)
        assert rig.status["state"] == "waiting"
        rig.describe(URDF.read_text())
        rig.until_state("waiting", f"no positions on {rig.namespace}/joint_states", START_UP)
        assert rig.go(NEAR).startswith("refused joint_states")
        rig.arm.report = lambda joints: [{name: q for name, q in joints.items() if name != "wrist_2_joint"}]
        rig.until_state("waiting", "lacks wrist_2_joint")
        rig.arm.behave()
        rig.until_state("idle")
        rig.assert_stays()
        assert not rig.arm.commands

        rig.edit(Marker(type=Marker.SPHERE))
        rig.until(lambda: "avoid_collisions is off" in rig.status["obstacle_problem"])
        assert "avoid_collisions is off" in rig.process.output


def test_a_new_description_brakes_the_arm_and_then_takes_over(ros):
    longer = URDF.read_text().replace('<link name="tool0"/>', TOOL).replace('child link="tool0"', 'child link="mount"')
    with Rig("velocity") as rig:
        goal = rig.under_way()
        rig.describe(CHAIN.robot.xml)  # the same in another spelling changes nothing
        rig.probe.watch(0.25)
        assert f"ended {goal}" not in rig.status
        rig.describe(longer)
        assert rig.outcome(goal).startswith("fault description")
        rig.until_state("idle")
        rig.until_silent()
        rig.assert_braked()
        assert rig.go(NEAR) == "reached"
        assert rig.is_at(NEAR @ pose_from_rpy((0, 0, -0.1), (0, 0, 0)))


TOOL = """<link name="mount"/><link name="tool0"/>
<joint name="longer" type="fixed"><parent link="mount"/><child  link="tool0"/><origin xyz="0 0 0.1"/></joint>"""


def test_position_output_in_another_order_from_a_parameter_after_the_arm_was_moved_by_hand(ros):
    backwards = CHAIN.joint_names[::-1]
    parameters = {"robot_description": URDF.read_text(), "joints": backwards, "publish_frequency": 20}
    with Rig("position", ready=False, **parameters) as rig:
        rig.arm.names = list(backwards)
        rig.arm.place(START[::-1])
        rig.until_ready()
        assert "'publish_frequency' is ignored" in rig.process.output
        for start in (START, START - 0.15):
            rig.arm.place(start[::-1])
            rig.probe.watch(0.1)
            rig.until(lambda q=start: rig.tool_poses and is_near(rig.tool_poses[-1], CHAIN.pose(q)))
            rig.arm.commands.clear()
            assert rig.go(NEAR) == "reached"
            rig.until_silent()
            positions = np.array([start, *(message.data[::-1] for message in rig.arm.commands)])
            assert np.abs(np.diff(positions, axis=0)).max() <= PERIOD * 1.001  # at 1 rad/s, so no snap
            assert np.allclose(CHAIN.pose(positions[-1]), NEAR, atol=1e-2)


def is_near(message, pose):
    position = message.pose.position
    return math.dist((position.x, position.y, position.z), pose[:3, 3]) < 1e-6


def test_misnamed_joints_keep_the_node_waiting(ros):
    joints = [name.replace("elbow_joint", "elbow") for name in CHAIN.joint_names]
    with Rig("velocity", ready=False, robot_description=URDF.read_text(), joints=joints) as rig:
        rig.until_state("waiting", "elbow is not in the chain, elbow_joint is missing", START_UP)
        assert rig.go(NEAR).startswith("refused") and not rig.arm.commands


def test_the_node_works_without_numba_and_without_the_events_executor(ros):
    prelude = "import sys; sys.modules['rclpy.experimental'] = None"
    with Rig(prelude=prelude, env={**os.environ, "DIFFIK_NO_NUMBA": "1"}) as rig:
        rig.stop()
        assert rig.go(NEAR) == "reached" and rig.is_at(NEAR)
        assert rig.process.output.count("runs uncompiled") - rig.process.output.count("cannot hold") == 1
        assert "runs uncompiled" in rig.status["notice"] and rig.statuses[-1].level == DiagnosticStatus.WARN
        assert rig.process.output.count(f"{READY} base_link to tool0") == 1


def test_a_bad_parameter_ends_the_program_with_one_line(ros, processes):
    process = processes.node("diffik_node", max_joint_velocty=0.1)
    assert process.wait(START_UP) == 1
    assert "'max_joint_velocty': did you mean max_joint_velocity?" in process.output
    assert "Traceback" not in process.output


def test_a_parameter_file_that_is_broken_or_for_another_node(probe, processes, tmp_path):
    broken, foreign = tmp_path / "broken.yaml", tmp_path / "foreign.yaml"
    broken.write_text("/**:\n\tros__parameters:\n")
    foreign.write_text("diffik_node:\n  ros__parameters:\n    max_linear_speed: 0.1\n")
    first = processes.node("diffik_node", "--params-file", broken)
    second = processes.node("diffik_node", "--params-file", foreign)
    third = processes.node("diffik_node", use_sim_time="maybe")
    assert first.wait(START_UP) == 1 and "broken.yaml" in first.output and "indented with spaces" in first.output
    probe.until(lambda: "sets nothing for this node" in second.output, "the warning", START_UP)
    assert third.wait(START_UP) == 1 and "use_sim_time" in third.output and "Traceback" not in third.output


def test_a_signal_while_loading_exits_cleanly(ros, tmp_path):
    with Rig(
        ready=False, robot_description=URDF.read_text(), env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    ) as rig:
        rig.until(lambda: rig.statuses, START_UP)
        rig.process.terminate()
        assert rig.process.wait(30) == 0 and "Traceback" not in rig.process.output
