"""One straight move on the real ros2_control: how long does it take, and how steady is the setpoint's speed?

Needs a ROS 2 install with ros2_control and pid_controller. docs/tried.md has the results.
"""

import argparse
import itertools
import time
from dataclasses import replace

import numpy as np
import rclpy
from controllers_cell import CHAIN, START, Case, Cell

from diffik_ros import Controller, Settings
from diffik_ros.checks import Array
from diffik_ros.ros.domain import confine

MOVE = np.array([0.0, -0.5, -0.1])  # m; the tool's own speed limit is the one that binds
GOAL = CHAIN.pose(START)
GOAL[:3, 3] += MOVE


def ideal_time() -> float:
    """On an arm that is exactly where it is told to be."""
    controller, q, period = Controller(CHAIN), START, 0.01
    controller.step(q, period)
    controller.move_to(GOAL)
    for tick in itertools.count(1):
        command = controller.step(q, period)
        q = command.position
        if command.state != "moving":
            return tick * period
    raise AssertionError


def measure(case: Case, ideal: float) -> str:
    """A row of the table."""
    with Cell(case) as cell:
        began = time.monotonic()
        outcome = cell.client.move_to(GOAL, timeout=20.0)
        taken = time.monotonic() - began
        form = cell.client.status["trajectory_form"] or case.output
        form += ", joint states relayed" if case.relayed else ""
        times, setpoints = cell.setpoints()
        errors = cell.controller_errors()
    points = np.array([CHAIN.pose(q)[:3, 3] for q in setpoints])
    share = (taken - case.lag) / ideal
    return (
        f"| {form} | {case.rate} | {case.lag * 1e3:.0f} | {outcome.state} | {errors} | {taken:.2f} | {share:.2f} "
        f"| {summarize(times, points)} |"
    )


def summarize(times: Array, points: Array) -> str:
    """The speeds over the middle 60% of the way, as a share of the commanded one, and the farthest from the line."""
    length = np.linalg.norm(MOVE)
    along = (points - points[0]) @ MOVE / length
    aside = np.linalg.norm(points - points[0] - np.outer(along, MOVE / length), axis=1).max()
    cruise = np.flatnonzero((along > 0.2 * length) & (along < 0.8 * length))
    if len(cruise) < 2:
        return f" | | {aside * 1e3:.2f}"
    speeds = (np.diff(along) / np.diff(times))[cruise[0] : cruise[-1]] / Settings().max_linear_speed
    low, high = np.percentile(speeds, [5, 95])
    return f"{low:.2f} to {high:.2f} | {speeds.min():.2f} to {speeds.max():.2f} | {aside * 1e3:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = ["stamped", "relayed", "unstamped", "ahead", "position", "velocity"]
    parser.add_argument("--kinds", nargs="+", default=kinds, choices=kinds, help="trajectory forms and other outputs")
    parser.add_argument("--rates", nargs="+", type=int, default=[100, 500], help="of the controller manager, Hz")
    parser.add_argument(
        "--lags", nargs="+", type=float, default=[0.03, 0.1], help="of the servo behind trajectories, s"
    )
    parser.add_argument("--plugin", default=Case.plugin, help="the trajectory controller's type")
    args = parser.parse_args()
    confine()
    rclpy.init()
    ideal = ideal_time()
    print(f"The ideal time is {ideal:.2f} s.\n")
    print(
        "| commands | manager, Hz | lag, ms | outcome | controller errors | time, s | less the lag, to ideal "
        "| speed per cycle, 5th to 95th percentile | least to most | off the line, mm |"
    )
    print("|---" * 10 + "|")
    for kind, rate in itertools.product(args.kinds, args.rates):
        case = Case(rate, plugin=args.plugin, form="ahead" if kind == "ahead" else "auto")
        case = replace(case, relayed=kind in ("relayed", "unstamped"), clock_unknown=kind == "unstamped")
        forward = kind in ("position", "velocity")
        for each in [replace(case, output=kind)] if forward else [replace(case, lag=lag) for lag in args.lags]:
            print(measure(each, ideal), flush=True)


if __name__ == "__main__":
    main()
