"""Say whether an arm will work: its chain, limits and reach, what is wrong, and parameters to start from.

  diffik check arm.urdf
  diffik check arm.urdf.xacro --arg prefix:=left_ --tip left_tool0 --joint-limits joint_limits.yaml
  diffik check arm.urdf --parameters > arm.yaml
  diffik check --live                          # the running robot, which it does not move
  diffik check --live --parameters > arm.yaml

Where the tip is in doubt, each candidate is reported.
Exit status: 0 usable, 1 the running robot is not ready, 2 not usable.
"""

import argparse
import sys
from typing import Any

from diffik_ros.checks import as_positive
from diffik_ros.cli.arm import add_arm_arguments, print_json, read_robot, with_named_limits
from diffik_ros.cli.check.diagnosis import diagnose
from diffik_ros.cli.check.report import describe, geometry_findings, parameter_file
from diffik_ros.cli.check.text import print_report
from diffik_ros.collision import Body
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.kinematics.urdf.ends import tip_candidates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arm_arguments(parser, optional=True)
    parser.add_argument("--live", action="store_true", help="check the running robot; it then needs no ARM.urdf")
    parser.add_argument("--namespace", help="with --live: the driver's namespace (default: found)")
    parser.add_argument("--wait", type=float, default=10.0, help="with --live: seconds to wait for it (default: 10)")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--parameters", action="store_true", help="print only the parameter file")
    form.add_argument("--json", action="store_true", help="print the report as JSON")


def run(args: argparse.Namespace) -> int:
    if not args.urdf and (args.arg or not args.live):
        raise InputError("expected a .urdf or .xacro file" + ("" if args.arg else ", or --live for a running robot"))
    if args.namespace is not None and not args.live:
        raise InputError("--namespace needs --live")
    robot = read_robot(args) if args.urdf else None
    survey = None
    if args.live:
        from diffik_ros.cli.check.listening import listen

        survey = listen(args.namespace, as_positive(args.wait, "--wait"), needs_description=robot is None)
        robot = robot or with_named_limits(parse_urdf(survey.description), args)
    assert robot is not None
    if args.parameters:
        chain = Chain(robot, args.base, args.tip)
        found = diagnose(survey, chain) if survey else None
        print(parameter_file(chain, args.joint_limits, found))
        for problem in found.problems if found else ():
            print(f"diffik check: {problem}", file=sys.stderr)
        return int(bool(found and found.problems))
    chains, refused = _chains(robot, args.base, args.tip)
    diagnoses = [diagnose(survey, chain) if survey else None for chain in chains]
    bodies = [Body(chain) for chain in chains]
    report: dict[str, Any] = {
        "robot": robot.name,
        "tip_in_doubt": len(chains) + len(refused) > 1,
        "notes": [*robot.notes, *geometry_findings(bodies), *refused],
        "chains": [
            describe(chain, body, args.joint_limits, found)
            for chain, body, found in zip(chains, bodies, diagnoses, strict=True)
        ],
    }
    (print_json if args.json else print_report)(report)
    return int(all(found and found.problems for found in diagnoses))


def _chains(robot: Robot, base: str | None, tip: str | None) -> tuple[list[Chain], list[str]]:
    """A chain to each candidate for the tip, and why the others have none."""
    chains = []
    errors = {}
    for candidate in [tip] if tip else tip_candidates(robot, base):
        try:
            chains.append(Chain(robot, base, candidate))
        except UrdfError as error:
            errors[candidate] = error
    if not chains:
        raise next(iter(errors.values()))
    return chains, [f"No chain leads to {candidate!r}: {error}." for candidate, error in errors.items()]
