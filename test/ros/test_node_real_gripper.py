"""The gripper on a real controller manager with mock hardware, through each stock controller that can drive it."""

import contextlib
import os

import pytest

pytest.importorskip("controller_manager_msgs", reason="needs a ROS 2 install")

from ament import needs
from gripper_bench import STROKE, with_gripper
from probe import Probe
from rig import CHAIN, NEAR, PARAMETERS, START, Remote
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from trajectory_msgs.msg import JointTrajectory

from benchmarks.programs import Programs
from diffik_ros.ros import qos

pytestmark = [
    needs("controller_manager", "joint_state_broadcaster", "joint_trajectory_controller"),
    pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="its manager cannot enforce limits"),
]

PART = 0.4  # the opening at which the fingers meet it


def description(has_part):
    """Mock hardware meets nothing. But its manager can be told to keep a command within narrower limits."""
    starts = {**dict(zip(CHAIN.joint_names, START, strict=True)), "left": STROKE}
    least = {"left": f'<param name="min">{PART * STROKE}</param><param name="max">{STROKE}</param>' * has_part}
    joints = "".join(
        f'<joint name="{name}"><command_interface name="position">{least.get(name, "")}</command_interface>'
        f'<state_interface name="position"><param name="initial_value">{start}</param></state_interface>'
        '<state_interface name="velocity"/></joint>'
        for name, start in starts.items()
    )
    hardware = '<plugin>mock_components/GenericSystem</plugin><param name="calculate_dynamics">true</param>'
    block = f'<ros2_control name="arm" type="system"><hardware>{hardware}</hardware>{joints}</ros2_control>'
    return with_gripper().replace("</robot>", f"{block}</robot>")


def controllers(plugin):
    arm = {
        "type": "joint_trajectory_controller/JointTrajectoryController",
        "joints": [*CHAIN.joint_names, *([] if plugin else ["left"])],
        "command_interfaces": ["position"],
        "state_interfaces": ["position", "velocity"],
    }
    chosen = {"states": {"type": "joint_state_broadcaster/JointStateBroadcaster"}, "joint_trajectory_controller": arm}
    return chosen | ({"hand": {"type": plugin, "joint": "left"}} if plugin else {})


@pytest.mark.parametrize(
    "plugin",
    [
        pytest.param("position_controllers/GripperActionController", marks=needs("gripper_controllers")),
        pytest.param(
            "parallel_gripper_action_controller/GripperActionController", marks=needs("parallel_gripper_controller")
        ),
        pytest.param("", id="the arm's controller"),
    ],
)
def test_it_is_found_closes_on_a_part_and_keeps_its_grip(ros, processes, plugin):
    with contextlib.ExitStack() as stack:
        probe = stack.enter_context(Probe("/"))
        descriptions = probe.create_publisher(String, "robot_description", qos.LATCHED)
        descriptions.publish(String(data=description(has_part=True)))
        Programs(stack).start_controllers(controllers(plugin), 100, enforce_command_limits=True)
        processes.node("diffik_node", namespace="/", robot_description=with_gripper(), **PARAMETERS)
        node = Remote(probe)
        node.until_ready()
        node.until(lambda: node.status["gripper_driver"] == ("action /hand/gripper_cmd" if plugin else "joint left"))

        def grip(opening):
            return node.go(JointState(name=["diffik_gripper"], position=[opening]))

        assert grip(0.7) == "reached"
        assert grip(0.0) == "holding"
        commands = probe.record(JointTrajectory, "joint_trajectory_controller/joint_trajectory")
        assert node.go(NEAR) == "reached"
        if not plugin:
            node.until(lambda: commands)
            assert max(point.positions[-1] for each in commands for point in each.points) < (PART - 0.1) * STROKE
        node.stop()
        assert node.status["gripper"] == "holding"
        assert float(node.status["gripper_opening"]) == pytest.approx(PART, abs=0.01)

        goal = node.send(CHAIN.pose(START))
        node.publish("gripper", Float64(data=1.0))
        node.until(lambda: node.status["gripper"] == "reached")
        assert node.outcome(goal) == "reached" and float(node.status["gripper_opening"]) > 0.96
