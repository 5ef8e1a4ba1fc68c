"""The node before a controller that says what it takes, and an arm that reports as real ones do."""

import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from probe import START_UP
from rig import CHAIN, PARAMETERS, START, URDF, Remote, Rig
from scripted_arm import whole
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory

from diffik_ros.ros.controllers import ControllerInfo, ask_controller, read_parameter
from diffik_ros.ros.convert import seconds
from diffik_ros.ros.node.outputs.controller_clock import ControllerClock
from diffik_ros.ros.node.outputs.controller_discovery import ControllerDiscovery
from diffik_ros.ros.runtime.inbox import PollingNode
from diffik_ros.sim.parameters import offer_parameters

JOINTS = ["finger_joint", *CHAIN.joint_names[::-1]]
STOCK = {
    "joints": JOINTS,
    "interpolation_method": "splines",
    "allow_partial_joints_goal": False,
    "allow_trajectory_replacement": True,  # Lyrical's default, which bears only on stamps in the future
    "use_sim_time": False,
}
NUDGE = CHAIN.pose(START + 0.02)


@pytest.fixture(scope="module")
def shared(ros):
    with Rig(ready=False) as rig:
        rig.arm.describe_controller(**STOCK)
        rig.describe(URDF.read_text())
        rig.until_ready()
        yield rig


@pytest.fixture
def rig(shared):
    shared.reset()
    shared.arm.clock = time.time
    return shared


def nudge_until(rig, condition):
    """The controller is asked twice a second, so a change in it shows in one of the next moves."""
    for attempt in range(1, 100):
        rig.until_silent()
        rig.arm.commands.clear()
        assert rig.go(CHAIN.pose(START + 0.02 * (attempt % 2))) == "reached"
        if rig.arm.commands and condition():
            return
    raise AssertionError("the change never showed")


def is_stamped(rig):
    return {seconds(message.header.stamp) > 0 for message in rig.arm.commands}


def test_a_stock_controller_gets_a_stamped_window_in_its_order_with_its_gripper_held(rig):
    nudge_until(rig, lambda: is_stamped(rig) == {True})  # the node has heard the controller, and the new stamps
    assert rig.go(CHAIN.pose(START)) == "reached"
    rig.until_silent()
    rig.arm.commands.clear()
    began = time.time()
    assert rig.go(NUDGE) == "reached" and rig.is_at(NUDGE)
    for message in rig.arm.commands:
        assert message.joint_names == JOINTS and not any(message.points[-1].velocities)
        assert {(point.positions[0], point.velocities[0]) for point in message.points} == {(0.4, 0.0)}
        assert began - 1.0 < seconds(message.header.stamp) < time.time()
    assert rig.status["trajectory_form"] == "stamped window"


def test_both_ways_to_command_a_gripper_are_refused_where_the_description_has_none(rig):
    rig.publish("gripper", Float64(data=0.0))
    rig.until(lambda: rig.status["refusal"].startswith("gripper: the URDF has no moving joint beyond the arm"))
    assert rig.status["gripper"] == "none" and rig.status["gripper_reason"] == rig.status["refusal"]
    assert rig.go(JointState(name=["diffik_gripper"], position=[2.0])).startswith("refused invalid: gripper: expected")
    assert "alone" in rig.go(JointState(name=["diffik_gripper", "elbow_joint"], position=[0.0, 0.0]))
    assert not rig.arm.commands


def test_a_controllers_own_state_confirms_its_clock_where_the_joint_states_have_no_stamps(probe):
    messages = pytest.importorskip("control_msgs.msg", reason="needs a ROS 2 install")
    node = PollingNode("asker", namespace=probe.get_namespace())
    info, clock = ControllerInfo("arm", output="trajectory"), ControllerClock(node)
    states = probe.create_publisher(messages.JointTrajectoryControllerState, "arm/controller_state", 1)
    state = messages.JointTrajectoryControllerState()
    clock.computer.update(10.0, 5010.0, 10.01)

    def is_confirmed():
        states.publish(state)
        clock.confirm(info, 11.0)
        return clock.confirmed and clock.offset(info)

    try:
        state.header.stamp.sec = 77
        probe.until(lambda: is_confirmed() or states.get_subscription_count())
        assert not any(probe.watch(0.02) or is_confirmed() for _ in range(5))
        state.header.stamp.sec = 5011
        assert probe.until(is_confirmed) == 5000.0
        probe.until(lambda: not states.get_subscription_count())
    finally:
        node.destroy_node()


def test_a_controller_whose_services_are_discovered_late_is_not_taken_for_a_plain_subscriber(ros, probe, monkeypatch):
    monkeypatch.setattr("diffik_ros.ros.node.outputs.controller_discovery._DISCOVERY", 0.0)
    monkeypatch.setattr("diffik_ros.ros.node.outputs.controller_discovery._CONTROLLER_DISCOVERY", START_UP)
    node = PollingNode("asker", namespace=probe.get_namespace())
    controller = ros.create_node("arm", namespace=probe.get_namespace(), start_parameter_services=False)
    discovery = ControllerDiscovery(node, node.create_publisher(JointTrajectory, "arm/joint_trajectory", 1))
    try:
        probe.record(JointTrajectory, "arm/joint_trajectory")
        probe.until(
            lambda: discovery.poll(0.0) or discovery.receiver.known, "a recorder to count as a plain subscriber"
        )
        controller.create_subscription(JointTrajectory, "~/joint_trajectory", print, 1)
        probe.until(lambda: discovery.poll(0.0) or not discovery.receiver.known, "the controller to be waited for")
        offer_parameters(probe, "arm", STOCK)
        probe.until(lambda: discovery.poll(0.0) or discovery.receiver.known)
        assert discovery.receiver.info.joints == tuple(JOINTS)
    finally:
        node.destroy_node()
        controller.destroy_node()


def test_a_change_in_the_controller_is_noticed(rig):
    try:
        rig.arm.describe_controller(allow_partial_joints_goal=True, use_sim_time=True)
        nudge_until(rig, lambda: "finger_joint" not in rig.arm.commands[-1].joint_names)
        assert is_stamped(rig) == {False}
    finally:
        rig.arm.describe_controller(**STOCK)
        nudge_until(rig, lambda: "finger_joint" in rig.arm.commands[-1].joint_names)


def test_a_second_node_on_a_controller_that_has_other_joints_too_is_refused_by_name(rig):
    parameters = {**PARAMETERS, "robot_description": URDF.read_text()}
    second = rig.processes.node("diffik_node", "-r", "__node:=second", **parameters)
    try:
        remote = Remote(rig.probe, "second")
        remote.until(lambda: remote.statuses, START_UP)
        named = f"controller: {rig.namespace}/diffik also commands"
        remote.until(lambda: named in remote.go(NUDGE, "a frame that moves nothing"), START_UP)  # until discovered
        assert named in remote.go(NUDGE)
        assert not rig.arm.commands
    finally:
        second.end()
    rig.until(lambda: rig.probe.count_publishers("joint_trajectory_controller/joint_trajectory") == 1)
    rig.until_silent()


def test_a_forward_controller_of_the_wrong_kind_is_refused_and_the_right_one_gives_the_order(ros):
    with Rig("position", ready=False) as rig:
        rig.arm.from_array = lambda data: np.array(data)[:0:-1]
        rig.arm.describe_controller(joints=JOINTS, interface_name="velocity")
        rig.describe(URDF.read_text())
        rig.until_state("waiting", "takes velocity commands, and output is position", START_UP)
        assert rig.go(NUDGE).startswith("refused controller") and not rig.arm.commands
        rig.arm.describe_controller(interface_name="position")
        rig.until_state("idle")
        for finger in (0.4, 0.1):
            rig.until_silent()
            rig.arm.report = lambda joints, at=finger: [{**whole(joints)[0], "finger_joint": at}]
            rig.arm.place(START)
            rig.until_seen()
            rig.arm.commands.clear()
            assert rig.go(NUDGE) == "reached" and rig.is_at(NUDGE)
            assert {message.data[0] for message in rig.arm.commands} == {finger}


@pytest.mark.parametrize("can_poll", [True, False])
def test_a_controller_can_be_asked_with_and_without_rclpys_private_parts(shared, ros, monkeypatch, can_poll):
    if not can_poll:
        monkeypatch.setattr("diffik_ros.ros.controllers._can_poll", lambda _: False)
    node = ros.create_node("asker", namespace=shared.namespace)
    try:
        info = ask_controller(node, "joint_trajectory_controller", START_UP)
        assert (info.joints, info.topic) == (tuple(JOINTS), "joint_trajectory_controller/joint_trajectory")
        assert read_parameter(node, "joint_trajectory_controller", "interpolation_method", START_UP) == "splines"
        assert ask_controller(node, "no_such_controller", 0.05) is None
    finally:
        node.destroy_node()


def test_controllers_that_would_misread_a_stamp_are_told_by_their_parameters():
    scaled = {"interpolation_method": "splines", "speed_scaling_interface_name": "speed_scaling/speed_scaling_factor"}
    assert not ControllerInfo.from_parameters("jazzy", scaled).own_clock
    assert ControllerInfo.from_parameters("humble", {**scaled, "state_publish_rate": 100.0}).own_clock
