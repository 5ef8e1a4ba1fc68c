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
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit
from launch.launch_context import LaunchContext
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.gripper import find_gripper
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf
from diffik_ros.resources import share_path
from diffik_ros.ros.bringup.force_sensors import WristSensor, payload_behind, wrist_sensor
from diffik_ros.ros.bringup.simulation_urdf import gazebo_model, start_posture, with_ros2_control
from diffik_ros.ros.domain import confine, how_to_join

CONTROLLERS = {
    "trajectory": "joint_trajectory_controller",
    "position": "forward_position_controller",
    "velocity": "forward_velocity_controller",
}
BROADCASTER = "force_torque_sensor_broadcaster"

_LAST_DOMAIN = 232  # the ports of a higher one would pass 65535
_OWN_REACH = 1.3  # m, of the arm that config/diffik.rviz frames and that the marker's default size suits
_PATIENCE = "120"  # s for the controller manager, which in Gazebo runs only once the world does


class _QuotingDumper(yaml.SafeDumper):
    """Quotes all text. ROS would read a bare `y` or `n`, which may be a joint's name, as a boolean."""


_QuotingDumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))


@dataclass(frozen=True)
class SimulationSetup:
    """The arm, and the files that its programs read."""

    robot: Robot
    base: str
    tip: str
    start: dict[str, float]  # of the chain's joints, base to tip
    gripper_joint: str  # empty unless the arm's controller drives a gripper
    description: str
    controllers_file: str
    broadcaster_file: str  # the parameters of the force sensor's broadcaster; empty without such a sensor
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
        choice("rviz", "Start RViz, if it is installed.", "true", "false"),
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


def is_installed(package: str) -> bool:
    """Whether a ROS package is in the sourced workspaces."""
    return package in get_packages_with_prefixes()


def require(*packages: str) -> Action:
    """Return an action that fails if one of these ROS packages is missing.

    Put it first. When launch itself finds a package missing, it leaves behind the processes that it has just started.
    """

    def check(_: LaunchContext) -> None:
        if missing := [package for package in packages if not is_installed(package)]:
            raise DiffikError(f"these ROS packages are missing: {', '.join(missing)}; install them with rosdep")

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
    gripper_joint = _gripper_joint(context, files, chain)
    joints = last_value(files, "joints") or [name for name in (*start, gripper_joint) if name]
    controllers = str(own_controllers[-1]) if own_controllers else _controllers_for(joints)
    arguments = {"preset": "diffik_arm"}
    if given["urdf"]:
        size = chain.reach / _OWN_REACH
        files.insert(0, Path(_parameters_for(list(start.values()), size)))
        arguments = {"base_link": chain.base, "tip_link": chain.tip}
        arguments["rviz_config"] = given.get("rviz_config") or _view_for(size)
    # Mock hardware feels nothing. With its readings, the node would accept a force limit that could never act.
    sensor = wrist_sensor(robot, chain.tip) if hardware == "gazebo" else None
    broadcaster = _broadcaster_for(sensor) if sensor else ""
    description = with_ros2_control(robot, start, hardware, [file for file in (controllers, broadcaster) if file])
    if sensor:
        files.insert(0, Path(_sensor_parameters(sensor, gazebo_model(description, robot)[0], chain.tip)))
    arguments["params_file"] = os.pathsep.join(map(str, files))
    controller = CONTROLLERS[given["output"]]
    return SimulationSetup(
        robot, chain.base, chain.tip, start, gripper_joint, description, controllers, broadcaster, controller, arguments
    )


def temporary_file(name: str, content: str) -> str:
    """Write a file that lasts until launch ends, and return its path."""
    folder = tempfile.mkdtemp(prefix="diffik_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    Path(folder, name).write_text(content, encoding="utf-8")
    return str(Path(folder, name))


def spawners(arm: SimulationSetup, use_sim_time: bool) -> list[Action]:
    """Start the force sensor's broadcaster if there is one, the controller for `output`, and the joint states."""
    # The joint states come last, so that the node is not `idle` before the arm can move.
    controllers = _spawner([arm.controller, "joint_state_broadcaster"], arm.controllers_file, use_sim_time)
    if not arm.broadcaster_file:
        return [controllers]
    # The broadcaster has its own spawner, so that the arm still moves where gz_ros2_control is too old for the sensor.
    # The two take turns, because a spawner holds a lock while it waits for the manager, and the other would give up.
    broadcaster = _spawner([BROADCASTER], arm.broadcaster_file, use_sim_time)
    return [RegisterEventHandler(OnProcessExit(target_action=broadcaster, on_exit=[controllers])), broadcaster]


def diffik(arm: SimulationSetup, use_sim_time: bool) -> Action:
    """Include diffik.launch.py: the node, the marker and RViz. Launch arguments that are not set here are inherited.

    That file checks its arguments as it starts, so put this before any other process.
    """
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share_path("launch/diffik.launch.py"))),
        launch_arguments={**arm.arguments, "use_sim_time": str(use_sim_time).lower()}.items(),
    )


def _gripper_joint(context: LaunchContext, files: list[Path], chain: Chain) -> str:
    """The gripper's joint, for the arm's controller to drive. Empty without one, or if an action is to drive it."""

    def parameter(name: str) -> Any:
        return context.launch_configurations.get(name) or last_value(files, name)

    if parameter("gripper_action"):
        return ""
    try:
        return find_gripper(chain, parameter("gripper_joint") or "", last_value(files, "gripper_range") or ()).name
    except InputError:
        return ""  # the node says why, in its status and to each gripper command


def _spawner(controllers: list[str], file: str, use_sim_time: bool) -> Node:
    timeouts = ["--controller-manager-timeout", _PATIENCE, "--switch-timeout", _PATIENCE]
    return Node(
        package="controller_manager",
        executable="spawner",
        arguments=[*controllers, "--param-file", file, *timeouts],
        parameters=[{"use_sim_time": use_sim_time}],
        output="screen",
    )


def _read(argument: str) -> Robot:
    """Read a file whose name, which may contain spaces, is followed by name:=value arguments for xacro."""
    words = argument.split(" ")
    assignments = dict(word.split(":=", 1) for word in words if ":=" in word)
    return read_urdf(" ".join(word for word in words if ":=" not in word).strip(), assignments)


def _config(name: str) -> Any:
    return yaml.safe_load(share_path(f"config/{name}").read_text())


def _controllers_for(joints: list[str]) -> str:
    sections = {node: section["ros__parameters"] for node, section in _config("controllers.yaml").items()}
    for name in CONTROLLERS.values():
        sections[name]["joints"] = list(joints)  # a list each: ROS reads no YAML aliases
    return _parameter_file("controllers.yaml", sections)


def _broadcaster_for(sensor: WristSensor) -> str:
    ours = _config("controllers.yaml")
    manager = {BROADCASTER: ours["controller_manager"]["ros__parameters"][BROADCASTER]}
    broadcaster = {**ours[BROADCASTER]["ros__parameters"], "sensor_name": sensor.name, "frame_id": sensor.link}
    return _parameter_file("broadcaster.yaml", {"controller_manager": manager, BROADCASTER: broadcaster})


def _sensor_parameters(sensor: WristSensor, model: str, tip: str) -> str:
    """Write the node's parameters for a sensor, given the URDF that Gazebo simulates."""
    payload = payload_behind(parse_urdf(model), sensor.link, tip)
    return _parameter_file("sensor.yaml", {"/**": {"wrench_topic": f"{BROADCASTER}/wrench", "payload": payload}})


def _parameter_file(name: str, sections: dict[str, Any]) -> str:
    """Write a ROS parameter file from each node's parameters."""
    content = {node: {"ros__parameters": parameters} for node, parameters in sections.items()}
    return temporary_file(name, yaml.dump(content, Dumper=_QuotingDumper))


def _parameters_for(home: list[float], size: float) -> str:
    """Write the counterpart of config/diffik_arm.yaml for another arm, whose reach is `size` times our arm's."""
    ours = _config("diffik_arm.yaml")["/**"]["ros__parameters"]
    parameters = {"joint_state_timeout": ours["joint_state_timeout"], "postures": {"home": home}}
    return _parameter_file("arm.yaml", {"/**": parameters, "/**/diffik_marker": {"scale": 0.2 * size}})


def _view_for(size: float) -> str:
    rviz = _config("diffik.rviz")
    view = rviz["Visualization Manager"]["Views"]["Current"]
    view["Distance"] *= size
    view["Focal Point"] = {axis: size * value for axis, value in view["Focal Point"].items()}
    return temporary_file("diffik.rviz", yaml.safe_dump(rviz))
