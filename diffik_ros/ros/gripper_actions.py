"""Finds the servers of the two gripper actions in the ROS graph. This does not need control_msgs."""

from rclpy.node import Node

_GOAL_SERVICE = "/_action/send_goal"  # an action's server offers this within the action's name
_TYPES = {f"control_msgs/action/{name}_SendGoal": name for name in ("GripperCommand", "ParallelGripperCommand")}


def find_gripper_actions(node: Node) -> dict[str, str]:
    """List the gripper actions that are served, in any namespace.

    Args:
        node: The node that looks. It sees only what discovery has brought so far.

    Returns:
        Each action's type, GripperCommand or ParallelGripperCommand, by its full name.
    """
    return {
        service.removesuffix(_GOAL_SERVICE): _TYPES[types[0]]
        for service, types in node.get_service_names_and_types()
        if types and types[0] in _TYPES and _is_served(node, service)
    }


def _is_served(node: Node, service: str) -> bool:
    """The graph also lists a service that has only clients. But only an action's server publishes its status."""
    return bool(node.count_publishers(f"{service.removesuffix(_GOAL_SERVICE)}/_action/status"))
