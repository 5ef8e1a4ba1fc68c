"""Starts a simulated arm and its node for the examples that use ROS. With an arm of your own, you need none of this."""

import contextlib
from collections.abc import Iterator

from diffik_ros.cli.demo.programs import Programs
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
