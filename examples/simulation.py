"""Starts a simulated arm and its node for the examples that use ROS. With an arm of your own, you need none of this."""

import contextlib
from collections.abc import Iterator

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from visualization_msgs.msg import Marker

from diffik_ros.cli.demo.programs import Programs
from diffik_ros.ros.convert import pose_from_message
from diffik_ros.ros.domain import confine
from diffik_ros.sim.options import OWN_START

START_UP = 600.0  # s to wait for the node, whose first start compiles the controller

_PARAMETERS = {
    "avoid_collisions": True,
    "floor": True,
    "postures": {"home": OWN_START},
    # The simulator shares this computer with everything else, so it may be late without being broken.
    "joint_state_timeout": 5.0,
    "stall_timeout": 10.0,
    "wrench_timeout": 5.0,
}


@contextlib.contextmanager
def simulated_arm(**simulator: object) -> Iterator[None]:
    """Run `diffik_sim` and `diffik_node` on this computer only, in a free ROS domain, so that no real arm can hear.

    The keywords are further parameters for the simulator.
    """
    print(f"Starting a simulated arm in ROS domain {confine()}.", flush=True)
    with Programs() as programs:
        programs.start_node("diffik_sim", "diffik_ros.sim.node", {"rate": 100.0, **simulator})
        programs.start_node("diffik_node", "diffik_ros.ros.node.main", _PARAMETERS)
        yield


def cube_position() -> np.ndarray:
    """Ask the simulator where the centre of its cube is, in metres in the base frame."""
    context = rclpy.Context()
    context.init([], initialize_logging=False)
    node = rclpy.create_node("cube_watcher", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    heard = rclpy.Future()
    node.create_subscription(Marker, "diffik_sim/cube", heard.set_result, 1)
    executor.spin_until_future_complete(heard, START_UP)
    executor.shutdown()
    context.shutdown()
    return pose_from_message(heard.result().pose)[:3, 3]
