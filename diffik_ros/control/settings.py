"""Everything that can be set on a controller. The node declares its parameters from this one definition."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from diffik_ros.checks import as_array, as_choice, as_number
from diffik_ros.errors import InputError
from diffik_ros.ik.error import POSE_ERRORS, as_weights
from diffik_ros.ik.steps import METHODS

OUTPUTS = ("trajectory", "position", "velocity")


def _setting(default: Any, description: str, live: bool = False, **allowed: Any) -> Any:
    return field(default=default, metadata={"description": description, "live": live, **allowed})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked when made. Joint figures are in radians, or metres for a prismatic joint."""

    max_joint_velocity: float = _setting(
        0.8, "Speed limit of every joint, rad/s. A lower one in the URDF wins.", live=True, range=(0.001, 100.0)
    )
    max_joint_acceleration: float = _setting(3.0, "Acceleration limit of every joint, rad/s^2.", range=(0.01, 10000.0))
    max_linear_speed: float = _setting(0.25, "Speed limit of the tool, m/s.", live=True, range=(0.0001, 100.0))
    max_angular_speed: float = _setting(0.8, "Turning speed limit of the tool, rad/s.", live=True, range=(0.001, 100.0))

    output: str = _setting("trajectory", "Which kind of command the arm obeys.", choices=OUTPUTS)
    method: str = _setting("adaptive", "How a pose error becomes a joint step.", choices=METHODS)
    damping: float = _setting(0.04, "The fixed damping of the method dls.", range=(0.0, 10.0))
    pose_error: str = _setting("line", "The tool travels in a straight line, or along a helix.", choices=POSE_ERRORS)

    position_tolerance: float = _setting(0.001, "How near the measured tool must be to the goal, m.", range=(1e-6, 1.0))
    orientation_tolerance: float = _setting(0.01, "How near its orientation must be, rad.", range=(1e-6, 1.0))
    weights: tuple[float, ...] = _setting(
        (1.0,) * 6, "Weights of position along the base's x, y, z and rotation about the tool's. Zero frees an axis."
    )
    rest_posture: tuple[float, ...] = _setting(
        (), "Joint positions that spare joints stay near, base to tip. Empty: where the arm was first seen."
    )

    max_lead: float = _setting(
        0.3, "How far a measured joint may be from its command before that is a fault, rad.", range=(0.01, 3.0)
    )
    stall_timeout: float = _setting(
        1.0, "How long the arm may stand still against its commands before that is a fault, s.", range=(0.1, 60.0)
    )
    jog_timeout: float = _setting(0.2, "How long a twist lasts unless it is repeated, s.", range=(0.01, 5.0))
    reconfigure: bool = _setting(
        False, "Finish a blocked move in joint space. The tool then leaves the line.", live=True
    )

    avoid_collisions: bool = _setting(False, "Keep the arm away from obstacles and from itself.")
    collision_margin: float = _setting(0.02, "The distance kept from them, m.", range=(0.001, 1.0))
    link_radius: float = _setting(0.05, "Radius of links that have no collision geometry, m.", range=(0.001, 1.0))
    ignored_pairs: tuple[str, ...] = _setting((), "Links that may touch each other, each pair as link_a:link_b.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, value = setting.name, getattr(self, setting.name)
            if "range" in setting.metadata:
                value = as_number(value, name, *setting.metadata["range"])
            elif "choices" in setting.metadata:
                as_choice(value, name, setting.metadata["choices"])
            elif setting.type is bool:
                if not isinstance(value, bool | np.bool_):
                    raise InputError(f"{name}: expected true or false, got {value!r:.80}")
                value = bool(value)
            elif name == "weights":
                value = tuple(as_weights(value).tolist())
            elif name == "rest_posture":
                value = tuple(as_array(value, name, (None,)).tolist())
            else:
                value = _as_pairs(value, name)
            object.__setattr__(self, name, value)


def _as_pairs(value: Any, name: str) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(pair, str) and ":" in pair for pair in value):
        raise InputError(f"{name}: expected a list such as ['link_a:link_b'], got {value!r:.80}")
    return tuple(value)
