"""Serves a simulated controller's parameters, from which other programs learn its joints and its kind."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import Parameter


def offer_parameters(node: Node, controller: str, values: Mapping[str, Any]) -> None:
    """Offer the parameter services of a node named `controller`, which has these parameter values."""
    known = {name: Parameter(name, value=value).get_parameter_value() for name, value in values.items()}

    def on_list(_: ListParameters.Request, response: ListParameters.Response) -> ListParameters.Response:
        response.result.names = list(known)
        return response

    def on_get(request: GetParameters.Request, response: GetParameters.Response) -> GetParameters.Response:
        if all(name in known for name in request.names):  # a real node, too, returns nothing if one is unknown
            response.values = [known[name] for name in request.names]
        return response

    node.create_service(ListParameters, f"{controller}/list_parameters", on_list)
    node.create_service(GetParameters, f"{controller}/get_parameters", on_get)
