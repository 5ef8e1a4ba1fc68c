"""Drive MoveIt Servo and diffik_node in turn, with the same arm, controller manager, limits and messages.

Needs Linux and ROS 2 Jazzy or later, with moveit_servo and ros2_control. On a busy machine, start it with `chrt -r 10`.
docs/performance.md has the method and the results.
"""

import argparse
import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.peers.report import print_table
from benchmarks.servo.arm import LIMITS
from benchmarks.servo.configurations import SERVO_TUNINGS
from benchmarks.servo.hand import SHORTEST, Hand, made_up_hand, recorded_hand
from diffik_ros.errors import InputError
from diffik_ros.ros.domain import confine

DIFFIK = "diffik"
OUTPUTS = ("position", "trajectory")
SCENARIOS = ("hand", "jitter", "goal", "joint-limit", "stretch", "obstacle")

_CONTROL_PACKAGES = (
    "controller_manager",
    "joint_state_broadcaster",
    "joint_trajectory_controller",
    "forward_command_controller",
)
_SERVO_PACKAGES = ("moveit_servo", "moveit_kinematics")


def parse_arguments(words: list[str] | None) -> tuple[argparse.Namespace, Hand]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.servo", description=__doc__)
    add = parser.add_argument
    add(
        "--contestants",
        nargs="+",
        choices=[DIFFIK, *SERVO_TUNINGS],
        default=[DIFFIK, "servo", "servo-acceleration"],
        help="servo is its best configuration, and the others are in configurations.py (default: %(default)s)",
    )
    add("--scenarios", nargs="+", choices=SCENARIOS, default=SCENARIOS, help="default: all")
    add("--output", choices=OUTPUTS, help="default: both for the hand, and trajectory for the other scenarios")
    add("--limits", choices=LIMITS, default="default", help="of both: our defaults, or faster ones (see arm.py)")
    add("--hand", type=Path, metavar="FILE", help="timed poses in the TUM format or CSV (default: a made-up hand)")
    add("--hand-scale", type=float, default=0.4, help="of its motion, to fit the limits (default: %(default)s)")
    add("--seconds", type=float, default=12.0, help="of the hand (default: %(default)s)")
    add("--manager-rate", type=int, default=500, help="Hz (default: %(default)s, as Universal Robots' driver)")
    add("-p", dest="overrides", action="append", default=[], metavar="NAME:=VALUE", help="a parameter of diffik_node")
    add("--cpu", action="store_true", help="also compare CPU time, which is fair only if Servo's build is optimised")
    args = parser.parse_args(words)
    if not (SHORTEST <= args.seconds <= 60.0 and 0.0 < args.hand_scale <= 10.0 and 100 <= args.manager_rate <= 1000):
        parser.error(f"--seconds must be {SHORTEST:g} to 60, --hand-scale over 0 to 10, --manager-rate 100 to 1000")
    if args.hand is None:
        return args, made_up_hand(args.seconds, args.hand_scale)
    try:
        return args, recorded_hand(args.hand, args.seconds, args.hand_scale)
    except InputError as error:
        parser.error(str(error))


def installation_problem(with_servo: bool) -> str:
    """What is missing and how to install it, or an empty string."""
    distribution = os.environ.get("ROS_DISTRO", "jazzy")
    if with_servo and distribution == "humble":
        return f"Humble's Servo has another interface. Use ROS 2 Jazzy or later, or --contestants {DIFFIK}."
    prefixes = [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]
    missing = [
        package
        for package in _CONTROL_PACKAGES + (_SERVO_PACKAGES if with_servo else ())
        if not any((prefix / "share/ament_index/resource_index/packages" / package).exists() for prefix in prefixes)
    ]
    if not missing:
        return ""
    names = " ".join(f"ros-{distribution}-{package.replace('_', '-')}" for package in missing)
    return (
        f"This benchmark needs ROS packages that were not found. Install them, and source ROS:\n"
        f"  sudo apt install {names}\n"
        f"  source /opt/ros/{distribution}/setup.bash"
    )


def scenarios_in(output: str, args: argparse.Namespace) -> list[str]:
    """Those of the chosen scenarios that run in `output`, in their fixed order."""
    chosen = [name for name in SCENARIOS if name in args.scenarios]
    if args.output is not None:
        return chosen if output == args.output else []
    return [name for name in chosen if output == "trajectory" or name == "hand"]


def run(contestant: str, output: str, args: argparse.Namespace, hand: Hand) -> Iterator[tuple[str, dict[str, str]]]:
    """Start one contestant with one output, and yield the name and the figures of each scenario."""
    # These import ROS packages, which `installation_problem` has to look for first.
    from benchmarks.servo import scenarios
    from benchmarks.servo.rig import Rig

    with contextlib.ExitStack() as stack:
        rig = Rig(stack, contestant, LIMITS[args.limits], output, args.manager_rate, args.overrides)
        plays = {
            "hand": lambda: scenarios.follow(rig, hand, 0.0, args.cpu),
            "jitter": lambda: scenarios.follow(rig, hand, scenarios.JITTER, args.cpu),
            "goal": lambda: scenarios.goal(rig),
            "joint-limit": lambda: scenarios.joint_limit(rig),
            "stretch": lambda: scenarios.stretch(rig),
            "obstacle": lambda: scenarios.obstacle(rig),
        }
        for name in scenarios_in(output, args):
            print(f"{contestant}: {name}, in {output} output", file=sys.stderr, flush=True)
            yield name, plays[name]()


def main(words: list[str] | None = None) -> None:
    args, hand = parse_arguments(words)
    contestants = list(dict.fromkeys(args.contestants))
    if problem := installation_problem(with_servo=contestants != [DIFFIK]):
        sys.exit(problem)
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    confine()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the programs are ended, as after Ctrl-C
    for output in OUTPUTS:
        if not scenarios_in(output, args):
            continue
        results = [dict(run(contestant, output, args, hand)) for contestant in contestants]
        for name, figures in results[0].items():
            rows = [[figure, *(result[name][figure] for result in results)] for figure in figures]
            print_table(f"{name}, in {output} output", ["", *contestants], rows)


if __name__ == "__main__":
    main()
