"""The node, its marker and optionally RViz, for an arm whose driver is already running."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import LogInfo, OpaqueFunction
from launch_ros.actions import Node

from diffik_ros.distribution import ros_is_at_least
from diffik_ros.resources import share_path
from diffik_ros.ros.bringup.launching import choice, files_in, is_installed, last_value, text
from diffik_ros.ros.bringup.ready import ReadyNotice, next_step

TRAJECTORY = "joint_trajectory_controller/joint_trajectory"
POSITIONS = "forward_position_controller/commands"
SCALED = "scaled_joint_trajectory_controller/joint_trajectory"  # Universal Robots' driver had it until Lyrical
NO_RVIZ = "RViz is not installed, so this runs without it. Install rviz2 with rosdep, or add rviz:=false."

# Each preset is config/<name>.yaml and these remappings. Unlike command_topic, a remapping affects only one output.
PRESETS = {
    "none": {},
    "diffik_arm": {},
    "ur": {} if ros_is_at_least("lyrical") else {TRAJECTORY: SCALED},
    "fr3": {TRAJECTORY: "fr3_arm_controller/joint_trajectory", "joint_states": "franka/joint_states"},
    "gen3": {},
    "gen3_6dof": {},
    "xarm6": {TRAJECTORY: "xarm6_traj_controller/joint_trajectory", "joint_states": "xarm/joint_states"},
    "xarm7": {TRAJECTORY: "xarm7_traj_controller/joint_trajectory", "joint_states": "xarm/joint_states"},
    "lbr": {},
    "so101": {
        TRAJECTORY: "arm_trajectory_controller/joint_trajectory",
        POSITIONS: "arm_forward_controller/commands",
    },
}
NAMESPACES = {"lbr": "/lbr", "so101": "/follower"}  # of the drivers that have one

# Arguments that set the node's parameter of the same name, over any file.
OVERRIDES = {
    "output": "trajectory, position or velocity. Empty: as in params_file, or else trajectory.",
    "base_link": "The link that goals are measured from. Empty: as in the files, or else inferred.",
    "tip_link": "The link that is moved to goals. Empty: as in the files, or else inferred.",
    "joint_limits_file": "A MoveIt joint_limits.yaml, whose limits hold where they are tighter.",
    "command_topic": "Where joint commands go. Empty: the usual topic for the preset and the output.",
    "wrench_topic": "The force sensor's topic. Empty: as in the files, or else wrench.",
    "gripper_joint": "The joint that drives the gripper. Empty: as in the files, or else inferred.",
    "gripper_action": "The gripper controller's action. Empty: as in the files, or else the one that is found.",
}


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            choice("preset", "Links, joints and topics of a known arm.", *PRESETS),
            text("params_file", "Parameter files for the node and the marker, read after the preset: a.yaml:b.yaml."),
            *(text(name, description) for name, description in OVERRIDES.items()),
            text("joint_states", "The topic of the joint states. Empty: the preset's, or else joint_states."),
            text("namespace", "The namespace of the arm's driver, and of all that is started here."),
            choice("use_sim_time", "Follow /clock.", "false", "true"),
            choice("marker", "Start the interactive marker.", "true", "false"),
            choice("servo", "Offer MoveIt Servo's topics and services too.", "false", "true"),
            choice("rviz", "Start RViz.", "false", "true"),
            text("rviz_config", "RViz's configuration.", str(share_path("config/diffik.rviz"))),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    presets = [] if given["preset"] == "none" else [given["preset"]]
    presets += ["servo"] if given["servo"] == "true" else []
    files = [*(share_path(f"config/{name}.yaml") for name in presets), *files_in(context, "params_file")]
    overrides = {name: given[name] for name in OVERRIDES if given[name]}
    remappings = _remappings(context, files)
    clock = {"use_sim_time": given["use_sim_time"] == "true"}
    # Given the node's full name, launch files the overrides under it. They then also beat a file that names the node.
    namespace = given["namespace"] or given.get("ros_namespace") or NAMESPACES.get(given["preset"], "/")
    common = {"namespace": namespace, "output": "screen"}
    has_marker = given["marker"] == "true"
    has_rviz = given["rviz"] == "true" and is_installed("rviz2")

    node = Node(
        package="diffik_ros",
        executable="diffik_node",
        name="diffik",
        parameters=[*files, {**overrides, **clock}],
        remappings=list(remappings.items()),
        **common,
    )
    actions = ReadyNotice(node, next_step(namespace, has_marker and has_rviz)).handlers()
    if has_rviz:
        frame = given["base_link"] or last_value(files, "base_link")
        arguments = ["-d", given["rviz_config"], *(["-f", str(frame)] if frame else [])]
        actions.append(Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    elif given["rviz"] == "true":
        actions.append(LogInfo(msg=NO_RVIZ))
    actions.append(node)
    if has_marker:
        # The marker uses the wall clock, which spares it a simulator's thousand /clock messages a second.
        actions.append(Node(package="diffik_ros", executable="diffik_marker", parameters=files, **common))
    return actions


def _remappings(context: LaunchContext, files: list[Path]) -> dict[str, str]:
    """The preset's topics, but for those that the user has named."""
    given = context.launch_configurations
    remappings = dict(PRESETS[given["preset"]])
    if given["command_topic"] or last_value(files, "command_topic"):
        for usual_topic in (TRAJECTORY, POSITIONS):  # ROS would remap a command_topic that is one of these
            remappings.pop(usual_topic, None)
    if given["joint_states"]:
        remappings["joint_states"] = given["joint_states"]
    return remappings
