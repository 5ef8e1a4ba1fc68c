"""What our own tick costs with obstacles, on a long chain, and without numba."""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.peers.arms import six_joints, snake
from benchmarks.peers.ramp import ramp
from benchmarks.peers.report import Target, print_table
from benchmarks.peers.timing import DT, Move, hot, interleaved, streamed
from benchmarks.peers.trackers import Ours, Pink
from diffik_ros import Settings
from diffik_ros.checks import Array
from diffik_ros.collision import Body, Box, Cylinder, Obstacle, Sphere
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.poses import pose_from_rpy

_SHIFT = np.array([0.0, -0.45, -0.1])  # of the tool from the home posture, m
_TICKS = 600  # long enough to meet the ball on the line
_PERIOD_AT_100_HZ = 10_000.0  # us


def run(quick: bool, seed: int) -> list[Target]:
    arm = six_joints()
    move = _shifted(arm.chain, arm.home, _SHIFT)
    free = Ours(arm, Settings(), DT)
    pink = Pink(arm, Settings(), DT)
    obstacles = _scattered(arm.chain, _postures(free, move), 100, np.random.default_rng(seed))
    ball = Sphere(move[1][:3, 3] - 0.55 * _SHIFT, 0.05)
    scenes = {
        "self-collision only": [],
        "10 obstacles": obstacles[:10],
        "10 obstacles, one on the line": [ball, *obstacles[:9]],
        "100 obstacles": obstacles,
    }
    turns: dict[str, Callable[[], float]] = {"no avoidance": partial(hot, free, move, _TICKS)}
    for name, scene in scenes.items():
        tracker = Ours(arm, Settings(avoid_collisions=True), DT)
        tracker.controller.set_obstacles(scene)
        turns[name] = partial(hot, tracker, move, _TICKS)
    for chain in (snake(6), snake(60)):
        inward = -0.3 * chain.chain.pose(chain.home)[:3, 3]
        long_move = _shifted(chain.chain, chain.home, 0.3 * inward / np.linalg.norm(inward))
        turns[f"a chain of {chain.name}"] = partial(hot, Ours(chain, Settings(), DT), long_move)
    goals = ramp(arm.chain.pose(arm.home), move[1], Settings(), DT)
    turns["pink, no avoidance"] = lambda: min(hot(pink, move), streamed(pink, arm.home, goals))
    times = interleaved(turns, 5 if quick else 25)
    times["without numba"] = _in_a_process_without_numba()
    rows = [[name, f"{value:.1f}", f"{value / times['no avoidance']:.1f}x"] for name, value in times.items()]
    print_table("Our tick in mid-move, hot: median us", ["", "time", "against the first row"], rows)
    return [
        *(
            Target(f"step with self-collision and {name} / pink's tick", times[name] / times["pink, no avoidance"], 0.5)
            for name in ("10 obstacles", "10 obstacles, one on the line")
        ),
        Target("step with 100 obstacles / with 10", times["100 obstacles"] / times["10 obstacles"], 10.0),
        Target("step with 60 joints / with 6", times["a chain of 60 joints"] / times["a chain of 6 joints"], 15.0),
        Target("step without numba / a period at 100 Hz", times["without numba"] / _PERIOD_AT_100_HZ, 1.0),
    ]


def _shifted(chain: Chain, start: Array, shift: Array) -> Move:
    goal = chain.pose(start)
    goal[:3, 3] += shift
    return start, goal


def _postures(tracker: Ours, move: Move) -> Array:
    tracker.start(move[0])
    tracker.aim(move[1])
    postures = []
    for _ in range(2 * _TICKS):
        tracker.tick()
        postures.append(tracker.joints())
    return np.array(postures[::20])


def _scattered(chain: Chain, postures: Array, count: int, rng: np.random.Generator) -> list[Obstacle]:
    """Spheres, boxes and cylinders in turn, all 3 to 30 cm from where the arm will pass."""
    poses = chain.robot.link_poses(dict(zip(chain.joint_names, postures.T, strict=True)))
    balls = []
    for capsule in Body(chain).capsules:
        for point in np.linspace(capsule.start, capsule.end, 10):
            centers = (poses[capsule.link] @ [*point, 1.0]).reshape(-1, 4)
            balls += [(*center[:3], capsule.radius) for center in centers]
    swept = np.array(balls)
    obstacles: list[Obstacle] = []
    while len(obstacles) < count:
        pose = pose_from_rpy(rng.uniform(-1.0, 1.0, 3), rng.uniform(-3.0, 3.0, 3))
        radius = rng.uniform(0.03, 0.07)
        if 0.03 < (np.linalg.norm(swept[:, :3] - pose[:3, 3], axis=1) - swept[:, 3]).min() - radius < 0.3:
            # Each fits inside the sphere.
            shapes = (
                Sphere(pose[:3, 3], radius),
                Box(pose, [1.15 * radius] * 3),
                Cylinder(pose, 0.7 * radius, 1.4 * radius),
            )
            obstacles.append(shapes[len(obstacles) % 3])
    return obstacles


def _in_a_process_without_numba() -> float:
    environment = {**os.environ, "DIFFIK_NO_NUMBA": "1"}
    command = [sys.executable, "-m", __name__]
    child = subprocess.run(command, env=environment, capture_output=True, text=True)
    if child.returncode:
        raise RuntimeError(f"the run without numba failed:\n{child.stderr}")
    return float(child.stdout)


if __name__ == "__main__":
    own = six_joints()
    turn = partial(hot, Ours(own, Settings(), DT), _shifted(own.chain, own.home, _SHIFT), _TICKS)
    print(interleaved({"tick": turn}, 3)["tick"])
