"""An arm on ros2_control's mock hardware or on diffik_sim, with the node, the marker and RViz."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from diffik_ros.ros.bringup import launching


def generate_launch_description() -> LaunchDescription:
    about = "mock is ros2_control's mock hardware; sim is diffik_sim, which needs mujoco."
    hardware = launching.choice("hardware", about, "mock", "sim")
    options = launching.text("sim_params_file", "Parameters for diffik_sim, such as a table.")
    return LaunchDescription([hardware, options, *launching.shared_arguments(), OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Action]:
    arm = launching.simulated_arm(context, "mock")
    description = {"robot_description": ParameterValue(arm.description, value_type=str)}
    if context.launch_configurations["hardware"] == "sim":
        packages = []
        chain = {
            "base_link": arm.base,
            "tip_link": arm.tip,
            "joints": list(arm.start),
            "gripper_joint": arm.gripper_joint,
            "initial_positions": list(arm.start.values()),
        }
        simulator = Node(
            package="diffik_ros",
            executable="diffik_sim",
            parameters=[description, chain, *launching.files_in(context, "sim_params_file")],
            # robot_state_publisher has that topic, and a second text on it would count as a change of arm.
            remappings=[("robot_description", "~/robot_description")],
            output="screen",
        )
        driver = [simulator]
    else:
        packages = ["controller_manager"]
        manager = Node(
            package="controller_manager",
            executable="ros2_control_node",
            parameters=[arm.controllers_file],
            remappings=[("~/robot_description", "robot_description")],  # where Humble's listens
            output="screen",
        )
        driver = [manager, *launching.spawners(arm, use_sim_time=False)]
    return [
        launching.require("robot_state_publisher", *packages),
        launching.confinement(context),
        launching.diffik(arm, use_sim_time=False),
        Node(package="robot_state_publisher", executable="robot_state_publisher", parameters=[description]),
        *driver,
    ]
