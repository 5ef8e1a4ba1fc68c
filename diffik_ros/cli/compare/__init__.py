"""Compare the step methods on a UR5e: around an ellipse, through a singularity, and toward a goal out of reach.

  diffik compare                               # a table, and the figure compare.png
  diffik compare --methods dls adaptive --damping 0.1 --figure dls.svg
  diffik compare --follow 30                   # a moving target seen at 30 Hz, and the figure follow.png

The methods are the bare ones of waypoints(), without speed, acceleration and joint limits. --follow runs the whole
controller instead, and plots its path, its lag, and its joints against their limits.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array, as_count, as_number
from diffik_ros.cli.arm import print_json, print_table
from diffik_ros.cli.compare.following import follow, print_summary
from diffik_ros.errors import InputError
from diffik_ros.ik import METHODS, Waypoints, waypoints
from diffik_ros.ik.ellipse import START, ellipse_goals, ur5e

# Joint steps are capped at the default of waypoints(). At the singularity the error is capped instead, so that all
# methods are asked for the same tool speed, and the joint speed that each needs for it can be seen.
_ELLIPSE = {"max_steps": 400, "min_change": 1e-3}
_SINGULARITY = {"max_steps": 400, "max_joint_step": None, "max_error": 0.005}
_OUT_OF_REACH = {"max_steps": 400, "min_change": 1e-5}
_DAMPING = 0.04
_WAYPOINTS = 10


class Scenario(NamedTuple):
    title: str
    start: Array
    goals: Array
    options: dict  # for waypoints()
    plane: tuple[int, int]  # the base's axes in which the path shows best


class Trace(NamedTuple):
    """One method in one scenario. Arrays have an entry per posture, the start included."""

    segments: list[Waypoints]
    path: Array
    error: Array  # distance from the goal of the moment, m
    joint_step: Array  # the largest, rad
    smallest_singular_value: Array
    off_line: float  # m


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=METHODS,
        default=METHODS,
        metavar="METHOD",
        help=f"some of {', '.join(METHODS)} (default: all)",
    )
    parser.add_argument("--damping", type=float, default=_DAMPING, help="of the method dls (default: 0.04)")
    parser.add_argument("--waypoints", type=int, default=_WAYPOINTS, help="around the ellipse (default: 10)")
    parser.add_argument(
        "--follow",
        nargs="?",
        type=float,
        const=30.0,
        metavar="HZ",
        help="follow a target seen this often (default: 30)",
    )
    figure = parser.add_mutually_exclusive_group()
    figure.add_argument(
        "--figure",
        type=Path,
        metavar="FILE",
        help=".png, .svg or .pdf (default: compare.png or follow.png; none with --json)",
    )
    figure.add_argument("--no-figure", action="store_true", help="print only the table")
    parser.add_argument("--json", action="store_true", help="print the table as JSON")


def run(args: argparse.Namespace) -> int:
    default = Path("compare.png" if args.follow is None else "follow.png")
    figure = args.figure or (None if args.no_figure or args.json else default)
    if figure:
        from diffik_ros.cli.compare.figure import check_destination

        check_destination(figure)
    (_compare_methods if args.follow is None else _follow)(args, figure)
    if figure:
        print(f"The figure is in {figure}", file=sys.stderr if args.json else sys.stdout)
    return 0


def _follow(args: argparse.Namespace, figure: Path | None) -> None:
    if (args.methods, args.damping, args.waypoints) != (METHODS, _DAMPING, _WAYPOINTS):
        raise InputError("--methods, --damping and --waypoints do not go with --follow")
    followed = follow(as_number(args.follow, "--follow", 3.0, 200.0))
    (print_json if args.json else print_summary)(followed.summary)
    if figure:
        from diffik_ros.cli.compare.figure import draw_following

        draw_following(followed, figure)


def _compare_methods(args: argparse.Namespace, figure: Path | None) -> None:
    damping = as_number(args.damping, "--damping", 0.0)
    as_number(as_count(args.waypoints, "--waypoints", 2), "--waypoints", 2, 1000)
    scenarios = _scenarios(args.waypoints)
    methods = list(dict.fromkeys(args.methods))
    progress = _progress(len(scenarios) * len(methods))
    traces: dict[str, dict[str, Trace]] = {name: {} for name in scenarios}
    for name, scenario in scenarios.items():
        for method in methods:
            progress(f"{name}, {method}")
            traces[name][method] = _trace(scenario, method, damping)
    progress("")
    table = {name: {method: _summary(trace) for method, trace in row.items()} for name, row in traces.items()}
    if args.json:
        print_json(table)
    else:
        for name, scenario in scenarios.items():
            _print_scenario(scenario.title, table[name])
    if figure:
        from diffik_ros.cli.compare.figure import draw

        draw(scenarios, traces, figure)


def _scenarios(count: int) -> dict[str, Scenario]:
    chain = ur5e()
    # The wrist is singular where joint 5 is zero. It changes sign on the way, and the line passes close by.
    before, after = np.array([[2.9, -1.2, 1.5, -0.6, 0.35, 0.0], [3.4, -1.2, 1.5, -0.62, -0.35, 0.0]])
    bent = np.array([np.pi, -1.9, 1.9, -1.57, -1.57, 0.0])
    far = chain.pose(bent)
    far[:3, 3] += (0.75, 0.0, 0.2)
    return {
        "ellipse": Scenario("Around an ellipse", np.array(START), ellipse_goals(count), _ELLIPSE, (1, 2)),
        "singularity": Scenario("Through a wrist singularity", before, chain.pose(after)[None], _SINGULARITY, (1, 2)),
        "out_of_reach": Scenario("Toward a goal out of reach", bent, far[None], _OUT_OF_REACH, (0, 2)),
    }


def _trace(scenario: Scenario, method: str, damping: float) -> Trace:
    chain = ur5e()
    postures = [scenario.start]
    segments = []
    path = [chain.pose(scenario.start)[:3, 3]]
    off_line = 0.0
    error = [np.linalg.norm(scenario.goals[0, :3, 3] - path[0])]
    for goal in scenario.goals:
        segments.append(waypoints(chain, goal, postures[-1], method=method, damping=damping, **scenario.options))
        points = np.array([chain.pose(q)[:3, 3] for q in segments[-1].q])
        line = goal[:3, 3] - points[0]
        across = np.linalg.norm(np.cross(points - points[0], line), axis=1) / max(np.linalg.norm(line), 1e-12)
        off_line = max(off_line, float(across.max()))
        postures += list(segments[-1].q[1:])
        path += list(points[1:])
        error += list(np.linalg.norm(points[1:] - goal[:3, 3], axis=1))
    steps = np.abs(np.diff(postures, axis=0, prepend=[scenario.start])).max(axis=1)
    smallest = np.linalg.svd([chain.jacobian(q) for q in postures], compute_uv=False)[:, -1]
    return Trace(segments, np.array(path), np.array(error), steps, smallest, off_line)


def _summary(trace: Trace) -> dict:
    return {
        "outcomes": dict(Counter(sorted(segment.outcome for segment in trace.segments))),
        "steps": sum(segment.steps for segment in trace.segments),
        "position_error": max(segment.position_error for segment in trace.segments),
        "off_line": trace.off_line,
        "largest_joint_step": float(trace.joint_step.max()),
        "joint_travel": float(trace.joint_step.sum()),
        "smallest_singular_value": float(trace.smallest_singular_value.min()),
    }


def _print_scenario(title: str, summaries: dict[str, dict]) -> None:
    rows = [["method", "outcome", "steps", "error mm", "off line mm", "top step rad", "travel rad", "least sigma"]]
    for method, row in summaries.items():
        counts = row["outcomes"]
        outcome = ", ".join(f"{count} {name}" if sum(counts.values()) > 1 else name for name, count in counts.items())
        millimetres = (f"{row[key] * 1e3:.1f}" for key in ("position_error", "off_line"))
        joints = f"{row['largest_joint_step']:.3f}", f"{row['joint_travel']:.2f}"
        rows.append(
            [method, outcome, str(row["steps"]), *millimetres, *joints, f"{row['smallest_singular_value']:.4f}"]
        )
    print(title)
    print_table(rows, left=2)
    print()


def _progress(total: int) -> Callable[[str], None]:
    """Reports each run on standard error: in place on a terminal, otherwise a line each. An empty label ends it."""
    done = 0

    def report(label: str) -> None:
        nonlocal done
        done += 1
        line = f"[{done}/{total}] {label}" if label else ""
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif line:
            print(line, file=sys.stderr)

    return report
