"""An arm in Gazebo (Fortress or later) through gz_ros2_control, with the node, the marker and RViz."""

import shlex

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, LogInfo, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from diffik_ros.ros import launching
from diffik_ros.ros.completion import gazebo_model


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            launching.text("world", "Gazebo's world.", "empty.sdf"),
            launching.choice("gui", "Open Gazebo's window.", "true", "false"),
            *launching.shared_arguments(),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    options = "-r" if given["gui"] == "true" else "-r -s"
    gazebo = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(
            PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"])
        ),
        launch_arguments=[("gz_args", f"{options} {shlex.quote(given['world'])}"), ("on_exit_shutdown", "true")],
    )
    arm = launching.simulated_arm(context, "gazebo")
    model, notes = gazebo_model(arm.description, arm.robot)
    description = ParameterValue(arm.description, value_type=str)
    clock = {"use_sim_time": True}
    create = Node(
        package="ros_gz_sim",
        executable="create",
        arguments=["-file", launching.temporary_file("arm.urdf", model), "-name", arm.robot.name],
        output="screen",
    )
    return [
        launching.require("ros_gz_sim", "ros_gz_bridge", "gz_ros2_control", "robot_state_publisher"),
        launching.confinement(context),
        launching.diffik(arm, use_sim_time=True),
        *(LogInfo(msg=f"For Gazebo: {note}") for note in notes),
        # ros_gz_sim starts it through a shell, which would pass no signal on and leave Gazebo running.
        GroupAction([gazebo], launch_configurations={"launch-prefix": "exec"}),
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": description, **clock}],
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            arguments=["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"],
        ),
        # The model's plugin hosts the controller manager, so there is none until the model is in.
        RegisterEventHandler(
            OnProcessExit(target_action=create, on_exit=[launching.spawner(context, arm, use_sim_time=True)])
        ),
        create,
    ]
