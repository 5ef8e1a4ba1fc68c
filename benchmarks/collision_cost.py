"""What collision avoidance adds to a tick and to a start, on the meshes of example-robot-data.

python -m benchmarks.collision_cost [ARM ...]

Each tick is timed by itself, in this thread's CPU time. The cases take turns move by move, so load hits them alike.
"""

import argparse
import subprocess
import sys
import time

import numpy as np

from benchmarks.peers.arms import panda, six_joints, ur5, xarm7
from diffik_ros import Box, Controller, Cylinder, Settings, Sphere
from diffik_ros.checks import Array
from diffik_ros.collision import Obstacle
from diffik_ros.kinematics.poses import pose_from_rpy

ARMS = {"ur5": ur5, "panda": panda, "xarm7": xarm7, "diffik_arm": six_joints}
DT = 0.01
STARTS = 5  # of each kind, in turns


def clutter(tool: Array, rng: np.random.Generator) -> list[Obstacle]:
    """Ten things of about 10 cm on a half ring, 30 cm from the tool's place at home."""
    obstacles: list[Obstacle] = []
    for index, turn in enumerate(np.linspace(-1.6, 1.6, 10)):
        center = tool + 0.3 * np.array([0.85 * np.cos(turn), 0.85 * np.sin(turn), -0.5])
        pose = pose_from_rpy(center, rng.uniform(-3.0, 3.0, 3))
        obstacles.append([Sphere(center, 0.05), Box(pose, (0.1, 0.1, 0.1)), Cylinder(pose, 0.04, 0.12)][index % 3])
    return obstacles


def ticks(controller: Controller, q: Array, goal: Array) -> list[int]:
    """Nanoseconds for each tick of a move."""
    controller.reset()
    command = controller.step(q, DT)
    times = []
    controller.move_to(goal)
    while not times or (command.state == "moving" and len(times) < 400):
        began = time.thread_time_ns()
        command = controller.step(command.position, DT)
        times.append(time.thread_time_ns() - began)
    return times


def start(name: str, avoiding: bool) -> float:
    """CPU seconds for a new process to have a controller, with all caches filled."""
    command = [sys.executable, "-m", "benchmarks.collision_cost", name, "--start", str(int(avoiding))]
    return float(subprocess.check_output(command))


def report(name: str, moves: int) -> None:
    arm = ARMS[name]()
    chain = arm.chain
    home = arm.home
    rng = np.random.default_rng(0)
    tool = chain.pose(home)
    table = pose_from_rpy(chain.pose(home)[:3, 3] + (0.1, 0.0, -0.1), (0.0, 0.0, 0.0))
    cases = {"itself": [], "10 obstacles": clutter(tool[:3, 3], rng), "sliding": [Box(table, (0.5, 1.0, 0.1))]}
    controllers = {"plain": Controller(chain)}
    for case, obstacles in cases.items():
        controllers[case] = Controller(chain, Settings(avoid_collisions=True))
        controllers[case].set_obstacles(obstacles)
    times: dict[str, list[int]] = {case: [] for case in controllers}
    for move in range(moves):
        goal = chain.pose(home + rng.uniform(-0.25, 0.25, len(home)))
        pressed = pose_from_rpy((0.0, 0.2 * (-1) ** move, -0.12), (0.0, 0.0, 0.0)) @ tool
        for case, controller in controllers.items():
            times[case] += ticks(controller, home, pressed if case == "sliding" else goal)
    for case, spent in times.items():
        median, tail = np.quantile(spent, [0.5, 0.99]) / 1e3
        ratio, mean_ratio = (average(spent) / average(times["plain"]) for average in (np.median, np.mean))
        print(
            f"{name:11} {case:13} median {median:7.1f} us, {ratio:4.1f} x plain, {mean_ratio:4.1f} x in the mean; "
            f"99% under {tail:6.0f} us"
        )
    more = np.median([start(name, True) - start(name, False) for _ in range(STARTS)])
    print(f"{name:11} a warm start takes {more:.2f} s more", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("arms", nargs="*", default=list(ARMS), help=", ".join(ARMS))
    parser.add_argument("--moves", type=int, default=30)
    parser.add_argument("--start", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.start is not None:
        Controller(ARMS[args.arms[0]]().chain, Settings(avoid_collisions=bool(args.start)))
        print(time.process_time())
        return
    for name in args.arms:
        report(name, args.moves)


if __name__ == "__main__":
    main()
