"""Drive a simulated arm through goals, a moving target, a taught path, a contact and a grasp, or from the browser.

The simulator and the node run as separate processes, in a ROS domain of their own that stays on this machine.
Exit status: 0 if every move ended as it should, 1 if one did not, 2 if the demo could not run.
"""

import argparse
import contextlib
import importlib.util
import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from diffik_ros.cli.demo.programs import Programs
from diffik_ros.cli.view import add_port, check_port
from diffik_ros.control.settings import OUTPUTS
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros.domain import confine
from diffik_ros.ros.runtime.signals import deferred_signals

if TYPE_CHECKING:
    from diffik_ros.cli.demo.evaluation import Evaluation, Evaluator
    from diffik_ros.cli.demo.tour import Tour
    from diffik_ros.ros.client import Client

_START_UP = 600.0  # s; compiling on a slow, busy machine
_ROW = "{:<19}{:<9}{:>7}{:>12}{:>13}{:>14}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--interactive", action="store_true", help="drag the arm in the browser instead of the tour")
    parser.add_argument("--urdf", type=Path, help="your own arm, as a .urdf or .xacro file")
    parser.add_argument("--base", help="its base link (default: inferred)")
    parser.add_argument("--tip", help="its tip link (default: inferred)")
    parser.add_argument("--output", choices=OUTPUTS, default="trajectory", help="kind of command (default: trajectory)")
    add_port(parser)


def run(args: argparse.Namespace) -> int:
    check_port(args.port)
    if args.urdf is None and (args.base or args.tip):
        raise InputError("--base and --tip go with --urdf")
    for package in ("rclpy", "mujoco", *(["viser"] if args.interactive else [])):
        if importlib.util.find_spec(package) is None:  # otherwise the error would be hidden in a child's log
            raise ModuleNotFoundError(name=package)
    domain = confine()
    print("Starting. The first run compiles the controller, which takes a minute or two.", flush=True)
    tour = _choose_tour(args)
    with Programs() as programs:
        _start(programs, tour, args)
        chain = tour.chain
        print(f"{chain.robot.name}: {chain.tip} in {chain.base}, {args.output} commands, ROS_DOMAIN_ID={domain}")
        print(*tour.notes, "", sep="\n", flush=True)
        try:
            status = _drive(programs, tour, args.interactive)
        except DiffikError:
            programs.check()  # a program that has ended is the better explanation
            raise
        return _play(programs) if args.interactive else status


def _choose_tour(args: argparse.Namespace) -> "Tour":
    from diffik_ros.cli.demo.rehearsal import find_tour, require_goals
    from diffik_ros.cli.demo.tour import for_dragging, own_tour

    tour = own_tour() if args.urdf is None else find_tour(args.urdf, args.base, args.tip, args.output)
    if args.interactive:
        return for_dragging(tour)
    require_goals(tour)
    return tour


def _start(programs: Programs, tour: "Tour", args: argparse.Namespace) -> None:
    ends = {"base_link": tour.chain.base, "tip_link": tour.chain.tip}
    programs.start_node("diffik_sim", "diffik_ros.sim.node", {**ends, **tour.simulator_parameters()})
    # The simulator shares the processor with a browser and whatever else, so it may be late without being broken.
    patience = {"joint_state_timeout": 2.0, "stall_timeout": 3.0, "wrench_timeout": 2.0}
    parameters = {**ends, **tour.parameters, **patience, "output": args.output}
    programs.start_node("diffik_node", "diffik_ros.ros.node.main", parameters)
    if args.interactive:
        programs.start("diffik", "diffik_ros.cli.main", ["view", "--control", "--port", str(args.port)])


def _drive(programs: Programs, tour: "Tour", interactive: bool) -> int:
    """Run the tour and return the exit status. For the browser, only put the tour's ball in place."""
    from diffik_ros.cli.demo.evaluation import Evaluator
    from diffik_ros.ros.client import Client

    with contextlib.ExitStack() as cleanup:
        with deferred_signals():  # or Ctrl-C could come between making one and arranging to close it
            client = cleanup.enter_context(Client())
            evaluator = cleanup.enter_context(contextlib.closing(Evaluator(tour, client, programs.check)))
        _wait_for_node(programs, client)
        if interactive:
            evaluator.place(next((goal.ball for goal in tour.goals if goal.ball), None))
            return 0
        wrong = _visit_all(tour, evaluator)
        print(f"\n{len(tour.goals) - wrong} of {len(tour.goals)} goals ended as they should.", flush=True)
        wrong += _run_tasks(tour, client, evaluator)
    rejections = re.findall(r"Rejected .*", programs.output("diffik_sim"))
    if rejections:
        print(f"\nThe simulator rejected {len(rejections)} commands. {rejections[0]}")
    return 1 if wrong or rejections else 0


def _wait_for_node(programs: Programs, client: "Client") -> None:
    from diffik_ros.ros.client import NodeUnavailable

    deadline = time.monotonic() + _START_UP
    while True:
        programs.check()
        try:
            client.wait_until_ready(0.5)
            if client.status["listeners"] != "0":
                return
            time.sleep(0.1)
        except NodeUnavailable:
            if time.monotonic() > deadline:
                raise
        if time.monotonic() > deadline:
            raise DiffikError("the node does not find the simulator's command topic")


def _visit_all(tour: "Tour", evaluator: "Evaluator") -> int:
    """Print a row for each goal as it ends, and return how many ended wrongly."""
    print(_ROW.format("goal", "outcome", "time", "error", "", "off the line"), flush=True)
    wrong = 0
    for goal in tour.goals:
        evaluation = evaluator.visit(goal)
        print(_describe(goal.name, evaluation), flush=True)
        wrong += bool(evaluation.wrong)
    return wrong


def _run_tasks(tour: "Tour", client: "Client", evaluator: "Evaluator") -> int:
    """Run each task that the tour has, and return how many went wrong."""
    from diffik_ros.cli.demo import tasks

    plans: list[tuple[Callable[[Any, Client, Evaluator], str], Any]] = [
        (tasks.follow_and_repeat, tour.target),
        (tasks.find_table, tour.search),
        (tasks.move_cube, tour.job),
        (tasks.close_and_open, tour.gripper),
    ]
    count = 0
    for task, plan in plans:
        if plan is not None and (wrong := task(plan, client, evaluator)):
            print(f"    WRONG: {wrong}", flush=True)
            count += 1
    return count


def _describe(name: str, evaluation: "Evaluation") -> str:
    angle = "" if math.isnan(evaluation.orientation_error) else f"{evaluation.orientation_error:.4f} rad"
    error = f"{1e3 * evaluation.position_error:.2f} mm"
    off_line = f"{1e3 * evaluation.off_line:.2f} mm"
    row = _ROW.format(name, evaluation.state, f"{evaluation.duration:.1f} s", error, angle, off_line)
    remarks = [evaluation.reason, evaluation.wrong and f"WRONG: {evaluation.wrong}"]
    return "\n    ".join([row, *filter(None, remarks)])


def _play(programs: Programs) -> int:
    """Print the page's address once it is up, and wait for Ctrl-C."""
    address = None
    with contextlib.suppress(KeyboardInterrupt):  # the ordinary way out
        while True:
            programs.check()
            if address is None and (address := re.search(r"http://\S+(?=\n)", programs.output("diffik"))):
                print(f"Open {address[0]} and drag the arrows at the tool. Ctrl-C ends the demo.", flush=True)
            time.sleep(0.2)
    return 0
