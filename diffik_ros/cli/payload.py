"""Weigh the tool with the force sensor, and check the sensor's sign.

After asking, it tilts the tool to four sides about its point, slowly, and back. It prints lines for the node's
parameter file, and leaves the node's parameters as they were. Nothing may touch the tool meanwhile.
"""

import argparse
import math
import sys
from typing import TYPE_CHECKING

import numpy as np
from transforms3d.axangles import axangle2mat

from diffik_ros.checks import Array, as_number, as_positive
from diffik_ros.cli.node import EXIT_STATUS, add_node_arguments, await_node, handle_signals
from diffik_ros.cli.payload_fit import Payload, fit_payload
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.status_values import numbers_in

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client, Outcome

_TILT = 0.4  # rad
_TILTS = (0.2, 0.8)  # rad: the least that weighs anything, and the most that is still gentle
_ANGULAR_SPEED = 0.5  # rad/s
_READINGS = 3  # at each posture, a fifth of a second apart
_FEWEST_TILTS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="move without asking")
    parser.add_argument("--tilt", type=float, default=_TILT, metavar="RAD", help=f"how far (default: {_TILT})")
    add_node_arguments(parser)


def run(args: argparse.Namespace) -> int:
    tilt = as_number(args.tilt, "--tilt", *_TILTS)
    wait = as_positive(args.wait, "--wait")

    from diffik_ros.ros.client import Client

    with Client(name=args.node) as client:
        await_node(client, wait)
        client.wrench(wait, raw=True)  # raises if there is no sensor
        status = client.status
        gravity = np.array(numbers_in(status, "gravity"))
        if status["state"] == "moving" or status["compliant"] == "true":
            raise InputError("the arm is moving or compliant; stop it first, with diffik send --stop")
        if not gravity.any():
            raise InputError("the node's gravity is zero, so nothing has a weight; correct that parameter")
        start = client.pose(wait)
        tilted = [pose for pose in _tilted(start, gravity, tilt) if client.preview(pose, timeout=wait)]
        if len(tilted) < _FEWEST_TILTS:
            raise InputError("the tool cannot tilt far enough here; move to a roomier posture, or lower --tilt")
        if not args.yes and not _confirmed(len(tilted), tilt):
            print("Nothing was moved. To move without a question, add --yes.", file=sys.stderr)
            return 1
        if not np.allclose(client.pose(wait), start, atol=0.01):
            raise InputError("the arm has been moved meanwhile; run this again")

        handle_signals()
        measured = _measure(client, start, tilted, wait)
        if not isinstance(measured, tuple):
            print(f"{measured.state}: {measured.reason}", file=sys.stderr)
            return EXIT_STATUS[measured.state]
        sign = client.get_parameters("wrench_sign", timeout=wait)["wrench_sign"]
    payload = fit_payload(*measured, gravity)
    print(report(payload, sign, gravity))
    return 0 if payload.sign else 1


def report(payload: Payload, sign: float, gravity: Array) -> str:
    """Return lines of YAML for the parameter file. `sign` and `gravity` are the node's present ones."""
    lines = [f"payload: {_yaml_list([payload.mass, *payload.centre], 4)}  # the fit is within {payload.misfit:.2f} N"]
    if payload.sign:
        verdict = "as it is now" if payload.sign > 0 else "changed: the weight is now read as pulling up"
        lines.append(f"wrench_sign: {sign * payload.sign:.1f}  # {verdict}")
    elif payload.mass:
        measured = np.linalg.norm(gravity) * payload.direction
        lines += [
            f"# The weight does not pull along the node's gravity, {_yaml_list(gravity, 2)}. Is the base on a wall?",
            "# Use the pair whose gravity points down, in the base link's axes:",
            f"#   gravity: {_yaml_list(measured, 2)} and wrench_sign: {sign:.1f}",
            f"#   gravity: {_yaml_list(-measured, 2)} and wrench_sign: {-sign:.1f}",
        ]
    else:
        lines += [
            "# No weight was felt: the tool is very light, or the driver takes its weight out. So the sign is unknown.",
            "# Push the tool, and see in diffik view that the arrow points the way you push. If not, flip wrench_sign.",
        ]
    return "\n".join(lines)


def _tilted(start: Array, gravity: Array, angle: float) -> list[Array]:
    """Return the 4x4 pose tilted both ways about two horizontal axes. A turn about the vertical would tell nothing."""
    _, first, second = np.linalg.svd(gravity[None])[2]
    poses = np.tile(start, (4, 1, 1))
    poses[:, :3, :3] = [axangle2mat(axis, angle) @ start[:3, :3] for axis in (first, second, -first, -second)]
    return list(poses)


def _confirmed(count: int, tilt: float) -> bool:
    question = f"The tool will tilt by {math.degrees(tilt):.0f}° to {count} sides, and the arm with it. Is there room?"
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _measure(client: "Client", start: Array, tilted: list[Array], wait: float) -> "tuple[Array, Array] | Outcome":
    """Return the tip link's rotations and the sensor's readings, or else how a move failed."""
    offset = numbers_in(client.status, "tool_offset")
    tool_in_tip = pose_from_rpy(offset[:3], offset[3:])[:3, :3]
    speed = client.get_parameters("max_angular_speed", timeout=wait)["max_angular_speed"]
    rotations = []
    wrenches = []
    with client.temporary_parameters(wait, max_angular_speed=min(speed, _ANGULAR_SPEED)):
        for pose in [*tilted, start]:
            if not (outcome := client.move_to(pose)):
                return outcome
            wrenches.append(np.mean([client.wrench(wait, raw=True) for _ in range(_READINGS)], axis=0))
            rotations.append(client.pose(wait)[:3, :3] @ tool_in_tip.T)
    return np.array(rotations), np.array(wrenches)


def _yaml_list(values: "Array | list[float]", decimals: int) -> str:
    return f"[{', '.join(f'{value:.{decimals}f}' for value in np.round(values, decimals) + 0.0)}]"
