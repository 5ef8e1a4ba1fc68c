"""The node's parameters, declared from two dataclasses: the controller's `Settings` and the node's own `Options`."""

import dataclasses
import difflib
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin, get_type_hints

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from diffik_ros.checks import as_array, as_choice, as_number
from diffik_ros.control.settings import Settings
from diffik_ros.errors import InputError
from diffik_ros.ros.runtime.overrides import given_parameters


def _option(default: Any, description: str, **metadata: Any) -> Any:
    return field(default=default, metadata={"description": description, "live": False, **metadata})


@dataclass(frozen=True)
class Options:
    """What the node needs to know beyond the controller's settings."""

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
    servo_node: str = _option("", "Offer MoveIt Servo's topics and services under this name. Empty: do not.")
    servo_command_in_type: str = _option(
        "unitless", "Whether Servo's twists and jogs are scaled.", choices=("unitless", "speed_units")
    )
    servo_scale: tuple[float, ...] = _option((0.4, 0.8, 0.5), "A unitless 1 as linear, angular and joint speed.")

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            if "range" in option.metadata:
                as_number(getattr(self, option.name), option.name, *option.metadata["range"])
            elif "choices" in option.metadata:
                as_choice(getattr(self, option.name), option.name, option.metadata["choices"])
        if as_array(self.servo_scale, "servo_scale", (3,)).min() <= 0.0:
            raise InputError(f"servo_scale: expected three speeds above 0, got {list(self.servo_scale)}")


_TYPES = {**get_type_hints(Options), **get_type_hints(Settings)}
_FIELDS = {entry.name: entry for entry in (*dataclasses.fields(Options), *dataclasses.fields(Settings))}
_WORDS = {float: "a number", bool: "true or false", str: "text"}
_POSTURES = "postures."
_LIKENESS = 0.7  # of an unknown name to one of ours, from which it counts as misspelt

# A near miss of one of these ends the program. The list never grows, or files that start today would cease to.
_GUARDED = """
    robot_description base_link tip_link rate joint_state_timeout command_topic joints floor floor_height
    max_joint_velocity max_joint_acceleration max_linear_speed max_angular_speed output method damping pose_error
    position_tolerance orientation_tolerance weights rest_posture max_lead stall_timeout jog_timeout reconfigure
    avoid_collisions collision_margin link_radius ignored_pairs use_sim_time
""".split()


class Parameters:
    """Declares every parameter. `apply` is offered each change of the settings, and may refuse with `InputError`."""

    def __init__(self, node: Node, apply: Callable[[Settings], None]) -> None:
        self._apply = apply
        given = given_parameters(node)
        self.postures = _declare_postures(node, given)
        _report_unknown(node, [name for name in given if name not in _FIELDS and not node.has_parameter(name)])
        if "--params-file" in sys.argv and not self.postures and not given.keys() & _FIELDS.keys():
            name = node.get_fully_qualified_name()
            node.get_logger().warning(
                f"the parameter file sets nothing for this node; its top key must be {name} or /**"
            )
        self.options: Options = _build(Options, given)
        self.settings: Settings = _build(Settings, given)
        for group in (self.options, self.settings):
            for entry in dataclasses.fields(group):
                value = getattr(group, entry.name)
                value = list(value) if isinstance(value, tuple) else value
                node.declare_parameter(entry.name, value, _describe(entry), ignore_override=True)
        if hasattr(node, "add_pre_set_parameters_callback"):  # not on Humble
            node.add_pre_set_parameters_callback(_integers_as_floats)
        node.add_on_set_parameters_callback(self._on_set)

    def _on_set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        changes = {}
        try:
            for parameter in parameters:
                if parameter.name == "use_sim_time":
                    raise InputError("use_sim_time: cannot change while running; restart the node")
                if parameter.name in _FIELDS:
                    changes[parameter.name] = _convert(parameter.name, parameter.value)
            if changes:
                settings = dataclasses.replace(self.settings, **changes)
                self._apply(settings)
                self.settings = settings
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _build(group: type, given: dict[str, Any]) -> Any:
    names = [entry.name for entry in dataclasses.fields(group)]
    # An empty list in a parameter file arrives as None.
    return group(**{name: _convert(name, given[name]) for name in names if given.get(name) is not None})


def _declare_postures(node: Node, given: dict[str, Any]) -> dict[str, tuple[float, ...]]:
    """Whether a posture fits the arm is checked when it is asked for."""
    postures = {}
    descriptor = ParameterDescriptor(description="A named posture: joint positions, base to tip.", read_only=True)
    for name in filter(lambda name: name.startswith(_POSTURES), given):
        try:
            posture = _convert(name, given[name])
        except InputError as error:
            node.get_logger().warning(str(error))
        else:
            postures[name.removeprefix(_POSTURES)] = posture
            node.declare_parameter(name, list(posture), descriptor, ignore_override=True)
    return postures


def _convert(name: str, value: Any) -> Any:
    """A parameter's value as the type of its field, or as a posture."""
    kind = _TYPES.get(name, tuple[float, ...])
    if get_origin(kind) is not tuple:
        return _scalar(name, value, kind)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise InputError(f"{name}: expected a list such as [a, b], got {value!r:.80}")
    # [""] is how ROS users spell an empty list.
    return tuple(_scalar(name, entry, get_args(kind)[0]) for entry in value if entry != "")


def _scalar(name: str, value: Any, kind: type) -> Any:
    if kind is float and type(value) is int:
        return float(value)
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {_WORDS[kind]}, got {value!r:.80}")
    return value


def _integers_as_floats(parameters: Sequence[Parameter]) -> list[Parameter]:
    return [
        Parameter(parameter.name, value=float(parameter.value))
        if _TYPES.get(parameter.name) is float and parameter.type_ == Parameter.Type.INTEGER
        else parameter
        for parameter in parameters
    ]


def _describe(entry: dataclasses.Field) -> ParameterDescriptor:
    about, kind = entry.metadata, _TYPES[entry.name]
    descriptor = ParameterDescriptor(description=about["description"], read_only=not about["live"])
    descriptor.dynamic_typing = get_origin(kind) is tuple  # an empty list has no type
    if "choices" in about:
        descriptor.additional_constraints = f"one of {', '.join(about['choices'])}"
    if "range" in about:
        low, high = map(float, about["range"])
        descriptor.additional_constraints = f"from {low:g} to {high:g}"
        if kind is float and math.isfinite(high - low):
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


def _report_unknown(node: Node, names: Sequence[str]) -> None:
    """A misspelt limit must not leave the arm at its default speed, but a file may hold other nodes' parameters."""
    misspelt = []
    for name in names:
        if name.startswith("qos_overrides."):
            continue
        word = name.rpartition(".")[2].lower()
        near = difflib.get_close_matches(word, [*_FIELDS, "use_sim_time"], 1, _LIKENESS)
        hint = f": did you mean {near[0]}?" if near else ""
        if difflib.get_close_matches(word, _GUARDED, 1, _LIKENESS):
            misspelt.append(f"unknown parameter {name!r}{hint}")
        else:
            node.get_logger().warning(f"unknown parameter {name!r} is ignored{hint}")
    if misspelt:
        raise InputError(" ".join(misspelt))
