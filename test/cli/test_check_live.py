"""diffik check --live: its verdicts on what it saw, and its eyes on a running simulator."""

import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import yaml
from descriptions import robot, serial

from diffik_ros import Chain
from diffik_ros.cli import check
from diffik_ros.cli.check.diagnosis import diagnose
from diffik_ros.cli.check.survey import JointStateTopic, RobotSurvey, SeenController
from diffik_ros.cli.main import main
from diffik_ros.resources import share_path
from diffik_ros.sim.options import OWN_ARM_WITH_GRIPPER

TEXT = robot(serial("base", 2))
JOINTS = ("to_l1", "to_l2")
ARM = SeenController("/arm", "/arm/joint_trajectory", "trajectory", ("to_l2", "jaw", "to_l1"), "active", JOINTS)
FORWARD = SeenController("/forward", "/forward/commands", "position", JOINTS, "active", JOINTS)


def stream(topic="/joint_states", rate=100.0, at=0.0, source="driver", names=JOINTS, **others):
    return JointStateTopic(topic, (source,), dict.fromkeys(names, rate), dict.fromkeys(names, at), **others)


def verdict(**changes):
    sound = RobotSurvey("/", TEXT, [stream()], [replace(FORWARD, state="inactive", claims=()), ARM], "/manager", 1000)
    return diagnose(replace(sound, **changes), Chain.from_urdf_string(TEXT))


def test_a_sound_robot_gets_its_controller_and_that_ones_order():
    found = verdict()
    assert found.problems == [] and "also drives jaw" in found.notes[0]
    assert found.parameters == {
        "output": "trajectory",
        "command_topic": "arm/joint_trajectory",
        "joints": ["to_l2", "to_l1"],
    }


def test_the_active_controller_is_preferred_and_sets_the_rate():
    found = verdict(controllers=[replace(ARM, state="inactive", claims=()), FORWARD], simulated_time=True)
    assert [found.parameters[name] for name in ("output", "rate", "use_sim_time")] == ["position", 500.0, True]


@pytest.mark.parametrize(
    ("topics", "chosen"),
    [
        ([stream(), stream("/other/joint_states", 150)], "/joint_states"),
        ([stream(rate=30), stream("/fast/joint_states", 1000)], "/fast/joint_states"),
        ([stream(rate=10, source="joint_state_publisher"), stream("/own/joint_states", 5)], "/own/joint_states"),
        ([stream(rate=30), stream("/leader/joint_states", 1000, at=0.5)], "/joint_states"),
    ],
    ids=["usual", "faster", "not relayed", "another arm"],
)
def test_the_best_joint_states_of_this_arm_are_chosen(topics, chosen):
    found = verdict(topics=topics)
    assert [one["name"] for one in found.joint_states if one["chosen"]] == [chosen]
    assert (f"joint_states:={chosen[1:]}" in found.command) == (chosen != "/joint_states")


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"description": ""}, "Start robot_state_publisher"),
        ({"topics": []}, "joint_state_broadcaster"),
        ({"topics": [stream(names=("to_l1", "a_to_l2"))]}, "lacks to_l2. It has a_to_l2"),
        ({"topics": [stream(at=90.0)]}, "reports radians"),
        ({"topics": [stream(at=float("nan"))]}, "is at nan"),
        ({"topics": [stream(contested=JOINTS)]}, "Stop the publisher"),
        ({"controllers": []}, "Load a joint_trajectory_controller"),
        ({"controllers": [replace(FORWARD, output="effort")]}, "Load a joint_trajectory_controller"),
        ({"controllers": [replace(ARM, joints=("to_l1",), claims=())]}, "/arm does not drive to_l2"),
        ({"controllers": [replace(ARM, joints=("a", "b"), claims=())]}, "prefix"),
        (
            {
                "controllers": [
                    replace(ARM, state="inactive", claims=()),
                    SeenController("/own", state="active", claims=JOINTS),
                ]
            },
            "/arm is inactive. Run: ros2 control switch_controllers -c /manager --deactivate own --activate arm",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_fault_is_named_with_its_cure(changes, problem):
    assert problem in verdict(**changes).problems[0]


STROKE = {"gripper_joint": "finger_joint", "gripper_range": [0.0, 0.04]}
ACTION = {"/hand/gripper_cmd": "GripperCommand"}


@pytest.mark.parametrize(
    ("listed", "actions", "parameters", "note"),
    [
        (("finger_joint",), ACTION, STROKE, "closed at 0 and open at 0.04, in the arm's controller"),
        ((), ACTION, {**STROKE, "gripper_action": "hand/gripper_cmd"}, "the GripperCommand action /hand/gripper_cmd"),
        ((), {**ACTION, "/other/gripper_cmd": "ParallelGripperCommand"}, STROKE, "Set gripper_action to one of"),
        ((), {}, STROKE, "nothing drives it"),
    ],
    ids=["joint", "action", "two actions", "undriven"],
)
def test_the_gripper_is_found_and_gets_its_parameters(listed, actions, parameters, note):
    pytest.importorskip("xacro")
    chain = Chain.from_urdf(share_path(OWN_ARM_WITH_GRIPPER))
    controller = replace(ARM, joints=(*chain.joint_names, *listed))
    survey = RobotSurvey("/", "text", [stream(names=chain.joint_names)], [controller], gripper_actions=actions)
    found = diagnose(survey, chain)
    assert found.problems == [] and len(found.notes) == 1 and note in found.notes[0]
    assert {name: value for name, value in found.parameters.items() if name.startswith("gripper")} == parameters


def test_a_gripper_action_without_a_joint_in_the_urdf_is_named():
    assert "served at /hand/gripper_cmd, but the URDF has no" in verdict(gripper_actions=ACTION).notes[-1]


def test_a_running_arm_is_found_and_sent_nothing_and_a_second_publisher_is_seen(processes, probe, namespace, capsys):
    pytest.importorskip("mujoco")
    from sensor_msgs.msg import JointState
    from trajectory_msgs.msg import JointTrajectory

    topic = "joint_trajectory_controller/joint_trajectory"
    commands = probe.record(JointTrajectory, topic)
    processes.node("diffik_sim", robot_description=TEXT, rate=50.0)
    status = main(["check", "--live", "--namespace", namespace, "--wait", "60", "--json"])
    (chain,) = json.loads(capsys.readouterr().out)["chains"]
    assert (status, chain["live"]["problems"]) == (0, [])
    assert chain["live"]["joint_states"][0]["rate"] == pytest.approx(50, rel=0.5)
    parameters = yaml.safe_load(chain["parameters"])["/**"]["ros__parameters"]
    assert (parameters["command_topic"], parameters["tip_link"]) == (topic, "l2")

    publisher, parser = probe.create_publisher(JointState, "joint_states", 1), argparse.ArgumentParser()
    check.add_arguments(parser)  # main() sets a signal's handler, which a thread may not
    probe.create_timer(0.05, lambda: publisher.publish(JointState(name=["to_l2"], position=[1.0])))
    with ThreadPoolExecutor() as pool:
        status = pool.submit(check.run, parser.parse_args(["--live", "--namespace", namespace, "--parameters"]))
        probe.until(status.done, "the second check")
    assert status.result() == 1 and "to_l2 back and forth" in capsys.readouterr().err
    assert not commands
