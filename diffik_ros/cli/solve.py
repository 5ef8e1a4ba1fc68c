"""Find joint positions that put the tool at a pose, and say how well conditioned the arm is there.

  diffik solve arm.urdf 0.4 0.1 0.3 --rpy 3.1416 0 0
  diffik solve arm.urdf 0.4 0.1 0.3 --quaternion 1 0 0 0 --near 0 -1.57 1.57 -1.57 -1.57 0
  diffik solve arm.urdf 0.4 0.1 0.3            # any orientation

Joint limits are kept; collisions are not checked. Exit status: 0 solved, 1 no solution found, 2 bad arguments.
"""

import argparse
import math
from typing import Any

import numpy as np

from diffik_ros.checks import as_array
from diffik_ros.cli.arm import add_arm_arguments, limit_text, print_json, print_table, read_robot, warn_of_degrees
from diffik_ros.errors import InputError
from diffik_ros.ik import solve
from diffik_ros.kinematics import Chain, analyze
from diffik_ros.kinematics.poses import pose_from_quaternion, pose_from_rpy

_NEAR_SINGULAR = 100.0  # condition number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arm_arguments(parser)
    for axis in "xyz":
        parser.add_argument(axis, type=float, metavar=axis.upper(), help=f"the goal's {axis} in the base link, m")
    orientation = parser.add_mutually_exclusive_group()
    orientation.add_argument("--rpy", nargs=3, type=float, metavar=("ROLL", "PITCH", "YAW"), help="orientation, rad")
    orientation.add_argument("--quaternion", nargs=4, type=float, metavar=("X", "Y", "Z", "W"), help="orientation")
    parser.add_argument("--free-spin", action="store_true", help="leave the turn about the tool's z axis free")
    parser.add_argument("--near", nargs="+", type=float, metavar="Q", help="prefer a solution near these positions")
    parser.add_argument("--seed", type=int, default=0, help="of the restarts (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the solution as JSON")


def run(args: argparse.Namespace) -> int:
    position = args.x, args.y, args.z
    oriented = bool(args.rpy or args.quaternion)
    if args.free_spin and not oriented:
        raise InputError("--free-spin needs --rpy or --quaternion, to say where the tool's z axis points")
    if args.quaternion:
        goal = pose_from_quaternion(position, args.quaternion)
    else:
        warn_of_degrees(args.rpy, "--rpy")
        goal = pose_from_rpy(position, args.rpy or (0.0, 0.0, 0.0))
    weights = np.array([1, 1, 1, oriented, oriented, oriented and not args.free_spin], dtype=float)
    chain = Chain(read_robot(args), args.base, args.tip)
    near = as_array(args.near, "--near", (len(chain.joint_names),)) if args.near else None
    solution = solve(chain, goal, near, weights=weights, seed=args.seed)

    # Analyse only the rows that the goal constrains. Rotation weights apply about the tool's axes.
    jacobian = chain.jacobian(solution.q)
    jacobian[3:] = chain.pose(solution.q)[:3, :3].T @ jacobian[3:]
    analysis = analyze(jacobian[weights > 0.0])
    report = {
        "success": bool(solution.success),
        "base": chain.base,
        "tip": chain.tip,
        "joints": dict(zip(chain.joint_names, solution.q.tolist(), strict=True)),
        "position_error": float(solution.position_error),
        "orientation_error": float(solution.orientation_error),
        "singular_values": analysis.singular_values.tolist(),
        "rank": analysis.rank,
        "condition": analysis.condition,
        "manipulability": analysis.manipulability,
    }
    if args.json:
        print_json(report)
    else:
        _print_report(report, chain, weights.sum() > len(chain.joint_names))
    return 0 if solution.success else 1


def _print_report(report: dict[str, Any], chain: Chain, too_few_joints: bool) -> None:
    metres, radians = report["position_error"], report["orientation_error"]
    verdict = "Solved:" if report["success"] else "No solution found. The nearest puts"
    print(f"{verdict} {chain.tip} {metres * 1e3:.3f} mm and {radians:.5f} rad from the goal in {chain.base}.\n")
    rows = [["joint", "position", "degrees", "lower", "upper", ""]]
    for (name, value), low, high in zip(report["joints"].items(), chain.lower, chain.upper, strict=True):
        degrees = "" if chain.robot.joints[name].kind == "prismatic" else f"{math.degrees(value):.2f}"
        at_limit = "at its limit" if min(value - low, high - value) < 1e-4 else ""
        rows.append([name, f"{value:.5f}", degrees, limit_text(low), limit_text(high), at_limit])
    print_table(rows)
    print("\nSingular values:", *(f"{value:.3f}" for value in report["singular_values"]))
    warning = " (at or near a singularity)" if report["condition"] > _NEAR_SINGULAR else ""
    print(f"Rank {report['rank']}, condition {report['condition']:.4g}{warning}", end=", ")
    print(f"manipulability {report['manipulability']:.3g}")
    if too_few_joints and not report["success"]:
        print(f"{len(chain.joint_names)} joints cannot meet most such goals: try --free-spin, or give no orientation.")
