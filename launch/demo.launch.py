"""Our arm on ros2_control's mock hardware or on diffik_sim, with the node, the marker and RViz."""

from xml.etree import ElementTree

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from diffik_ros.ros import launching


def generate_launch_description() -> LaunchDescription:
    hardware = DeclareLaunchArgument(
        "hardware",
        default_value="mock",
        choices=["mock", "sim"],
        description="mock is ros2_control's mock hardware; sim is diffik_sim, which needs mujoco.",
    )
    return LaunchDescription([hardware, *launching.shared_arguments(), OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Action]:
    urdf = launching.description(context, "mock")
    description = {"robot_description": ParameterValue(urdf, value_type=str)}
    if context.launch_configurations["hardware"] == "sim":
        packages = []
        simulator = Node(
            package="diffik_ros",
            executable="diffik_sim",
            parameters=[description, {"initial_positions": start_pose(urdf)}],
            # robot_state_publisher has that topic, and a second text on it would count as a change of arm.
            remappings=[("robot_description", "~/robot_description")],
            output="screen",
        )
        arm = [simulator]
    else:
        packages = ["controller_manager"]
        manager = Node(
            package="controller_manager",
            executable="ros2_control_node",
            parameters=[launching.controllers_file(context)],
            remappings=[("~/robot_description", "robot_description")],  # where Humble's listens
            output="screen",
        )
        arm = [manager, launching.spawner(context, use_sim_time=False)]
    return [
        launching.require("robot_state_publisher", *packages),
        launching.confinement(context),
        launching.diffik(use_sim_time=False),
        Node(package="robot_state_publisher", executable="robot_state_publisher", parameters=[description]),
        *arm,
    ]


def start_pose(urdf: str) -> list[float]:
    """The one that ros2_control would start in."""
    path = "ros2_control/joint/state_interface[@name='position']/param[@name='initial_value']"
    return [float(value.text or 0.0) for value in ElementTree.fromstring(urdf).iterfind(path)]
