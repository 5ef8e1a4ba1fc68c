"""Everything that can be set on a controller. The node declares its parameters from this one definition."""

import os
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from diffik_ros.checks import as_array, as_choice, as_number
from diffik_ros.errors import InputError
from diffik_ros.ik.error import POSE_ERRORS, as_weights
from diffik_ros.ik.steps import METHODS

OUTPUTS = ("trajectory", "position", "velocity")
PER_JOINT = ("joint_velocity_limits", "joint_acceleration_limits", "joint_jerk_limits", "joint_weights", "rest_posture")
_LONGEST_TOOL = 10.0  # m. A larger figure is probably in millimetres.
_HEAVIEST_PAYLOAD = 3000.0  # kg
_STRONGEST_GRAVITY = 100.0  # m/s^2


def _setting(default: Any, description: str, live: bool = False, **allowed: Any) -> Any:
    return field(default=default, metadata={"description": description, "live": live, **allowed})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A controller's limits, tolerances and options. Each field's description is in docs/parameters.md, as a parameter.

    Joint figures are in radians, or in metres for a prismatic joint. The settings cannot be changed once made, so use
    `dataclasses.replace`, and assign the result to `Controller.settings`.

    Raises:
        InputError: If a value is of the wrong kind or outside its range.
    """

    max_joint_velocity: float = _setting(
        0.8, "Speed limit of every joint, rad/s. A lower one in the URDF wins.", live=True, range=(0.001, 100.0)
    )
    max_joint_acceleration: float = _setting(3.0, "Acceleration limit of every joint, rad/s^2.", range=(0.01, 10000.0))
    max_joint_jerk: float = _setting(500.0, "Jerk limit of every joint, rad/s^3.", range=(1.0, 1e9))
    joint_velocity_limits: tuple[float, ...] = _setting(
        (), "A speed limit for each joint, base to tip. The tightest of all limits wins.", live=True
    )
    joint_acceleration_limits: tuple[float, ...] = _setting((), "An acceleration limit for each joint, base to tip.")
    joint_jerk_limits: tuple[float, ...] = _setting((), "A jerk limit for each joint, base to tip.")
    max_linear_speed: float = _setting(0.25, "Speed limit of the tool, m/s.", live=True, range=(0.0001, 100.0))
    max_angular_speed: float = _setting(0.8, "Turning speed limit of the tool, rad/s.", live=True, range=(0.001, 100.0))
    speed_scale: float = _setting(
        1.0, "The same motion in more time: 0.5 takes twice as long, and 0 pauses.", live=True, range=(0.0, 1.0)
    )

    output: str = _setting("trajectory", "Which kind of command the arm obeys.", choices=OUTPUTS)
    method: str = _setting("adaptive", "How a pose error becomes a joint step.", choices=METHODS)
    damping: float = _setting(0.04, "The fixed damping of the method dls.", range=(0.0, 10.0))
    pose_error: str = _setting("line", "The tool travels in a straight line, or along a helix.", choices=POSE_ERRORS)

    position_tolerance: float = _setting(0.001, "How near the measured tool must be to the goal, m.", range=(1e-6, 1.0))
    orientation_tolerance: float = _setting(0.01, "How near its orientation must be, rad.", range=(1e-6, 1.0))
    path_tolerance: float = _setting(
        0.001, "How far a path may be left, to round corners and ignore noise, m.", live=True, range=(1e-6, 1.0)
    )
    path_orientation_tolerance: float = _setting(
        0.01, "How far the orientation may leave a path's, rad.", live=True, range=(1e-6, 1.0)
    )
    arm_latency: float = _setting(
        0.0,
        "How late the arm obeys its commands, s. Timed paths are sent this much early.",
        live=True,
        range=(0.0, 1.0),
    )
    tool_offset: tuple[float, ...] = _setting(
        (0.0,) * 6, "The tool's point from the tip link: x, y, z, roll, pitch, yaw. Changes at rest only.", live=True
    )
    weights: tuple[float, ...] = _setting(
        (1.0,) * 6, "Weights of position along the base's x, y, z and rotation about the tool's. Zero frees an axis."
    )
    joint_weights: tuple[float, ...] = _setting((), "A heavier joint moves less, base to tip. Empty: all alike.")
    rest_posture: tuple[float, ...] = _setting(
        (), "Joint positions that spare joints stay near, base to tip. Empty: where the arm was first seen.", live=True
    )

    max_lead: float = _setting(
        0.3, "How far a measured joint may be from its command before that is a fault, rad.", range=(0.01, 3.0)
    )
    stall_timeout: float = _setting(
        1.0, "How long the arm may stand still against its commands before that is a fault, s.", range=(0.1, 60.0)
    )
    jump_confirmation: float = _setting(
        0.0, "How long an impossible joint report must last before it is believed, s.", range=(0.0, 10.0)
    )
    target_smoothing: float = _setting(
        1.0, "Below 1 a target is followed with less lag, and above 1 more smoothly.", live=True, range=(0.0, 10.0)
    )
    jog_timeout: float = _setting(0.2, "How long a twist lasts unless it is repeated, s.", range=(0.01, 5.0))
    reconfigure: bool = _setting(
        False, "Finish a blocked move in joint space. The tool then leaves the line.", live=True
    )

    max_force: float = _setting(
        0.0, "A move ends when the sensor feels more force than this, N. 0 is no limit.", live=True, range=(0.0, 1e6)
    )
    max_torque: float = _setting(
        0.0, "The same for the torque about the tool's point, Nm.", live=True, range=(0.0, 1e6)
    )
    payload: tuple[float, ...] = _setting(
        (0.0,) * 4, "What hangs behind the force sensor: kg, and its centre's x, y, z in the tip link.", live=True
    )
    gravity: tuple[float, ...] = _setting(
        (), "Gravity in the base's axes, m/s^2. Empty: down the z axis of the URDF's root link.", live=True
    )
    search_distance: float = _setting(
        0.05, "How far a compliant tool goes to find a surface to press on, m.", live=True, range=(0.001, 10.0)
    )
    wrench_timeout: float = _setting(
        0.2, "How long the force sensor may be silent or frozen, s.", live=True, range=(0.01, 10.0)
    )

    avoid_collisions: bool = _setting(False, "Keep the arm away from obstacles and from itself.")
    collision_margin: float = _setting(0.02, "The distance kept from them, m.", range=(0.001, 1.0))
    link_radius: float = _setting(0.05, "Radius of links that have no collision geometry, m.", range=(0.001, 1.0))
    ignored_pairs: tuple[str, ...] = _setting(
        (), "What may touch, each pair as a:b: links, obstacles or held objects.", live=True
    )
    srdf: str = _setting("", "An SRDF file, whose disabled pairs of links may touch.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            name = setting.name
            value = getattr(self, name)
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
            elif name == "srdf":
                if not isinstance(value, str | os.PathLike):
                    raise InputError(f"{name}: expected a file's path, got {value!r:.80}")
                value = os.fspath(value)
            elif name == "tool_offset":
                value = _as_offset(value, name)
            elif name == "payload":
                value = _as_payload(value, name)
            elif name == "gravity":
                value = _as_gravity(value, name)
            elif name in PER_JOINT:
                value = tuple(as_array(value, name, (None,)).tolist())
                if name != "rest_posture" and min(value, default=1.0) <= 0.0:
                    raise InputError(f"{name}: expected numbers above 0, got {list(value)}")
            else:
                value = _as_pairs(value, name)
            object.__setattr__(self, name, value)


def check_lengths(settings: Settings, joints: tuple[str, ...]) -> None:
    """Each list must be empty, or have a value for each of these joints."""
    for name in PER_JOINT:
        if (count := len(getattr(settings, name))) not in (0, len(joints)):
            raise InputError(f"{name}: expected {len(joints)} values, for {', '.join(joints)}; got {count}")


def _as_offset(value: Any, name: str) -> tuple[float, ...]:
    offset = as_array(value, name, (6,))
    if np.abs(offset[:3]).max() > _LONGEST_TOOL:
        raise InputError(f"{name}: expected x, y and z in metres, up to {_LONGEST_TOOL:g}; got {offset[:3].tolist()}")
    return tuple(offset.tolist())


def _as_payload(value: Any, name: str) -> tuple[float, ...]:
    payload = as_array(value, name, (4,))
    if not 0.0 <= payload[0] <= _HEAVIEST_PAYLOAD or np.abs(payload[1:]).max() > _LONGEST_TOOL:
        raise InputError(f"{name}: expected a mass in kg, and then x, y and z in metres; got {payload.tolist()}")
    return tuple(payload.tolist())


def _as_gravity(value: Any, name: str) -> tuple[float, ...]:
    gravity = as_array(value, name, (None,))
    if len(gravity) not in (0, 3) or np.linalg.norm(gravity) > _STRONGEST_GRAVITY:
        raise InputError(f"{name}: expected x, y and z in m/s^2, such as [0, 0, -9.81]; got {gravity.tolist()}")
    return tuple(gravity.tolist())


def _as_pairs(value: Any, name: str) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(pair, str) and ":" in pair for pair in value):
        raise InputError(f"{name}: expected a list such as ['link_a:link_b'], got {value!r:.80}")
    return tuple(value)
