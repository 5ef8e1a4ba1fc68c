"""Send a running node a goal, and wait for its outcome.

  diffik send 0.4 0.1 0.3                      # keeps the tool's orientation
  diffik send 0.4 0.1 0.3 --rpy 3.1416 0 0
  diffik send 0 0 0.05 --frame diffik_tool     # 5 cm along the tool's own z
  diffik send 0.4 0.1 0.3 --preview            # moves nothing
  diffik send --joints elbow_joint=1.2         # or one position for each joint, from base to tip
  diffik send --posture home
  diffik send --stop

Exit status: 0 reached, 1 blocked, 2 bad arguments or no node, 3 fault, 4 refused, 5 stopped or superseded, 6 timeout.
A timeout, Ctrl-C, SIGTERM or a closed terminal stops the arm.
"""

import argparse
import difflib
import json
import math
import signal
import sys
from typing import TYPE_CHECKING

import numpy as np

from diffik_ros.checks import Array, as_array, as_positive
from diffik_ros.cli.arm import print_table, warn_of_degrees
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_quaternion, pose_from_rpy
from diffik_ros.ros.names import GOAL_FRAME, TOOL_FRAME
from diffik_ros.ros.runtime.signals import EXIT_SIGNALS
from diffik_ros.ros.status_values import split_list

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client, Outcome, Way

EXIT_STATUS = {"reached": 0, "blocked": 1, "fault": 3, "refused": 4, "stopped": 5, "superseded": 5, "timeout": 6}

_COLUMNS = 6  # postures that a preview prints: enough to see where each joint goes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("position", nargs="*", type=float, metavar="X Y Z", help="the goal's position, m")
    orientation = parser.add_mutually_exclusive_group()
    orientation.add_argument("--rpy", nargs=3, type=float, metavar=("ROLL", "PITCH", "YAW"), help="orientation, rad")
    orientation.add_argument("--quaternion", nargs=4, type=float, metavar=("X", "Y", "Z", "W"), help="orientation")
    parser.add_argument("--frame", default="", help="the frame of the goal (default: the base link)")
    parser.add_argument("--preview", action="store_true", help="print how the move would go, and move nothing")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--joints", nargs="+", metavar="[NAME=]Q", help="go to joint positions instead, rad or m")
    instead.add_argument("--posture", metavar="NAME", help="go to a posture of the node's parameter file instead")
    instead.add_argument("--stop", action="store_true", help="brake the arm instead of sending a goal")
    parser.add_argument("--node", default="diffik", help="the node's name, such as /left/diffik (default: diffik)")
    parser.add_argument("--timeout", type=float, default=60.0, help="seconds to wait for the outcome (default: 60)")
    parser.add_argument("--wait", type=float, default=10.0, help="seconds to wait for the node (default: 10)")
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")


def run(args: argparse.Namespace) -> int:
    goal = _goal(args)
    joints = _joints(args.joints) if args.joints else args.posture
    wait = as_positive(args.wait, "--wait")
    timeout = as_positive(args.timeout, "--timeout")

    from diffik_ros.ros.client import Client, Outcome

    _handle_signals(args.preview)
    with Client(name=args.node) as client:
        if args.stop:
            client.stop(wait)
            _print(Outcome("stopped"), args.json)
            return 0
        _await_node(client, wait, timeout)
        if goal is None:
            outcome = client.move_joints(joints, timeout)
        else:
            if args.rpy is None and args.quaternion is None:
                goal[:3, :3] = _present_rotation(client, args.frame, wait)
            if args.preview:
                way = client.preview(goal, args.frame, wait)
                _print_way(way, split_list(client.status["joints"]), args.json)
                return EXIT_STATUS[way.state]
            outcome = client.move_to(goal, args.frame, timeout)
    _print(outcome, args.json)
    return EXIT_STATUS[outcome.state]


def _handle_signals(preview: bool) -> None:
    """Make the signals that end a program raise `KeyboardInterrupt`, so that the client stops the arm on its way out.

    This includes SIGINT, which a script's background job inherits as ignored.
    A preview just ends: it has nothing to stop, and may be in numba's compiler, which swallows the exception.
    """
    for number in EXIT_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
            signal.signal(number, signal.SIG_DFL if preview else signal.default_int_handler)


def _await_node(client: "Client", wait: float, timeout: float) -> None:
    """Wait for the node. One that is loading gets `timeout` more, because its first start compiles the controller."""
    from diffik_ros.ros.client import NodeUnavailable

    try:
        client.wait_until_ready(wait)
    except NodeUnavailable as error:
        if not client.status.get("reason", "").startswith("loading:"):
            raise
        print(f"{error}; waiting {timeout:g} s more", file=sys.stderr)
        client.wait_until_ready(timeout)


def _goal(args: argparse.Namespace) -> Array | None:
    """Return the 4x4 goal, or None if another kind of command is asked for."""
    others = {"--stop": args.stop, "--joints": args.joints, "--posture": args.posture is not None}
    other = next((option for option, given in others.items() if given), "")
    if other:
        if args.position or args.rpy or args.quaternion:
            raise InputError(f"{other} takes no goal pose")
        if args.preview:
            raise InputError(f"--preview is for a pose, and cannot go with {other}")
        return None
    if len(args.position) != 3:
        raise InputError(f"expected a position X Y Z, --joints, --posture or --stop; got {len(args.position)} numbers")
    position = as_array(args.position, "position", (3,))
    if args.quaternion is not None:
        return pose_from_quaternion(position, args.quaternion)
    warn_of_degrees(args.rpy, "--rpy")
    return pose_from_rpy(position, args.rpy or (0.0, 0.0, 0.0))


def _joints(words: list[str]) -> Array | dict[str, float]:
    """Parse --joints, which is either all positions or some NAME=POSITION pairs."""
    names, _, numbers = zip(*(word.rpartition("=") for word in words), strict=True)
    positions = as_array(numbers, "--joints", (len(words),))
    if not any(names):
        return positions
    if not all(names) or len(set(names)) < len(names):
        raise InputError("--joints: name each position, and each joint only once; or name none")
    return dict(zip(names, positions.tolist(), strict=True))


def _present_rotation(client: "Client", frame: str, wait: float) -> Array:
    """Return the tool's 3x3 orientation in `frame`. Outside the node, that is known for only a few frames."""
    status = client.status
    name = frame.lstrip("/")
    base = status["base_link"]
    tip = status["tip_link"]
    if name in ("", base):
        return client.pose(wait)[:3, :3]
    if name in (TOOL_FRAME, GOAL_FRAME):
        return np.eye(3)
    if name == tip:
        return pose_from_rpy((0.0, 0.0, 0.0), status["tool_offset"].split(",")[3:])[:3, :3]
    known = [base, tip, TOOL_FRAME, GOAL_FRAME]
    similar = difflib.get_close_matches(name, known, n=1)
    hint = f"Did you mean {similar[0]}?" if similar else "Check its spelling."
    raise InputError(
        f"--frame: {frame!r} is none of {', '.join(known)}. {hint} "
        "A goal in any other frame needs --rpy or --quaternion."
    )


def _print(outcome: "Outcome", as_json: bool) -> None:
    errors = {"position_error": outcome.position_error, "orientation_error": outcome.orientation_error}
    known = all(map(math.isfinite, errors.values()))
    if as_json:
        values = errors if known else dict.fromkeys(errors)
        print(json.dumps({"state": outcome.state, "reason": outcome.reason, **values}))
        return
    line = outcome.state
    if known:
        line += f", {outcome.position_error * 1e3:.2f} mm and {outcome.orientation_error:.4f} rad from the goal"
    reason = outcome.reason.removeprefix(f"{outcome.state}: ")
    print(f"{line}: {reason}" if reason else line)


def _print_way(way: "Way", joints: list[str], as_json: bool) -> None:
    if as_json:
        summary = {"state": way.state, "reason": way.reason, "duration": way.duration, "joints": joints}
        print(json.dumps({**summary, "positions": way.positions.tolist(), "points": way.points.tolist()}))
        return
    print(f"would end {way.state} after {way.duration:.2f} s{': ' if way.reason else ''}{way.reason}")
    last = len(way.positions) - 1
    ticks = np.unique(np.linspace(0, last, _COLUMNS).round().astype(int))
    rows = [["rad or m, after", *(f"{way.duration * tick / max(last, 1):.2f} s" for tick in ticks)]]
    labels = [*joints, "tool x", "tool y", "tool z"]
    for label, values in zip(labels, np.hstack([way.positions, way.points])[ticks].T, strict=True):
        rows.append([label, *(f"{value:.3f}" for value in values)])
    print_table(rows)
