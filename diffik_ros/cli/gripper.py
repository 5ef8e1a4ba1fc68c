"""The part of `diffik send` that moves the gripper."""

import argparse
import json
import math
from typing import TYPE_CHECKING

from diffik_ros.cli.node import EXIT_STATUS
from diffik_ros.ros.status_values import CLOSED, number_in

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client

_NOTHING_GRASPED = 1  # the exit status


def move_gripper(client: "Client", args: argparse.Namespace, timeout: float) -> int:
    """Carry out --gripper or --grasp, print how it ended, and return the exit status."""
    outcome = client.move_gripper(CLOSED if args.grasp else args.gripper, timeout)
    opening = number_in(client.status, "gripper_opening")
    is_measured = math.isfinite(opening)
    has_missed = args.grasp and outcome.state == "reached"
    if args.json:
        values = {"holding": outcome.state == "holding", "opening": opening if is_measured else None}
        print(json.dumps({"state": outcome.state, "reason": outcome.reason, **values}))
    elif outcome:
        state = "closed on nothing" if has_missed else outcome.state
        print(f"{state}, at an opening of {opening:.2f}" if is_measured else state)
    else:
        print(f"{outcome.state}: {outcome.reason.removeprefix(f'{outcome.state}: ')}")
    return _NOTHING_GRASPED if has_missed else EXIT_STATUS[outcome.state]
