"""The parameters of our node and of MoveIt Servo 2.12. Servo's are chosen from its source to show it at its best."""

from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from benchmarks.servo.arm import CHAIN, JOINT_JOG_SPEED, PERIOD, URDF
from diffik_ros import Settings

_LIMIT_NAMES = (
    "max_joint_velocity",
    "max_joint_acceleration",
    "max_joint_jerk",
    "max_linear_speed",
    "max_angular_speed",
)
_GROUP = "arm"
_BUTTERWORTH = "ButterworthFilterPlugin"
_JOINT_LIMIT_MARGIN = 0.01  # rad; its default of 0.1 gives up more of the range than it needs to


@dataclass(frozen=True)
class ServoTuning:
    """One way to configure Servo.

    Attributes:
        smoothing: The class of its smoothing plugin. Empty for none.
        coefficient: That of the Butterworth filter. A larger one smooths more and lags more; 1.5 is Servo's default.
        tuned: False leaves the speeds as they are, and the settings of `_tuned_settings` at Servo's defaults.
    """

    smoothing: str = _BUTTERWORTH
    coefficient: float = 1.5
    tuned: bool = True

    @property
    def speed_gain(self) -> float:
        """The factor on every speed and speed limit that Servo is given.

        Servo adds each step to the last output of its filter. So a Butterworth filter with the coefficient c passes
        only 2 / (2 + c) of a steady speed, which is 57% by default. Asking for that much more makes up for it.
        """
        return (2.0 + self.coefficient) / 2.0 if self.tuned and self.smoothing == _BUTTERWORTH else 1.0

    @property
    def limits_acceleration(self) -> bool:
        return self.smoothing not in ("", _BUTTERWORTH)


SERVO_TUNINGS = {
    "servo": ServoTuning(),
    "servo-smooth": ServoTuning(coefficient=5.0),
    "servo-unfiltered": ServoTuning(""),
    "servo-acceleration": ServoTuning("AccelerationLimitedPlugin"),
    "servo-ruckig": ServoTuning("RuckigFilterPlugin"),
    "servo-default": ServoTuning(tuned=False),
}


def diffik_parameters(limits: Settings, output: str) -> dict[str, Any]:
    """Our defaults, except that collision avoidance is on, as in Servo, and that the inputs are Servo's topics."""
    return {
        "base_link": CHAIN.base,
        "tip_link": CHAIN.tip,
        "output": output,
        "rate": 1.0 / PERIOD,
        **{name: getattr(limits, name) for name in _LIMIT_NAMES},
        "avoid_collisions": True,
        "servo_node": "servo_node",
        "servo_command_in_type": "unitless",
        "servo_scale": [limits.max_linear_speed, limits.max_angular_speed, limits.max_joint_velocity],
    }


def servo_parameters(tuning: ServoTuning, limits: Settings, output: str, command_topic: str) -> dict[str, Any]:
    """The parameters of `servo_node`, for the same arm, rate and limits as ours."""
    is_trajectory = output == "trajectory"
    servo = {
        "move_group_name": _GROUP,
        "publish_period": PERIOD,
        "command_in_type": "unitless",
        # These scale a unitless command, and are also the speed limits toward a pose.
        "scale": {
            "linear": tuning.speed_gain * limits.max_linear_speed,
            "rotational": tuning.speed_gain * limits.max_angular_speed,
            "joint": tuning.speed_gain * limits.max_joint_velocity,
        },
        "command_out_topic": command_topic,
        "command_out_type": "trajectory_msgs/JointTrajectory" if is_trajectory else "std_msgs/Float64MultiArray",
        "publish_joint_velocities": is_trajectory,
        "use_smoothing": bool(tuning.smoothing),
        "smoothing_filter_plugin_name": f"online_signal_smoothing::{tuning.smoothing}",
        **(_tuned_settings(tuning, limits) if tuning.tuned else {}),
    }
    joint_limits = {
        "has_velocity_limits": True,
        "max_velocity": tuning.speed_gain * limits.max_joint_velocity,
        "has_acceleration_limits": True,
        "max_acceleration": limits.max_joint_acceleration,
        "has_jerk_limits": True,
        "max_jerk": limits.max_joint_jerk,
    }
    return {
        "moveit_servo": servo,
        "robot_description": URDF.read_text(),
        "robot_description_semantic": _srdf(),
        "robot_description_kinematics": {_GROUP: {"kinematics_solver": "kdl_kinematics_plugin/KDLKinematicsPlugin"}},
        "robot_description_planning": {"joint_limits": dict.fromkeys(CHAIN.joint_names, joint_limits)},
        # The smoothing plugins read these three.
        "butterworth_filter_coeff": tuning.coefficient,
        "update_period": PERIOD,
        "planning_group_name": _GROUP,
    }


def _tuned_settings(tuning: ServoTuning, limits: Settings) -> dict[str, Any]:
    braking_distance = JOINT_JOG_SPEED**2 / (2.0 * limits.max_joint_acceleration) if tuning.limits_acceleration else 0.0
    return {
        "max_expected_latency": 3 * PERIOD,  # the least that it accepts; a trajectory is played this late
        "joint_limit_margins": [_JOINT_LIMIT_MARGIN + braking_distance],
        "leaving_singularity_threshold_multiplier": 100.0,  # so that it leaves a singularity at full speed
        # At the default 10 Hz and 20 mm, the tool can cross the whole slow zone between two checks.
        "collision_check_rate": 50.0,
        "scene_collision_proximity_threshold": 0.05,
    }


def _srdf() -> str:
    """The arm as one planning group, in which the two links of each joint may touch."""
    robot = ElementTree.parse(URDF).getroot()
    semantic = ElementTree.Element("robot", name=robot.attrib["name"])
    group = ElementTree.SubElement(semantic, "group", name=_GROUP)
    ElementTree.SubElement(group, "chain", base_link=CHAIN.base, tip_link=CHAIN.tip)
    for joint in robot.findall("joint"):
        parent = joint.findall("parent")[0].attrib["link"]
        child = joint.findall("child")[0].attrib["link"]
        ElementTree.SubElement(semantic, "disable_collisions", link1=parent, link2=child, reason="Adjacent")
    return ElementTree.tostring(semantic, encoding="unicode")
