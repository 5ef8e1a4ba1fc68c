"""Send a running node a goal, and wait for its outcome.

  diffik send 0.4 0.1 0.3                      # keeps the tool's orientation
  diffik send 0.4 0.1 0.3 --rpy 3.1416 0 0
  diffik send 0 0 0.05 --frame diffik_tool     # 5 cm along the tool's own z
  diffik send 0.4 0.1 0.3 --preview            # moves nothing
  diffik send 0.4 0.1 0.3 --if-reachable       # moves only if it would get there
  diffik send 0.4 0.1 0.1 --until-contact      # with a force sensor: prints where it touched
  diffik send --path glue.txt                  # goes to a recording's start, and repeats it
  diffik send --joints elbow_joint=1.2         # or one position for each joint, from base to tip
  diffik send --posture home
  diffik send --gripper 1                      # the opening: 0 is closed, 1 is open
  diffik send --grasp                          # closes it, and says whether it holds something
  diffik send --stop                           # or --pause, or --resume

Exit status: 0 reached, 1 blocked, 2 bad arguments or no node, 3 fault, 4 refused, 5 stopped or superseded, 6 timeout.
With --until-contact, a contact is 0, and reaching the goal without one is 1.
With --grasp, holding something is 0, and closing on nothing is 1.
A timeout, Ctrl-C, SIGTERM or a closed terminal stops the arm.
"""

import argparse
import difflib
import json
import math
import sys
from typing import TYPE_CHECKING

import numpy as np

from diffik_ros.checks import Array, as_array, as_number, as_positive
from diffik_ros.cli.arm import print_table, warn_of_degrees
from diffik_ros.cli.contact import add_contact_arguments, check_contact_arguments, move_until_contact
from diffik_ros.cli.gripper import move_gripper
from diffik_ros.cli.node import EXIT_STATUS, add_node_arguments, await_node, handle_signals
from diffik_ros.cli.replay import add_path_arguments, check_same_tool, read_named_path
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_quaternion, pose_from_rpy
from diffik_ros.recording import RecordedPath
from diffik_ros.ros.names import GOAL_FRAME, TOOL_FRAME
from diffik_ros.ros.status_values import CLOSED, OPEN, number_in, speed_scale, split_list

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client, Outcome, Way

_TIMEOUT = 60.0  # s
_SLOWEST_PATH = 0.01  # m/s and rad/s: by default, a path may take as long as it would at this speed
_NOTICEABLY_LATE = 0.05  # s
_COLUMNS = 6  # postures that a preview prints: enough to see where each joint goes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("position", nargs="*", type=float, metavar="X Y Z", help="the goal's position, m")
    orientation = parser.add_mutually_exclusive_group()
    orientation.add_argument("--rpy", nargs=3, type=float, metavar=("ROLL", "PITCH", "YAW"), help="orientation, rad")
    orientation.add_argument("--quaternion", nargs=4, type=float, metavar=("X", "Y", "Z", "W"), help="orientation")
    parser.add_argument("--frame", default="", help="the frame of the goal (default: the base link)")
    parser.add_argument("--preview", action="store_true", help="print how the move would go, and move nothing")
    parser.add_argument("--if-reachable", action="store_true", help="refuse a goal or a path that would end blocked")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--path", metavar="FILE", help="replay a path from a TUM or CSV file instead")
    instead.add_argument("--joints", nargs="+", metavar="[NAME=]Q", help="go to joint positions instead, rad or m")
    instead.add_argument("--posture", metavar="NAME", help="go to a posture of the node's parameter file instead")
    instead.add_argument("--gripper", type=float, metavar="OPENING", help="move the gripper instead: 0 closed, 1 open")
    instead.add_argument("--grasp", action="store_true", help="close the gripper, and say whether it holds something")
    instead.add_argument("--stop", action="store_true", help="brake the arm instead of sending a goal")
    instead.add_argument("--pause", action="store_true", help="halt on the way, and keep the command")
    instead.add_argument("--resume", action="store_true", help="go on, at the speed from before the pause")
    instead.add_argument("--tare", action="store_true", help="zero the force sensor; nothing may touch the tool")
    add_node_arguments(parser)
    parser.add_argument("--timeout", type=float, help="seconds to wait for the outcome (default: 60, more for a path)")
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")
    add_path_arguments(parser)
    add_contact_arguments(parser)


def run(args: argparse.Namespace) -> int:
    goal = _goal(args)
    check_contact_arguments(args)
    if args.gripper is not None:
        as_number(args.gripper, "--gripper", CLOSED, OPEN)
    path = read_named_path(args)
    joints = _joints(args.joints) if args.joints else args.posture
    wait = as_positive(args.wait, "--wait")
    timeout = _default_timeout(path) if args.timeout is None else as_positive(args.timeout, "--timeout")

    from diffik_ros.ros.client import Client, Outcome, Way

    handle_signals(by_raising=not (args.preview or args.if_reachable))
    with Client(name=args.node) as client:
        if args.stop:
            client.stop(wait)
            _print(Outcome("stopped"), args.json)
            return 0
        result: Outcome | Way
        if args.pause or args.resume:
            result = client.pause(wait) if args.pause else client.resume(wait)
        elif args.tare:
            result = client.tare(wait)
        else:
            await_node(client, wait, timeout)
            if args.if_reachable and not args.preview:
                # The first preview may compile. A Ctrl-C that the compiler swallowed would let the arm move after all.
                client.preview(np.eye(4), TOOL_FRAME, wait)
                handle_signals()
            if speed_scale(client.status) == 0.0 and not args.preview:
                print("The node is paused. The arm will move after: diffik send --resume", file=sys.stderr)
            if args.grasp or args.gripper is not None:
                return move_gripper(client, args, timeout)
            if goal is not None and args.rpy is None and args.quaternion is None:
                goal[:3, :3] = _present_rotation(client, args.frame, wait)
            if goal is not None and args.until_contact:
                return move_until_contact(client, goal, args, timeout)
            if path is not None:
                result = _replay(client, path, args, timeout)
            elif goal is not None:
                result = _move(client, goal, args, timeout)
            else:
                result = client.move_joints(joints, timeout)
        if isinstance(result, Way):
            _print_way(result, split_list(client.status["joints"]), args.json)
        else:
            _print(result, args.json)
    return EXIT_STATUS[result.state]


def _move(client: "Client", goal: Array, args: argparse.Namespace, timeout: float) -> "Outcome | Way":
    if args.preview:
        return client.preview(goal, args.frame, args.wait)
    return client.move_to(goal, args.frame, timeout, if_reachable=args.if_reachable)


def _replay(client: "Client", path: RecordedPath, args: argparse.Namespace, timeout: float) -> "Outcome | Way":
    if not args.any_tool:
        check_same_tool(path, client.status)
    frame = args.frame or path.frame
    poses = path.poses.copy()
    if not path.has_orientations:
        poses[:, :3, :3] = _present_rotation(client, frame, args.wait)
    if args.preview:
        return client.preview_path(poses, frame, args.wait, times=path.times, approach=True)
    outcome = client.follow(poses, frame, timeout, times=path.times, approach=True, if_reachable=args.if_reachable)
    if outcome and (lateness := number_in(client.status, "lateness")) >= _NOTICEABLY_LATE:
        print(f"The limits did not allow the file's times, so it ended {lateness:.2f} s late.", file=sys.stderr)
    return outcome


def _default_timeout(path: RecordedPath | None) -> float:
    if path is None:
        return _TIMEOUT
    steps = np.diff(path.poses[:, :3], axis=0)  # for small turns, a rotation matrix changes by about the angle
    return _TIMEOUT + float(np.linalg.norm(steps, axis=(1, 2)).sum()) / _SLOWEST_PATH


def _goal(args: argparse.Namespace) -> Array | None:
    """Return the 4x4 goal, or None if another kind of command is asked for."""
    others = {
        "--path": args.path is not None,
        "--joints": args.joints,
        "--posture": args.posture is not None,
        "--gripper": args.gripper is not None,
        "--grasp": args.grasp,
        "--stop": args.stop,
        "--pause": args.pause,
        "--resume": args.resume,
        "--tare": args.tare,
    }
    other = next((option for option, given in others.items() if given), "")
    if other:
        if args.position or args.rpy or args.quaternion:
            raise InputError(f"{other} takes no goal pose")
        if (args.preview or args.if_reachable) and other != "--path":
            option = "--preview" if args.preview else "--if-reachable"
            raise InputError(f"{option} is for a pose or a path, and cannot go with {other}")
        return None
    if len(args.position) != 3:
        raise InputError(f"expected a position X Y Z, or one of {', '.join(others)}; got {len(args.position)} numbers")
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
