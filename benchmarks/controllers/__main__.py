"""Moves on the real ros2_control: how long they take, how steady the setpoint is, and what a kill or a wrap does.

Needs a ROS 2 install with ros2_control and pid_controller. docs/tried.md has the results.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import rclpy

from benchmarks.controllers.cell import CHAIN, START, WRIST_START, Case, Cell, Record
from diffik_ros import Controller, Settings
from diffik_ros.checks import Array
from diffik_ros.ros.domain import confine

MOVE = np.array([0.0, -0.5, -0.1])  # m; the tool's own speed limit is the one that binds
HOME, AWAY = CHAIN.pose(START), CHAIN.pose(START)
AWAY[:3, 3] += MOVE
TURN = 0.6  # rad, of the wrapped wrist
LONGEST = 20.0  # s that a move may take
SETTLE = 0.7  # s for the slowest servo to come to rest

KINDS = {
    "stamped": {},
    "relayed": {"stamps": "relayed"},
    "zero": {"stamps": "zero"},
    "foreign": {"stamps": "foreign"},
    "zero-bare": {"stamps": "zero", "bare": True},
    "foreign-bare": {"stamps": "foreign", "bare": True},
    "ahead": {"form": "ahead"},
    "position": {"output": "position"},
    "velocity": {"output": "velocity"},
}


def ideal_time(q: Array, goal: Array) -> float:
    """How long the move takes on an arm that follows its commands exactly."""
    controller = Controller(CHAIN)
    period = 0.01
    ticks = 1
    controller.step(q, period)
    controller.move_to(goal)
    while (command := controller.step(q, period)).state == "moving":
        q, ticks = command.position, ticks + 1
    return ticks * period


def moves(cell: Cell, count: int) -> dict[str, str]:
    """Move back and forth, and then kill the node. Speeds are over all moves; other figures are of the worst move."""
    outcomes = set()
    forms = set()
    shares = []
    speeds = []
    asides = []
    for goal in itertools.islice(itertools.cycle([AWAY, HOME]), count):
        ideal = ideal_time(cell.client.joints(), goal)
        cell.record()
        began = time.monotonic()
        outcomes.add(cell.client.move_to(goal, timeout=LONGEST).state)
        shares.append((time.monotonic() - began - cell.case.lag) / ideal)
        forms.add(cell.client.status["trajectory_form"])
        time.sleep(SETTLE)
        cruise, aside = along_the_line(cell.record(), goal)
        speeds, asides = [*speeds, *cruise], [*asides, aside]
        if outcomes != {"reached"}:
            break
    return {
        "form": ", ".join(sorted(forms)),
        "outcome": ", ".join(sorted(outcomes)),
        "time less the lag, to ideal": f"{max(shares):.2f}",
        "speed, 1st to 99th percentile": "{:.3f} to {:.3f}".format(*np.percentile(speeds, [1, 99])) if speeds else "",
        "least to most": f"{min(speeds):.2f} to {max(speeds):.2f}" if speeds else "",
        "cycles off by over 5%": f"{sum(abs(speed - 1.0) > 0.05 for speed in speeds)} of {len(speeds)}",
        "off the line, mm": f"{max(asides) * 1e3:.2f}",
        "after SIGKILL": kill(cell) if outcomes == {"reached"} else "",
    }


def along_the_line(record: Record, goal: Array) -> tuple[Array, float]:
    """Each cycle's speed in the middle 60% of the move, relative to the commanded one, and the largest path error."""
    points = np.array([CHAIN.pose(q)[:3, 3] for q in record.setpoints])
    way = goal[:3, 3] - points[0]
    length = np.linalg.norm(way)
    along = (points - points[0]) @ way / length
    aside = np.linalg.norm(points - points[0] - np.outer(along, way / length), axis=1).max()
    speeds = np.diff(along) / np.diff(record.times) / Settings().max_linear_speed
    middle = np.flatnonzero((along > 0.2 * length) & (along < 0.8 * length))
    return speeds[middle[0] : middle[-1]] if len(middle) else speeds[:0], float(aside)


def kill(cell: Cell) -> str:
    """Kill the node at full speed. Reports how far the setpoint goes on, and its peak deceleration over the limit."""
    start = cell.client.pose()
    cell.send(AWAY if np.allclose(start, HOME, atol=0.1) else HOME)
    cell.until(lambda: np.linalg.norm((cell.client.pose() - start)[:3, 3]) > 0.3 * np.linalg.norm(MOVE), "full speed")
    cell.record()
    cell.diffik.kill()
    time.sleep(1.0)
    record = cell.record()
    span = 0.03
    times = np.arange(record.times[0], record.times[-1], span)
    joints = np.transpose([np.interp(times, record.times, joint) for joint in record.setpoints.T])
    hardest = np.abs(np.diff(joints, 2, axis=0)).max() / span**2 / Settings().max_joint_acceleration
    travel = np.linalg.norm(CHAIN.pose(joints[-1])[:3, 3] - CHAIN.pose(joints[0])[:3, 3])
    rests = np.array_equal(joints[-1], joints[-2])
    return f"rests in {travel * 1e3:.0f} mm, at {hardest:.2f}" if rests else "runs on"


def wrap(cell: Cell) -> dict[str, str]:
    """Turn the wrist through half a turn, on a little, and back. A setpoint that is off by whole turns is right."""
    outcomes = set()
    for turned in (TURN / 2, TURN, 0.0):
        goal = CHAIN.pose([*START[:-1], WRIST_START + turned])
        outcomes.add(cell.client.move_to(goal, timeout=LONGEST).state)
        time.sleep(SETTLE)
    record = cell.record()
    from_middle = np.remainder(record.setpoints[:, -1] - WRIST_START - TURN / 2 + np.pi, 2 * np.pi) - np.pi
    return {
        "form": cell.client.status["trajectory_form"],
        "outcome": ", ".join(sorted(outcomes)),
        f"wrist's travel, rad, for {2 * TURN:g}": f"{np.abs(np.diff(record.positions[:, -1])).sum():.2f}",
        "setpoint outside the turn, rad": f"{max(np.abs(from_middle).max() - TURN / 2, 0.0):.3f}",
    }


def rows(args: argparse.Namespace) -> Iterator[dict[str, str]]:
    for kind, rate in itertools.product(args.kinds, args.rates):
        case = Case(rate, plugin=args.plugin, **KINDS[kind])
        if args.wrapped:
            case = replace(case, wrapped=True, stamps="relayed" if case.stamps == "own" else case.stamps)
        for lag in args.lags if case.output == "trajectory" else [0.0]:
            with Cell(replace(case, lag=lag)) as cell:
                found = wrap(cell) if args.wrapped else moves(cell, args.moves)
                errors = len(cell.controller_errors())
            yield {
                "kind": kind,
                "manager, Hz": str(rate),
                "lag, ms": f"{lag * 1e3:.0f}",
                **found,
                "errors": str(errors),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=list(KINDS), help="stamps, forms, outputs")
    parser.add_argument("--rates", nargs="+", type=int, default=[100, 500], help="of the controller manager, Hz")
    parser.add_argument("--lags", nargs="+", type=float, default=[0.03, 0.1], help="of the servos, s")
    parser.add_argument("--moves", type=int, default=4, help="in each case")
    parser.add_argument("--wrapped", action="store_true", help="turn a wrist that is reported wrapped instead")
    parser.add_argument("--plugin", default=Case.plugin, help="the trajectory controller's type")
    args = parser.parse_args()
    if args.moves < 1 or min(args.rates) < 1 or min(args.lags) < 0.0:
        parser.error("--moves and --rates must be positive, and --lags not negative")
    if args.wrapped and (not all(args.lags) or {"position", "velocity"} & set(args.kinds)):
        parser.error("--wrapped needs servos that lag, and --kinds without position and velocity")
    confine()
    rclpy.init()
    print(f"The ideal time is {ideal_time(START, AWAY):.2f} s.\n")
    for index, row in enumerate(rows(args)):
        if not index:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(row.values())} |", flush=True)


if __name__ == "__main__":
    main()
