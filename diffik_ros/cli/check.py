"""Say whether a URDF will work: its chain, limits and reach, what is suspect in it, and parameters to start from.

  diffik check arm.urdf
  diffik check arm.urdf.xacro --arg prefix:=left_ --tip left_tool0
  diffik check arm.urdf --parameters > arm.yaml

Where the tip is in doubt, each candidate is reported. Exit status: 0 usable, 2 not usable.
"""

import argparse
import json
import math
import textwrap
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.cli.arm import add_arm_arguments, limit_text, print_json, print_table, read_robot
from diffik_ros.collision import Body
from diffik_ros.control import Settings
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf.ends import tip_candidates

# What a goal may ask for, the most first, as weights.
_TASKS = {
    "position and orientation": (1, 1, 1, 1, 1, 1),
    "position and the direction of the tool's z axis": (1, 1, 1, 1, 1, 0),
    "position and the turn about the tool's z axis": (1, 1, 1, 0, 0, 1),
    "position only": (1, 1, 1, 0, 0, 0),
}
_USABLE = 0.01  # smallest over largest singular value, in a good posture, of a task that the arm can really do
_STARTING_SETTINGS = ("output", "max_joint_velocity", "max_joint_acceleration", "max_linear_speed", "max_angular_speed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arm_arguments(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--parameters", action="store_true", help="print only the parameter file")
    form.add_argument("--json", action="store_true", help="print the report as JSON")


def run(args: argparse.Namespace) -> int:
    robot = read_robot(args)
    if args.parameters:
        chain = Chain(robot, args.base, args.tip)
        print(_parameters(chain, _task(chain)))
        return 0
    chains, refused = _chains(robot, args.base, args.tip)
    report: dict[str, Any] = {
        "robot": robot.name,
        "tip_in_doubt": len(chains) + len(refused) > 1,
        "notes": [*robot.notes, *refused],
        "chains": [_describe(chain) for chain in chains],
    }
    if args.json:
        print_json(report)
    else:
        _print_report(report)
    return 0


def _chains(robot: Robot, base: str | None, tip: str | None) -> tuple[list[Chain], list[str]]:
    """A chain to each candidate for the tip, and why the others have none."""
    chains, errors = [], {}
    for candidate in [tip] if tip else tip_candidates(robot, base):
        try:
            chains.append(Chain(robot, base, candidate))
        except UrdfError as error:
            errors[candidate] = error
    if not chains:
        raise next(iter(errors.values()))
    return chains, [f"No chain leads to {candidate!r}: {error}." for candidate, error in errors.items()]


def _describe(chain: Chain) -> dict[str, Any]:
    body, task = Body(chain), _task(chain)
    limits = zip(chain.joint_names, chain.lower, chain.upper, chain.max_velocity, strict=True)
    path = chain.robot.joints_above(chain.tip)
    notes = [
        f"Joint {joint.name!r} follows {joint.mimic.joint!r}, and is not commanded." for joint in path if joint.mimic
    ]
    if task is None:
        notes.append("The tool cannot move in all three directions; give the others a zero in weights.")
    return {
        "base": chain.base,
        "tip": chain.tip,
        "joints": [
            {"name": name, "type": chain.robot.joints[name].kind, "lower": low, "upper": high, "max_velocity": speed}
            for name, low, high, speed in limits
        ],
        "reach": _reach(chain),
        "controls": task,
        "notes": notes,
        "collision": {"capsules": len(body.capsules), "pairs": len(body.pairs), "notes": body.notes},
        "parameters": _parameters(chain, task),
    }


def _postures(chain: Chain, count: int) -> Array:
    low = np.where(np.isfinite(chain.lower), chain.lower, np.minimum(chain.upper, math.pi) - math.tau)
    high = np.where(np.isfinite(chain.upper), chain.upper, low + math.tau)
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))


def _reach(chain: Chain) -> float:
    """How far the tip gets from the first joint's axis: the best of many postures, then of ever nearer ones."""
    onward = [chain.robot.joints[name] for name in chain.joint_names[1:]]
    if any(joint.kind == "prismatic" and math.isinf(joint.upper - joint.lower) for joint in onward):
        return math.inf
    first, postures = chain.robot.joints[chain.joint_names[0]], _postures(chain, 1000)
    spread = postures - postures.mean(axis=0)
    for step in 0.7 ** np.arange(12):
        poses = chain.robot.link_poses(dict(zip(chain.joint_names, postures.T, strict=True)))
        tips = np.linalg.solve(poses[first.child], poses[chain.tip])[:, :3, 3]
        distances = np.linalg.norm(np.cross(tips, first.axis), axis=1)
        postures = np.clip(postures[distances.argmax()] + step * spread, chain.lower, chain.upper)
    return float(distances.max())


def _task(chain: Chain) -> str | None:
    """The most that this arm's joints can control at once."""
    postures = _postures(chain, 50)
    jacobians = np.array([chain.jacobian(q) for q in postures])
    rotations = np.array([chain.pose(q)[:3, :3] for q in postures])
    jacobians[:, 3:] = chain.length * rotations.transpose(0, 2, 1) @ jacobians[:, 3:]
    jacobians /= np.maximum(np.linalg.norm(jacobians, axis=1, keepdims=True), 1e-12)  # slides and hinges alike
    tilts = np.abs(jacobians[:, 3:5]).max() > 1e-3
    for task, weights in _TASKS.items():
        if tilts and weights[3:] == (0, 0, 1):
            continue  # a turn about the tool's axis says little unless that axis stays put, as a SCARA's does
        values = np.linalg.svd(jacobians[:, np.flatnonzero(weights)], compute_uv=False)
        if values.shape[1] == sum(weights) and np.median(values[:, -1] - _USABLE * values[:, 0]) > 0.0:
            return task
    return None


def _parameters(chain: Chain, task: str | None) -> str:
    defaults = Settings()
    values: dict[str, Any] = {"base_link": chain.base, "tip_link": chain.tip, "joints": chain.joint_names}
    values |= {name: getattr(defaults, name) for name in (*_STARTING_SETTINGS, "avoid_collisions")}
    comments = {"joints": "for position and velocity output: in the order of the arm's controller"}
    if task and 0 in _TASKS[task]:
        values["weights"], comments["weights"] = [float(weight) for weight in _TASKS[task]], task
    lines = ["/**:", "  ros__parameters:"]
    for name, value in values.items():
        lines += [f"    # {comments[name]}"] if name in comments else []
        lines.append(f"    {name}: {json.dumps(value, ensure_ascii=False)}")
    return "\n".join(lines)


def _print_report(report: dict[str, Any]) -> None:
    if report["tip_in_doubt"]:
        tips = ", ".join(chain["tip"] for chain in report["chains"])
        print(f"The tip is in doubt: choose one with --tip, and give the node tip_link. Usable tips: {tips}.\n")
    for chain in report["chains"]:
        joints, collision = chain["joints"], chain["collision"]
        print(f"{report['robot']}: {len(joints)} joints from {chain['base']} to {chain['tip']}\n")
        rows = [["joint", "type", "lower", "upper", "speed", "unit"]]
        for joint in joints:
            numbers = (limit_text(joint[key]) for key in ("lower", "upper", "max_velocity"))
            rows.append([joint["name"], joint["type"], *numbers, "m" if joint["type"] == "prismatic" else "rad"])
        print_table(rows, left=2)
        reach = f"{chain['reach']:.2f} m from the first joint's axis" if math.isfinite(chain["reach"]) else "no limit"
        print(f"\nReach: {reach}")
        print(f"Controls: {chain['controls'] or 'less than position'}")
        _print_notes(chain["notes"])
        print(f"With avoid_collisions: {collision['capsules']} capsules, {collision['pairs']} pairs to check")
        _print_notes(collision["notes"])
        print(f"\nParameters to start from (--parameters prints only these):\n\n{chain['parameters']}\n")
    print("Suspect in the file:" if report["notes"] else "Nothing in the file is suspect.")
    _print_notes(report["notes"])


def _print_notes(notes: list[str]) -> None:
    for note in notes:
        print(
            textwrap.fill(
                note,
                110,
                initial_indent="  - ",
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        )
