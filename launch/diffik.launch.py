"""The node, its marker and optionally RViz, for an arm whose driver is already running."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction
from launch_ros.actions import Node

from diffik_ros.resources import share_path
from diffik_ros.ros.bringup.launching import choice, files_in, last_value, require, text

TRAJECTORY = "joint_trajectory_controller/joint_trajectory"

# Each preset is config/<name>.yaml and these remappings. Unlike command_topic, a remapping affects only one output.
PRESETS = {
    "none": {},
    "diffik_arm": {},
    "ur": {TRAJECTORY: "scaled_joint_trajectory_controller/joint_trajectory"},
    "fr3": {TRAJECTORY: "fr3_arm_controller/joint_trajectory", "joint_states": "franka/joint_states"},
    "gen3": {},
    "gen3_6dof": {},
    "xarm6": {TRAJECTORY: "xarm6_traj_controller/joint_trajectory", "joint_states": "xarm/joint_states"},
    "xarm7": {TRAJECTORY: "xarm7_traj_controller/joint_trajectory", "joint_states": "xarm/joint_states"},
    "lbr": {},
    "so101": {
        TRAJECTORY: "arm_trajectory_controller/joint_trajectory",
        "forward_position_controller/commands": "arm_forward_controller/commands",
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
    remappings = dict(PRESETS[given["preset"]])
    if given["joint_states"]:
        remappings["joint_states"] = given["joint_states"]
    clock = {"use_sim_time": given["use_sim_time"] == "true"}
    # Given the node's full name, launch files the overrides under it. They then also beat a file that names the node.
    namespace = given["namespace"] or given.get("ros_namespace") or NAMESPACES.get(given["preset"], "/")
    common = {"namespace": namespace, "output": "screen"}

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
        # The marker uses the wall clock, which spares it a simulator's thousand /clock messages a second.
        started.append(Node(package="diffik_ros", executable="diffik_marker", parameters=files, **common))
    if given["rviz"] == "true":
        frame = given["base_link"] or last_value(files, "base_link")
        arguments = ["-d", given["rviz_config"], *(["-f", str(frame)] if frame else [])]
        rviz = Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common)
        return [require("rviz2", cure="install it with rosdep, or add rviz:=false to run without it"), rviz, *started]
    return started
