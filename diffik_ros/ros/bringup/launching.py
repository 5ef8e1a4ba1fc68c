"""What demo.launch.py and gazebo.launch.py share: a simulated arm, its controllers, and a network of its own."""

import atexit
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import get_packages_with_prefixes
from launch.action import Action
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf import read_urdf
from diffik_ros.resources import share_path
from diffik_ros.ros.bringup.simulation_urdf import start_posture, with_ros2_control
from diffik_ros.ros.domain import confine, how_to_join

CONTROLLERS = {
    "trajectory": "joint_trajectory_controller",
    "position": "forward_position_controller",
    "velocity": "forward_velocity_controller",
}

_LAST_DOMAIN = 232  # the ports of a higher one would pass 65535
_OWN_REACH = 1.3  # m, of the arm that config/diffik.rviz frames and that the marker's default size suits
_PATIENCE = "120"  # s for the controller manager, which in Gazebo runs only once the world does


@dataclass(frozen=True)
class SimulationSetup:
    """The arm, and the files that its programs read."""

    robot: Robot
    start: dict[str, float]  # of the chain's joints, base to tip
    description: str
    controllers_file: str
    controller: str  # the one for `output`
    arguments: dict[str, str]  # for diffik.launch.py


def shared_arguments() -> list[DeclareLaunchArgument]:
    """Declare the launch arguments that the functions below read."""
    return [
        text("urdf", "Your arm's .urdf or .xacro file, then any name:=value for xacro. Empty: our own arm."),
        text("base_link", "The link that goals are measured from. Empty: as in params_file, or else inferred."),
        text("tip_link", "The link that is moved to goals. Empty: as in params_file, or else inferred."),
        choice("output", "The kind of joint command, and so the controller that is started.", *CONTROLLERS),
        text("params_file", "More parameters for the node and the marker."),
        text("controllers_file", "The controller manager's parameters. Empty: ours, with the arm's joints."),
        choice("rviz", "Start RViz.", "true", "false"),
        text("domain", "The ROS_DOMAIN_ID to run in, on this machine only. No real arm may be in it.", "79"),
    ]


def text(name: str, description: str, default: str = "") -> DeclareLaunchArgument:
    """Declare a launch argument that takes any text."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def choice(name: str, description: str, *choices: str) -> DeclareLaunchArgument:
    """Declare a launch argument that takes one of `choices`. The first is the default."""
    return DeclareLaunchArgument(name, default_value=choices[0], choices=list(choices), description=description)


def files_in(context: LaunchContext, argument: str) -> list[Path]:
    """The files that an argument names, with colons between them."""
    names = filter(None, context.launch_configurations[argument].split(os.pathsep))
    files = [Path(name).expanduser().resolve() for name in names]
    for file in files:
        if not file.is_file():  # launch would only warn, and start the arm without the user's limits
            raise InputError(f"{argument}: {file} is not a file")
    return files


def last_value(files: list[Path], parameter: str) -> Any:
    """Return a parameter's value from the last of these files that sets it, or None."""
    sections = [section for file in files for section in (yaml.safe_load(file.read_text()) or {}).values()]
    values = [section.get("ros__parameters", {}).get(parameter) for section in sections if isinstance(section, dict)]
    return next(filter(None, reversed(values)), None)


def require(*packages: str, cure: str = "install them with rosdep") -> Action:
    """Return an action that fails, and suggests `cure`, if one of these ROS packages is missing.

    Put it first. When launch itself finds a package missing, it leaves behind the processes that it has just started.
    """

    def check(_: LaunchContext) -> None:
        installed = get_packages_with_prefixes()
        if missing := [package for package in packages if package not in installed]:
            raise DiffikError(f"these ROS packages are missing: {', '.join(missing)}; {cure}")

    return OpaqueFunction(function=check)


def confinement(context: LaunchContext) -> Action:
    """Isolate every process that starts after this from any real arm, which may have the same joints and topics."""
    domain = context.launch_configurations["domain"]
    if not domain.isdecimal() or int(domain) > _LAST_DOMAIN:
        raise InputError(f"domain: expected a whole number from 0 to {_LAST_DOMAIN}, got {domain!r}")
    confine(int(domain))
    return LogInfo(msg=f"To reach this arm from another terminal: {how_to_join()}")


def simulated_arm(context: LaunchContext, hardware: str) -> SimulationSetup:
    """Prepare the arm of the launch argument `urdf` for "mock" or "gazebo" hardware."""
    given = context.launch_configurations
    files = files_in(context, "params_file")
    robot = _read(given["urdf"] or str(share_path("urdf/diffik_arm.urdf.xacro")))
    presets = [] if given["urdf"] else [share_path("config/diffik_arm.yaml")]
    base = given["base_link"] or last_value([*presets, *files], "base_link")
    tip = given["tip_link"] or last_value([*presets, *files], "tip_link")
    chain = Chain(robot, base, tip)
    start = dict(zip(chain.joint_names, start_posture(chain).tolist(), strict=True))
    own_controllers = files_in(context, "controllers_file")
    controllers = (
        str(own_controllers[-1]) if own_controllers else _controllers_for(last_value(files, "joints") or start)
    )
    arguments = {"preset": "diffik_arm"}
    if given["urdf"]:
        size = chain.reach / _OWN_REACH
        files.insert(0, Path(_parameters_for(list(start.values()), size)))
        arguments = {"base_link": chain.base, "tip_link": chain.tip, "params_file": os.pathsep.join(map(str, files))}
        arguments["rviz_config"] = given.get("rviz_config") or _view_for(size)
    description = with_ros2_control(robot, start, hardware, controllers)
    return SimulationSetup(robot, start, description, controllers, CONTROLLERS[given["output"]], arguments)


def temporary_file(name: str, content: str) -> str:
    """Write a file that lasts until launch ends, and return its path."""
    folder = tempfile.mkdtemp(prefix="diffik_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    Path(folder, name).write_text(content, encoding="utf-8")
    return str(Path(folder, name))


def spawner(arm: SimulationSetup, use_sim_time: bool) -> Node:
    """Starts the joint states and the controller for `output`."""
    timeouts = ["--controller-manager-timeout", _PATIENCE, "--switch-timeout", _PATIENCE]
    return Node(
        package="controller_manager",
        executable="spawner",
        # The joint states come last, so that the node is not `idle` before the arm can move.
        arguments=[arm.controller, "joint_state_broadcaster", "--param-file", arm.controllers_file, *timeouts],
        parameters=[{"use_sim_time": use_sim_time}],
        output="screen",
    )


def diffik(arm: SimulationSetup, use_sim_time: bool) -> Action:
    """Include diffik.launch.py: the node, the marker and RViz. Launch arguments that are not set here are inherited.

    That file checks its arguments as it starts, so put this before any other process.
    """
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share_path("launch/diffik.launch.py"))),
        launch_arguments={**arm.arguments, "use_sim_time": str(use_sim_time).lower()}.items(),
    )


def _read(argument: str) -> Robot:
    """Read a file whose name, which may contain spaces, is followed by name:=value arguments for xacro."""
    words = argument.split(" ")
    assignments = dict(word.split(":=", 1) for word in words if ":=" in word)
    return read_urdf(" ".join(word for word in words if ":=" not in word).strip(), assignments)


def _config(name: str) -> Any:
    return yaml.safe_load(share_path(f"config/{name}").read_text())


def _controllers_for(joints: Any) -> str:
    controllers = _config("controllers.yaml")
    for name in CONTROLLERS.values():
        controllers[name]["ros__parameters"]["joints"] = list(joints)  # a list each: ROS reads no YAML aliases
    return temporary_file("controllers.yaml", yaml.safe_dump(controllers))


def _parameters_for(home: list[float], size: float) -> str:
    """Write the counterpart of config/diffik_arm.yaml for another arm, whose reach is `size` times our arm's."""
    ours = _config("diffik_arm.yaml")["/**"]["ros__parameters"]
    parameters = {"joint_state_timeout": ours["joint_state_timeout"], "postures": {"home": home}}
    sections = {"/**": parameters, "/**/diffik_marker": {"scale": 0.2 * size}}
    return temporary_file("arm.yaml", yaml.safe_dump({key: {"ros__parameters": at} for key, at in sections.items()}))


def _view_for(size: float) -> str:
    rviz = _config("diffik.rviz")
    view = rviz["Visualization Manager"]["Views"]["Current"]
    view["Distance"] *= size
    view["Focal Point"] = {axis: size * value for axis, value in view["Focal Point"].items()}
    return temporary_file("diffik.rviz", yaml.safe_dump(rviz))
