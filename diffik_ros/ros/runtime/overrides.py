"""The parameters that a node was given at its start, whether it declares them or not."""

from typing import Any

from rclpy.node import Node

_OVERRIDES = "_parameter_overrides"  # there from Humble to Kilted, but no part of rclpy's public API


def given_parameters(node: Node) -> dict[str, Any]:
    """Their values by name, from the command line and the parameter files."""
    parameters: Any = getattr(node, _OVERRIDES, None)
    if parameters is None:  # the public way takes a second node of the same name, which others may see for a moment
        twin = Node(
            node.get_name(),
            namespace=node.get_namespace(),
            context=node.context,
            enable_rosout=False,
            start_parameter_services=False,
            automatically_declare_parameters_from_overrides=True,
        )
        parameters = twin.get_parameters_by_prefix("")
        twin.destroy_node()
    return {name: parameter.value for name, parameter in parameters.items()}
