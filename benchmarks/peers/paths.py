"""How long a path takes, beside toppra's time-optimal parameterization of the same path under the same limits.

toppra gets the joints along the exact path, and knows no jerk limit. We get the poses, may use the path tolerances,
and keep a jerk limit as well. The tool's speed limits are lifted, since toppra has none.
"""

import numpy as np
import toppra

from benchmarks.peers.arms import BenchmarkArm
from benchmarks.peers.ramp import random_path
from benchmarks.peers.report import US, Target, print_table
from diffik_ros import Controller, Settings
from diffik_ros.checks import Array
from diffik_ros.ik import ik_step, pose_error

_SETTINGS = Settings(max_joint_velocity=1.5, max_joint_acceleration=8.0, max_linear_speed=100, max_angular_speed=100)
_DT = 0.004  # s
_SIZES = {"handwriting": (0.02, 0.0), "wiping": (0.08, 0.1), "sweeping": (0.15, 0.4)}  # m and rad of each swing
_MOST_SLOWER = 1.2


def run(arm: BenchmarkArm, quick: bool, seed: int) -> list[Target]:
    rng = np.random.default_rng(seed)
    count = 2 if quick else 10
    rows = []
    worst = 0.0
    for name, (metres, radians) in _SIZES.items():
        paths = [random_path(arm.chain.pose(arm.home), metres, radians, rng) for _ in range(count)]
        ours = np.array([_our_seconds(arm, poses) for poses in paths])
        theirs = np.array([_toppra_seconds(arm, poses) for poses in paths])
        ratios = ours / theirs
        figures = ours.mean(), theirs.mean(), np.median(ratios), ratios.max()
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
        worst = max(worst, ratios.max())
    header = ["path", f"{US}, s", "toppra, s", "median ratio", "worst ratio"]
    print_table(f"Duration of a path, {arm.name}, {count} of each kind", header, rows)
    return [Target(f"a path's duration over toppra's, {arm.name}", worst, _MOST_SLOWER)]


def _our_seconds(arm: BenchmarkArm, poses: Array) -> float:
    controller = Controller(arm.chain, _SETTINGS)
    controller.step(arm.home, _DT)
    preview = controller.preview_path(poses)
    if preview.state != "reached":
        raise RuntimeError(f"a path ended {preview.state}: {preview.reason}")
    return preview.duration


def _toppra_seconds(arm: BenchmarkArm, poses: Array) -> float:
    q = arm.home
    postures = []
    for pose in poses:
        for _ in range(2):
            q = q + ik_step(arm.chain.jacobian(q), pose_error(arm.chain.pose(q), pose), "pseudoinverse")
        postures.append(q)
    limits = Controller(arm.chain, _SETTINGS).limits
    constraints = [
        toppra.constraint.JointVelocityConstraint(limits.velocity),
        toppra.constraint.JointAccelerationConstraint(limits.acceleration),
    ]
    grid = np.linspace(0.0, 1.0, len(poses))
    path = toppra.SplineInterpolator(grid, postures)
    planner = toppra.algorithm.TOPPRA(constraints, path, gridpoints=grid, parametrizer="ParametrizeConstAccel")
    return float(planner.compute_trajectory().duration)
