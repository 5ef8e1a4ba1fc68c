"""The node's parameters, declared from two dataclasses: the controller's `Settings`, and `NodeOptions`."""

import dataclasses
import difflib
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, get_args, get_origin, get_type_hints

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from diffik_ros.control.settings import Settings
from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.runtime.overrides import given_parameters

# Where the node differs from the library, whose users often move a simulated arm from one place to another at once.
NODE_DEFAULTS = {"jump_confirmation": 0.25}

_TYPES = {**get_type_hints(NodeOptions), **get_type_hints(Settings)}
_FIELDS = {entry.name: entry for entry in (*dataclasses.fields(NodeOptions), *dataclasses.fields(Settings))}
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

# A wrong value of one of these, or of those above, ends the program. Any other name may be another node's, in a file
# that an earlier release took without a complaint. So this list never grows either.
_STRICT = """
    joint_limits_file limit_margin trajectory_form servo_node servo_command_in_type servo_scale max_joint_jerk
    joint_velocity_limits joint_acceleration_limits joint_jerk_limits path_tolerance tool_offset joint_weights srdf
""".split()


class Parameters:
    """Declares every parameter, and reads `options`, `settings` and `postures` from them.

    Args:
        node: The node that gets the parameters.
        apply: Called with the settings and the options at each change. It may refuse the change with `InputError`.

    Raises:
        InputError: If a given value is wrong, or a given name is a near miss of an important one.
    """

    def __init__(self, node: Node, apply: Callable[[Settings, NodeOptions], None]) -> None:
        self._apply = apply
        given = given_parameters(node)
        self.postures = _declare_postures(node, given)
        _report_unknown(node, [name for name in given if name not in _FIELDS and not node.has_parameter(name)])
        if "--params-file" in sys.argv and not self.postures and not given.keys() & _FIELDS.keys():
            name = node.get_fully_qualified_name()
            node.get_logger().warning(
                f"the parameter file sets nothing for this node; its top key must be {name} or /**"
            )
        given = _without_foreign_values(node, given)
        self.options: NodeOptions = _build(NodeOptions, given)
        self.settings: Settings = _build(Settings, {**NODE_DEFAULTS, **given})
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
                settings = _replace(self.settings, changes)
                options = _replace(self.options, changes)
                self._apply(settings, options)
                self.settings = settings
                self.options = options
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _build(group: type, given: dict[str, Any]) -> Any:
    names = [entry.name for entry in dataclasses.fields(group)]
    # An empty list in a parameter file arrives as None.
    return group(**{name: _convert(name, given[name]) for name in names if given.get(name) is not None})


def _replace(group: Any, changes: dict[str, Any]) -> Any:
    return dataclasses.replace(group, **{name: value for name, value in changes.items() if hasattr(group, name)})


def _without_foreign_values(node: Node, given: dict[str, Any]) -> dict[str, Any]:
    """Leave out what a file seems to set for another node, such as a gripper's `payload: 2.5`, and log each."""
    kept = dict(given)
    for name in sorted(given.keys() & _FIELDS.keys() - {*_GUARDED, *_STRICT}):
        if any(argument.startswith(f"{name}:=") for argument in sys.argv):
            continue  # on the command line it is meant for this node
        try:
            _build(NodeOptions if hasattr(NodeOptions, name) else Settings, {name: given[name]})
        except InputError as error:
            node.get_logger().error(f"{error}; it is taken to be another node's parameter, and is NOT in force")
            del kept[name]
    return kept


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
    about = entry.metadata
    kind = _TYPES[entry.name]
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
        hint = _hint(word)
        if difflib.get_close_matches(word, _GUARDED, 1, _LIKENESS):
            misspelt.append(f"unknown parameter {name!r}{hint}")
        else:
            node.get_logger().warning(f"unknown parameter {name!r} is ignored{hint}")
    if misspelt:
        raise InputError(" ".join(misspelt))


def _hint(word: str) -> str:
    """Name the parameter that is most like `word`. Users say "velocity" and "speed" for the same thing."""
    names = [*_FIELDS, "use_sim_time"]
    spellings = {name.replace(a, b): name for name in names for a, b in (("velocity", "speed"), ("speed", "velocity"))}
    near = difflib.get_close_matches(word, list(spellings), 1, _LIKENESS)
    return f": did you mean {spellings[near[0]]}?" if near else ""
