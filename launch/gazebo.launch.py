"""An arm in Gazebo (Fortress or later) through gz_ros2_control, with the node, the marker and RViz."""

import shlex
import sys

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from diffik_ros.ros.bringup import launching, resets
from diffik_ros.ros.bringup.simulation_urdf import gazebo_model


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
    model_file = launching.temporary_file("arm.urdf", model)
    watcher = ExecuteProcess(cmd=[sys.executable, "-m", resets.__name__], name="resets", output="screen")

    def put_arm_in() -> list[Action]:
        arguments = ["-file", model_file, "-name", arm.robot.name]
        create = Node(package="ros_gz_sim", executable="create", arguments=arguments, output="screen")
        # The model's plugin hosts the controller manager, so there is none until the model is in.
        controllers = launching.spawners(arm, use_sim_time=True)
        return [RegisterEventHandler(OnProcessExit(target_action=create, on_exit=controllers)), create]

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
        *put_arm_in(),
        # A reset removes all that is not in the world's file: the arm, and with it the controller manager.
        RegisterEventHandler(
            OnProcessIO(
                target_action=watcher, on_stdout=lambda out: put_arm_in() if resets.RUNS_AGAIN in out.text else None
            )
        ),
        watcher,
    ]
