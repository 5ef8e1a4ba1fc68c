"""How far the tool is from where a policy's chunks want it, through the real node and diffik_sim.

    python -m benchmarks.policy_timing

For each output it prints the error without `arm_latency`, and with the value that the node has measured meanwhile.
"""

import argparse
import os
import threading
import time

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState

from diffik_ros import Chain
from diffik_ros.checks import Array
from diffik_ros.cli.demo.programs import Programs
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import seconds
from diffik_ros.ros.domain import confine
from diffik_ros.sim.options import OWN_ARM

OUTPUTS = ("trajectory", "position", "velocity")
CHUNK_TIMES = 0.1 * np.arange(16)  # s after the observation
THINKING = 0.15  # s from the observation to the chunk
PERIOD = 0.5  # s between chunks
STROKE = 0.12  # m
CYCLE = 3.0  # s out and back
DURATION = 4 * CYCLE
START_UP = 600.0  # s


def plan(elapsed: Array) -> Array:
    """Return the shifts from the start, n x 3 in metres. They wipe along y, after a period at rest."""
    progress = np.clip(elapsed - PERIOD, 0.0, DURATION) / CYCLE
    return np.outer(STROKE * np.sin(np.pi * progress) ** 2, (0.0, 1.0, 0.0))


def wipe(arm: Client, chain: Chain, states: list[JointState]) -> Array:
    """Run the plan in chunks, and return the tool's distance from it at each joint state, in metres."""
    rest = arm.pose()
    began = time.monotonic()
    wall_began = time.time()  # the clock of the simulator's stamps
    states.clear()
    for observed in np.arange(0.0, DURATION + PERIOD, PERIOD):
        time.sleep(max(began + observed + THINKING - time.monotonic(), 0.0))
        poses = np.tile(rest, (len(CHUNK_TIMES), 1, 1))
        poses[:, :3, 3] += plan(observed + CHUNK_TIMES)
        if not (sent := arm.follow(poses, times=CHUNK_TIMES, start=began + observed, wait=False)):
            raise SystemExit(f"{sent.state}: {sent.reason}")
    arm.wait()
    heard = list(states)
    elapsed = np.array([seconds(state.header.stamp) for state in heard]) - wall_began
    points = chain.pose(np.array([state.position for state in heard]))[:, :3, 3]
    errors = np.linalg.norm(points - rest[:3, 3] - plan(elapsed), axis=1)
    return errors[(elapsed > PERIOD) & (elapsed < PERIOD + DURATION)]


def measure(output: str, chain: Chain) -> None:
    """Start a simulator and a node, and print a row for each of the two runs."""
    node = rclpy.create_node("policy_timing", namespace=output)
    states: list[JointState] = []
    node.create_subscription(JointState, "joint_states", states.append, qos.SENSOR)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    finished = threading.Event()

    def listen() -> None:
        while not finished.is_set():
            executor.spin_once(0.1)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    with Programs() as programs, Client(node) as arm:
        programs.start_node("diffik_sim", "diffik_ros.sim.node", {}, f"/{output}")
        programs.start_node("diffik_node", "diffik_ros.ros.node.main", {"output": output}, f"/{output}")
        arm.wait_until_ready(START_UP)
        latency = 0.0
        for _ in range(2):
            arm.set_parameters(arm_latency=latency)
            errors = 1e3 * wipe(arm, chain, states)
            rms = np.sqrt(np.mean(errors**2))
            print(f"| {output} | {1e3 * latency:.0f} ms | {rms:.1f} mm | {errors.max():.1f} mm |", flush=True)
            latency = arm.timing().latency or 0.0
    finished.set()
    listener.join()
    executor.shutdown()
    node.destroy_node()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", choices=OUTPUTS, help="only this one")
    args = parser.parse_args()
    confine()
    rclpy.init()
    chain = Chain.from_urdf(share_path(OWN_ARM))
    print("| `output` | `arm_latency` | rms error | largest error |\n|---|---|---|---|")
    for output in [args.output] if args.output else OUTPUTS:
        measure(output, chain)
    print(f"load average: {os.getloadavg()[0]:.1f}")
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
