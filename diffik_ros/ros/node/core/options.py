"""The node's own parameters. The others are the controller's `Settings`."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from diffik_ros.checks import as_array, as_choice, as_number
from diffik_ros.errors import InputError


def _option(default: Any, description: str, **metadata: Any) -> Any:
    return field(default=default, metadata={"description": description, "live": False, **metadata})


@dataclass(frozen=True)
class NodeOptions:
    """What the node needs to know beyond the controller's settings.

    Raises:
        InputError: If a value is out of range.
    """

    robot_description: str = _option("", "The URDF as text. Empty: read the topic of that name.")
    base_link: str = _option("", "The link that goals are measured from. Empty: inferred.")
    tip_link: str = _option("", "The link that is moved to goals. Empty: inferred.")
    joint_limits_file: str = _option("", "The path of a MoveIt joint_limits.yaml, whose tighter limits then hold.")
    limit_margin: float = _option(0.0, "How far each joint keeps inside the URDF's range, rad.", range=(0.0, 1.0))
    rate: float = _option(100.0, "Ticks per second.", range=(20.0, 2000.0))
    joint_state_timeout: float = _option(
        0.25, "Longest wait for a joint's position after it was due, s.", range=(0.01, 10.0)
    )
    command_topic: str = _option("", "Where joint commands go. Empty: the usual topic for the output.")
    trajectory_form: str = _option(
        "auto", "auto: a window for a stock controller, else one point ahead.", choices=("auto", "window", "ahead")
    )
    joints: tuple[str, ...] = _option(
        (), "The joints in commands, in order, unless the controller names its own. Empty: base to tip."
    )
    floor: bool = _option(False, "Whether avoid_collisions keeps the arm above a floor.")
    floor_height: float = _option(0.0, "The floor's height in the base frame, m.", range=(-100.0, 100.0))
    wrench_topic: str = _option("wrench", "The force sensor's topic. Empty: read none.")
    wrench_frame: str = _option("", "The frame that its readings are really in. Empty: that of each message.")
    wrench_sign: float = _option(
        1.0, "1 if they are what the surroundings exert on the tool, and -1 for the opposite.", live=True
    )
    gripper_joint: str = _option("", "The joint that drives the gripper. Empty: the one beyond the arm.")
    gripper_range: tuple[float, ...] = _option((), "Its closed and its open position, rad or m. Empty: from the URDF.")
    gripper_action: str = _option("", "The gripper's action. Empty: the arm's controller, or else the one found.")
    gripper_speed: float = _option(1.0, "Speed limit of the gripper, strokes per second.", range=(0.01, 100.0))
    gripper_squeeze: float = _option(
        0.2, "How far a gripper joint's command may lead the fingers, in strokes.", range=(0.05, 1.0)
    )
    gripper_tolerance: float = _option(0.03, "How near the fingers must be to the opening.", range=(0.015, 0.5))
    gripper_max_effort: float = _option(0.0, "The effort for the action, N or Nm. 0: its default.", range=(0.0, 1e6))
    servo_node: str = _option("", "Offer MoveIt Servo's topics and services under this name. Empty: do not.")
    servo_command_in_type: str = _option(
        "unitless", "Whether Servo's twists and jogs are scaled.", choices=("unitless", "speed_units")
    )
    servo_command_frame: str = _option("", "The frame of a Servo twist that names none. Empty: the base.")
    servo_scale: tuple[float, ...] = _option((0.4, 0.8, 0.5), "A unitless 1 as linear, angular and joint speed.")

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            if "range" in option.metadata:
                as_number(getattr(self, option.name), option.name, *option.metadata["range"])
            elif "choices" in option.metadata:
                as_choice(getattr(self, option.name), option.name, option.metadata["choices"])
        if self.wrench_sign not in (1.0, -1.0):
            raise InputError(f"wrench_sign: expected 1 or -1, got {self.wrench_sign!r:.80}")
        if self.gripper_range and len(set(as_array(self.gripper_range, "gripper_range", (2,)).tolist())) < 2:
            raise InputError(f"gripper_range: expected two different positions, got {list(self.gripper_range)}")
        if as_array(self.servo_scale, "servo_scale", (3,)).min() <= 0.0:
            raise InputError(f"servo_scale: expected three speeds above 0, got {list(self.servo_scale)}")
