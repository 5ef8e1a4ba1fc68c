"""Drive a running node's arm by keyboard, gamepad or hand tracker.

  diffik teleop                                # the keys are on the screen
  diffik teleop --gamepad                      # with: ros2 run joy game_controller_node --ros-args -p deadzone:=0.0
  diffik teleop --hand /right_hand/pose --scale 0.5 --gripper-axis 2

The arm stops when you let go, when the device is lost, and however this program ends.
"""

import argparse
import contextlib
from typing import TYPE_CHECKING

from diffik_ros.checks import as_array, as_count, as_positive
from diffik_ros.cli.arm import warn_of_degrees
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.teleop.clutch import Clutch

if TYPE_CHECKING:
    from diffik_ros.ros.teleop.node import TeleopNode
    from diffik_ros.ros.teleop.session import Device

_LEFT_SHOULDER = 9  # in game_controller_node's layout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    device = parser.add_mutually_exclusive_group()
    device.add_argument("--gamepad", action="store_true", help="use a gamepad instead of the keyboard")
    device.add_argument("--hand", metavar="TOPIC", help="follow the PoseStamped there while the dead-man is held")
    parser.add_argument("--node", default="diffik", help="the node's name, such as /left/diffik (default: diffik)")
    parser.add_argument(
        "--mode", choices=("base", "tool", "joints"), default="base", help="to start in (default: base)"
    )
    parser.add_argument(
        "--joy", default="joy", metavar="TOPIC", help="the Joy topic (default: joy, in the node's namespace)"
    )
    parser.add_argument(
        "--deadman",
        type=int,
        default=_LEFT_SHOULDER,
        metavar="N",
        help="the button to hold (default: 9, the left shoulder)",
    )
    gripper = parser.add_mutually_exclusive_group()
    gripper.add_argument("--gripper-button", type=int, metavar="N", help="with --hand: closes and opens the gripper")
    gripper.add_argument("--gripper-axis", type=int, metavar="N", help="with --hand: a trigger that closes the gripper")
    parser.add_argument("--scale", type=float, default=1.0, help="the tool's travel for the hand's (default: 1)")
    parser.add_argument(
        "--tracker-rpy",
        nargs=3,
        default=(0.0, 0.0, 0.0),
        type=float,
        metavar=("ROLL", "PITCH", "YAW"),
        help="how the tracker's frame is turned in the base, rad (default: 0 0 0)",
    )


def run(args: argparse.Namespace) -> int:
    _check(args)

    from diffik_ros.ros.runtime.spin import run_node
    from diffik_ros.ros.teleop.node import TeleopNode
    from diffik_ros.ros.teleop.screen import is_terminal, open_screen
    from diffik_ros.ros.teleop.session import Session
    from diffik_ros.ros.watcher import explaining_bad_names

    if not (args.gamepad or args.hand or is_terminal()):
        raise InputError("the keyboard needs a terminal: run it in one (ssh -t, docker -it), or use --gamepad")
    devices: list[Device] = []

    def make_node() -> TeleopNode:
        with explaining_bad_names():
            node = TeleopNode(args.node)
            devices.append(_device(node, args))
        Session(node, devices[0], screen.enter_context(open_screen()))
        return node

    def finish(_: TeleopNode) -> bool:
        devices[0].release()
        return True

    with contextlib.ExitStack() as screen:
        return run_node(make_node, finish=finish)


def _check(args: argparse.Namespace) -> None:
    if not args.hand and (args.scale != 1.0 or any(args.tracker_rpy)):
        raise InputError("--scale and --tracker-rpy go with --hand")
    if not (args.hand or args.gamepad) and (args.joy, args.deadman) != ("joy", _LEFT_SHOULDER):
        raise InputError("--joy and --deadman go with --gamepad or --hand")
    if args.hand and args.mode == "joints":
        raise InputError("--mode: a hand moves the tool, so expected base or tool")
    as_count(args.deadman, "--deadman")
    for option, index in {"--gripper-button": args.gripper_button, "--gripper-axis": args.gripper_axis}.items():
        if index is not None and not args.hand:
            raise InputError(f"{option} goes with --hand")
        if index is not None:
            as_count(index, option)
    if args.gripper_button == args.deadman:
        raise InputError(f"--gripper-button: button {args.deadman} is the dead-man; choose another")
    as_positive(args.scale, "--scale")
    as_array(args.tracker_rpy, "--tracker-rpy", (3,))
    warn_of_degrees(args.tracker_rpy, "--tracker-rpy")


def _device(node: "TeleopNode", args: argparse.Namespace) -> "Device":
    from diffik_ros.ros.teleop.gamepad import Gamepad
    from diffik_ros.ros.teleop.hand import Hand
    from diffik_ros.ros.teleop.jogger import Jogger
    from diffik_ros.ros.teleop.keyboard import Keyboard

    if args.hand:
        clutch = Clutch(args.scale, pose_from_rpy((0.0, 0.0, 0.0), args.tracker_rpy)[:3, :3])
        return Hand(node, clutch, args.hand, args.joy, args.deadman, args.mode, args.gripper_button, args.gripper_axis)
    jogger = Jogger(node, args.mode)
    return Gamepad(node, jogger, args.joy, args.deadman) if args.gamepad else Keyboard(node, jogger)
