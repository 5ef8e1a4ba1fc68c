"""The part of `diffik send` that moves until the tool touches something."""

import argparse
import json
from typing import TYPE_CHECKING

import numpy as np

from diffik_ros.checks import Array, as_positive
from diffik_ros.cli.node import EXIT_STATUS
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import quaternion_of

if TYPE_CHECKING:
    from diffik_ros.ros.client import Client

_NO_CONTACT = 1  # the exit status


def add_contact_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --until-contact, and the options that go with it."""
    group = parser.add_argument_group("with a force sensor")
    group.add_argument("--until-contact", action="store_true", help="go toward X Y Z until the tool touches something")
    group.add_argument("--force", type=float, metavar="N", help="the force that counts as a contact (default: 5)")
    group.add_argument("--speed", type=float, metavar="M/S", help="the speed of that search (default: 0.01)")


def check_contact_arguments(args: argparse.Namespace) -> None:
    """Raise `InputError` for options that do not go together, or are out of range."""
    if _limits(args) and not args.until_contact:
        raise InputError("--force and --speed go with --until-contact")
    if args.until_contact and (not args.position or args.preview or args.if_reachable):
        raise InputError("--until-contact needs a position X Y Z, and cannot go with --preview or --if-reachable")


def move_until_contact(client: "Client", goal: Array, args: argparse.Namespace, timeout: float) -> int:
    """Search toward the 4x4 goal, print where the tool is at the end, and return the exit status."""
    contact = client.move_until_contact(goal, args.frame, timeout, **_limits(args))
    outcome = contact.outcome
    position = contact.pose[:3, 3]
    quaternion = quaternion_of(contact.pose)
    if args.json:
        pose = {"position": position.tolist(), "quaternion": quaternion.tolist()}
        print(json.dumps({"contact": bool(contact), "state": outcome.state, "reason": outcome.reason, **pose}))
    elif contact:
        print(f"contact at {_text(position)}, quaternion {_text(quaternion)}")
    else:
        print(f"no contact; {outcome.state} at {_text(position)}{': ' if outcome.reason else ''}{outcome.reason}")
    if contact:
        return 0
    return _NO_CONTACT if outcome else EXIT_STATUS[outcome.state]


def _limits(args: argparse.Namespace) -> dict[str, float]:
    given = {"force": args.force, "speed": args.speed}
    return {name: as_positive(value, f"--{name}") for name, value in given.items() if value is not None}


def _text(values: Array) -> str:
    return " ".join(f"{value:.4f}" for value in np.round(values, 4) + 0.0)
