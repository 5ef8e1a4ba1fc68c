"""Two arms at once. Each has a namespace, a controller and a node of its own.

Two nodes cannot share one controller, because each command replaces the last for all of its joints.
"""

from concurrent.futures import ThreadPoolExecutor

from simulation import START_UP

from diffik_ros.cli.demo.programs import Programs
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.client import Client
from diffik_ros.ros.domain import confine

# The simulators share this computer with everything else, so they may be late without being broken.
PARAMETERS = {"joint_state_timeout": 5.0, "stall_timeout": 10.0}
STEPS = {"left": (0.0, 0.05, 0.0), "right": (0.0, -0.05, 0.0)}  # m, along each tool's own axes


def move(arm, step):
    return arm.move_to(pose_from_rpy(step, (0.0, 0.0, 0.0)), frame="diffik_tool")


print(f"Starting two simulated arms in ROS domain {confine()}.", flush=True)
with Programs() as programs, Client(name="/left/diffik") as left, Client(name="/right/diffik") as right:
    for side in STEPS:
        programs.start_node(f"{side}_sim", "diffik_ros.sim.node", {"rate": 100.0}, namespace=f"/{side}")
        programs.start_node(f"{side}_node", "diffik_ros.ros.node.main", PARAMETERS, namespace=f"/{side}")
    left.wait_until_ready(START_UP)
    right.wait_until_ready(START_UP)

    # A client's call returns when its move has ended, so each arm gets a thread.
    with ThreadPoolExecutor() as threads:
        outcomes = list(threads.map(move, (left, right), STEPS.values()))
    for side, outcome in zip(STEPS, outcomes, strict=True):
        print(f"{side}: {outcome.state}")
        if not outcome:
            raise SystemExit(outcome.reason)
