"""What demo.launch.py and gazebo.launch.py share: our own arm, its controllers, and a network of its own."""

import os

import xacro
from ament_index_python import get_packages_with_prefixes
from launch.action import Action
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.resources import share_path
from diffik_ros.ros.domain import confine

CONTROLLERS = {
    "trajectory": "joint_trajectory_controller",
    "position": "forward_position_controller",
    "velocity": "forward_velocity_controller",
}

_LAST_DOMAIN = 232  # the ports of a higher one would pass 65535


def shared_arguments() -> list[DeclareLaunchArgument]:
    """The launch arguments that the functions below read."""
    return [
        DeclareLaunchArgument(
            "output",
            default_value="trajectory",
            choices=list(CONTROLLERS),
            description="The kind of joint command, and so the controller that is started.",
        ),
        DeclareLaunchArgument("params_file", default_value="", description="More parameters for the node."),
        DeclareLaunchArgument(
            "controllers_file",
            default_value=str(share_path("config/controllers.yaml")),
            description="The parameters of the controller manager and its controllers.",
        ),
        DeclareLaunchArgument("rviz", default_value="true", choices=["true", "false"], description="Start RViz."),
        DeclareLaunchArgument(
            "domain",
            default_value="79",
            description="The ROS_DOMAIN_ID to run in, on this machine only. No real arm may be in it.",
        ),
    ]


def require(*packages: str) -> Action:
    """Put this first: when launch finds a package missing, it leaves behind the processes it has just started."""

    def check(_: LaunchContext) -> None:
        installed = get_packages_with_prefixes()
        if missing := [package for package in packages if package not in installed]:
            raise DiffikError(f"these ROS packages are missing: {', '.join(missing)}; install them with rosdep")

    return OpaqueFunction(function=check)


def confinement(context: LaunchContext) -> Action:
    """Keep all that starts after this from any real arm, which may well have the same joint and topic names."""
    domain = context.launch_configurations["domain"]
    if not domain.isdecimal() or int(domain) > _LAST_DOMAIN:
        raise InputError(f"domain: expected a whole number from 0 to {_LAST_DOMAIN}, got {domain!r}")
    confine(int(domain))
    return LogInfo(msg=f"To reach this arm from another terminal: export ROS_DOMAIN_ID={domain}")


def controllers_file(context: LaunchContext) -> str:
    """Its absolute path."""
    path = os.path.abspath(os.path.expanduser(context.launch_configurations["controllers_file"]))
    if not os.path.isfile(path):
        raise InputError(f"controllers_file: {path} is not a file")
    return path


def description(context: LaunchContext, hardware: str) -> str:
    """Our arm's URDF, for "mock" or "gazebo" hardware."""
    mappings = {"hardware": hardware, "controllers": controllers_file(context)}
    return str(xacro.process_file(str(share_path("urdf/diffik_arm.urdf.xacro")), mappings=mappings).toxml())


def spawner(context: LaunchContext, use_sim_time: bool) -> Node:
    """Starts the joint states and the controller for `output`."""
    controller = CONTROLLERS[context.launch_configurations["output"]]
    options = ["--param-file", controllers_file(context), "--controller-manager-timeout", "120"]
    return Node(
        package="controller_manager",
        executable="spawner",
        arguments=[controller, "joint_state_broadcaster", *options],  # in this order, `idle` means it can move
        parameters=[{"use_sim_time": use_sim_time}],
        output="screen",
    )


def diffik(use_sim_time: bool) -> Action:
    """The node, the marker and RViz. `output`, `params_file` and `rviz` are inherited.

    It checks them as it starts, so it goes before any other process.
    """
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share_path("launch/diffik.launch.py"))),
        launch_arguments=[("preset", "diffik_arm"), ("use_sim_time", str(use_sim_time).lower())],
    )
