"""Send a running node a goal, and wait for its outcome.

  diffik send 0.4 0.1 0.3                      # keeps the tool's orientation
  diffik send 0.4 0.1 0.3 --rpy 3.1416 0 0
  diffik send 0 0 0.05 --frame tool0           # 5 cm along the tool's own z
  diffik send --stop

Exit status: 0 reached, 1 blocked, 2 bad arguments or no node, 3 fault, 4 refused, 5 stopped or superseded, 6 timeout.
A timeout, Ctrl-C or SIGTERM stops the arm.
"""

import argparse
import json
import math
import signal
from typing import TYPE_CHECKING

from diffik_ros.checks import Array, as_array, as_positive
from diffik_ros.errors import InputError

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client, Outcome

EXIT_STATUS = {"reached": 0, "blocked": 1, "fault": 3, "refused": 4, "stopped": 5, "superseded": 5, "timeout": 6}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("position", nargs="*", type=float, metavar="X Y Z", help="the goal's position, m")
    orientation = parser.add_mutually_exclusive_group()
    orientation.add_argument("--rpy", nargs=3, type=float, metavar=("ROLL", "PITCH", "YAW"), help="orientation, rad")
    orientation.add_argument("--quaternion", nargs=4, type=float, metavar=("X", "Y", "Z", "W"), help="orientation")
    parser.add_argument("--frame", default="", help="the frame of the goal (default: the base link)")
    parser.add_argument("--stop", action="store_true", help="brake the arm instead of sending a goal")
    parser.add_argument("--node", default="diffik", help="the node's name, such as /left/diffik (default: diffik)")
    parser.add_argument("--timeout", type=float, default=60.0, help="seconds to wait for the outcome (default: 60)")
    parser.add_argument("--wait", type=float, default=10.0, help="seconds to wait for the node (default: 10)")
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")


def run(args: argparse.Namespace) -> int:
    goal = _goal(args)
    wait, timeout = as_positive(args.wait, "--wait"), as_positive(args.timeout, "--timeout")

    from diffik_ros.ros.client import Client, Outcome

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the client stops the arm on its way out
    with Client(name=args.node) as client:
        if goal is None:
            client.stop(wait)
            _print(Outcome("stopped"), args.json)
            return 0
        client.wait_until_ready(wait)
        if args.rpy is None and args.quaternion is None:
            goal[:3, :3] = _present_rotation(client, args.frame, wait)
        outcome = client.move_to(goal, args.frame, timeout)
    _print(outcome, args.json)
    return EXIT_STATUS[outcome.state]


def _goal(args: argparse.Namespace) -> Array | None:
    from diffik_ros.kinematics.poses import pose_from_quaternion, pose_from_rpy

    if args.stop:
        if args.position or args.rpy or args.quaternion:
            raise InputError("--stop takes no goal")
        return None
    if len(args.position) != 3:
        raise InputError(f"expected a position X Y Z, or --stop; got {len(args.position)} numbers")
    position = as_array(args.position, "position", (3,))
    if args.quaternion is not None:
        return pose_from_quaternion(position, args.quaternion)
    return pose_from_rpy(position, args.rpy or (0.0, 0.0, 0.0))


def _present_rotation(client: "Client", frame: str, wait: float) -> Array | list[list[int]]:
    """The tool's orientation in `frame`, which from outside the node is known for two frames."""
    base, tip = client.status["base_link"], client.status["tip_link"]
    if frame.lstrip("/") in ("", base):
        return client.pose(wait)[:3, :3]
    if frame.lstrip("/") == tip:
        return [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    raise InputError(f"a goal in {frame!r} needs --rpy or --quaternion; only one in {base} or {tip} can do without")


def _print(outcome: "Outcome", as_json: bool) -> None:
    errors = {"position_error": outcome.position_error, "orientation_error": outcome.orientation_error}
    known = all(map(math.isfinite, errors.values()))
    if as_json:
        print(
            json.dumps(
                {"state": outcome.state, "reason": outcome.reason, **(errors if known else dict.fromkeys(errors))}
            )
        )
        return
    line = outcome.state
    if known:
        line += f", {outcome.position_error * 1e3:.2f} mm and {outcome.orientation_error:.4f} rad from the goal"
    reason = outcome.reason.removeprefix(f"{outcome.state}: ")
    print(f"{line}: {reason}" if reason else line)
