"""One straight move through demo.launch.py with each output: how steady is the tool's speed, and how straight its path?

Needs a ROS 2 install with ros2_control, and this package built and sourced. docs/tried.md has the results.
"""

import os
import signal
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np
import rclpy
import yaml
from rclpy.node import Node
from sensor_msgs.msg import JointState

from diffik_ros import Chain, Settings
from diffik_ros.checks import Array
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import seconds
from diffik_ros.ros.domain import confine

CHAIN = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
MOVE = np.array([0.0, -0.5, -0.1])  # m; the tool's own speed limit is the one that binds


def measure(folder: Path, *arguments: str) -> str:
    """A row of the table."""
    log = folder / "launch.log"
    command = [
        "ros2",
        "launch",
        "diffik_ros",
        "demo.launch.py",
        "rviz:=false",
        f"domain:={os.environ['ROS_DOMAIN_ID']}",
    ]
    with log.open("w") as file:
        launch = subprocess.Popen([*command, *arguments], stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    try:
        outcome, states = record_move()
    finally:
        launch.send_signal(signal.SIGINT)
        launch.wait()
    errors = sum("[ERROR]" in line and "_controller]" in line for line in log.read_text().splitlines())
    times = np.array([seconds(state.header.stamp) for state in states])
    joints = [[state.position[state.name.index(name)] for name in CHAIN.joint_names] for state in states]
    return f"{outcome} | {errors} | {summarize(times, np.array([CHAIN.pose(q)[:3, 3] for q in joints]))}"


def record_move() -> tuple[str, list[JointState]]:
    states: list[JointState] = []
    done = threading.Event()
    node = Node("recorder")

    def listen() -> None:
        while not done.is_set():
            rclpy.spin_once(node, timeout_sec=0.1)

    listener = threading.Thread(target=listen)
    with Client() as arm:
        arm.wait_until_ready(300.0)
        goal = arm.pose()
        goal[:3, 3] += MOVE
        node.create_subscription(JointState, "joint_states", states.append, qos.EDITS)
        while not states:
            rclpy.spin_once(node, timeout_sec=0.1)
        listener.start()
        try:
            return arm.move_to(goal).state, states
        finally:
            done.set()
            listener.join()
            node.destroy_node()


def summarize(times: Array, points: Array) -> str:
    length = np.linalg.norm(MOVE)
    along = (points - points[0]) @ MOVE / length
    aside = np.linalg.norm(points - points[0] - np.outer(along, MOVE / length), axis=1).max()
    cruise = (along > 0.2 * length) & (along < 0.8 * length)
    times, along = times[cruise], along[cruise] / Settings().max_linear_speed
    low, high = np.percentile(np.diff(along) / np.diff(times), [5, 95])
    return f"{(along[-1] - along[0]) / (times[-1] - times[0]):.2f} | {low:.2f} to {high:.2f} | {aside * 1e3:.2f}"


def main() -> None:
    confine()
    rclpy.init()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        controllers = yaml.safe_load(share_path("config/controllers.yaml").read_text())
        controllers["joint_trajectory_controller"]["ros__parameters"]["interpolate_from_desired_state"] = True
        (folder / "desired.yaml").write_text(yaml.safe_dump(controllers))
        cases = {
            "`trajectory`": ["output:=trajectory"],
            "`trajectory`, `interpolate_from_desired_state`": [f"controllers_file:={folder / 'desired.yaml'}"],
            "`position`": ["output:=position"],
            "`velocity`": ["output:=velocity"],
        }
        print("| output | outcome | controller errors | mean speed | speed per cycle | off the line, mm |")
        print("|---|---|---|---|---|---|")
        for label, arguments in cases.items():
            print(f"| {label} | {measure(folder, *arguments)} |", flush=True)


if __name__ == "__main__":
    main()
