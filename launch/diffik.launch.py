"""The node, its marker and optionally RViz, for an arm whose driver is already running."""

from pathlib import Path

import yaml
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from diffik_ros.errors import InputError
from diffik_ros.resources import share_path

TRAJECTORY = "joint_trajectory_controller/joint_trajectory"

# Each preset is config/<name>.yaml and these remappings. Unlike command_topic, a remapping binds only one output.
PRESETS = {
    "none": {},
    "diffik_arm": {},
    "ur": {TRAJECTORY: "scaled_joint_trajectory_controller/joint_trajectory"},
    "fr3": {TRAJECTORY: "fr3_arm_controller/joint_trajectory", "joint_states": "franka/joint_states"},
}

# Arguments that set the node's parameter of the same name, over any file.
OVERRIDES = {
    "output": "trajectory, position or velocity. Empty: as in params_file, or else trajectory.",
    "base_link": "The link that goals are measured from. Empty: as in the files, or else inferred.",
    "tip_link": "The link that is moved to goals. Empty: as in the files, or else inferred.",
    "command_topic": "Where joint commands go. Empty: the usual topic for the preset and the output.",
}


def generate_launch_description() -> LaunchDescription:
    def text(name: str, description: str, default: str = "") -> DeclareLaunchArgument:
        return DeclareLaunchArgument(name, default_value=default, description=description)

    def choice(name: str, description: str, *choices: str) -> DeclareLaunchArgument:
        return DeclareLaunchArgument(name, default_value=choices[0], choices=list(choices), description=description)

    return LaunchDescription(
        [
            choice("preset", "Links, joints and topics of a known arm.", *PRESETS),
            text("params_file", "A parameter file for the node, read after the preset."),
            *(text(name, description) for name, description in OVERRIDES.items()),
            text("joint_states", "The topic of the joint states. Empty: the preset's, or else joint_states."),
            text("namespace", "The namespace of the arm's driver, and of all that is started here."),
            choice("use_sim_time", "Follow /clock.", "false", "true"),
            choice("marker", "Start the interactive marker.", "true", "false"),
            choice("rviz", "Start RViz.", "false", "true"),
            text("rviz_config", "RViz's configuration.", str(share_path("config/diffik.rviz"))),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    files = parameter_files(given["preset"], given["params_file"])
    overrides = {name: given[name] for name in OVERRIDES if given[name]}
    remappings = dict(PRESETS[given["preset"]])
    if given["joint_states"]:
        remappings["joint_states"] = given["joint_states"]
    clock = {"use_sim_time": given["use_sim_time"] == "true"}
    # With the full name known, the overrides are filed under it, and so also beat a file that names the node.
    common = {"namespace": given["namespace"] or given.get("ros_namespace") or "/", "output": "screen"}

    started = [
        Node(
            package="diffik_ros",
            executable="diffik_node",
            name="diffik",
            parameters=[*files, {**overrides, **clock}],
            remappings=list(remappings.items()),
            **common,
        )
    ]
    if given["marker"] == "true":
        started.append(Node(package="diffik_ros", executable="diffik_marker", parameters=[clock], **common))
    if given["rviz"] == "true":
        frame = given["base_link"] or base_link_in(files)
        arguments = ["-d", given["rviz_config"], *(["-f", frame] if frame else [])]
        # First, so that where RViz is missing, launch fails before it has started anything.
        started.insert(0, Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    return started


def parameter_files(preset: str, own: str) -> list[Path]:
    files = [] if preset == "none" else [share_path(f"config/{preset}.yaml")]
    if own:
        files.append(Path(own).expanduser().resolve())
        if not files[-1].is_file():  # launch would only warn, and start the arm without the user's limits
            raise InputError(f"params_file: {files[-1]} is not a file")
    return files


def base_link_in(files: list[Path]) -> str:
    """The last base_link that the files set, for RViz's fixed frame."""
    sections = [section for file in files for section in (yaml.safe_load(file.read_text()) or {}).values()]
    links = [section.get("ros__parameters", {}).get("base_link") for section in sections if isinstance(section, dict)]
    return next(filter(None, reversed(links)), "")
