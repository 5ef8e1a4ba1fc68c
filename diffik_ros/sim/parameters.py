"""The parameters by which a program tells what a controller takes, served under the controller's name."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import Parameter


def offer_parameters(node: Node, controller: str, values: Mapping[str, Any]) -> None:
    """Answer for a node named `controller` that has these parameters."""
    known = {name: Parameter(name, value=value).get_parameter_value() for name, value in values.items()}

    def on_list(_: ListParameters.Request, response: ListParameters.Response) -> ListParameters.Response:
        response.result.names = list(known)
        return response

    def on_get(request: GetParameters.Request, response: GetParameters.Response) -> GetParameters.Response:
        if all(name in known for name in request.names):  # else a real node, too, gives nothing
            response.values = [known[name] for name in request.names]
        return response

    node.create_service(ListParameters, f"{controller}/list_parameters", on_list)
    node.create_service(GetParameters, f"{controller}/get_parameters", on_get)
