"""The demo's tasks after its goals: a followed target, a taught path, a contact and a grasp.

Each prints its figures, and returns what went wrong, which is empty if nothing did. The figures come from the
simulator's joint states and its cube, and not from what the node reports.
"""

import tempfile
from pathlib import Path

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.cli.demo.evaluation import Evaluator
from diffik_ros.cli.demo.tour import TARGET_RATE, PickAndPlace, TableSearch, distance_from_path
from diffik_ros.cli.figure_eight import DURATION, FigureEight
from diffik_ros.kinematics.gripper import GripperJoint
from diffik_ros.recording import RecordedPath, read_path
from diffik_ros.ros.client import Client, Outcome
from diffik_ros.ros.status_values import CLOSED, OPEN

_PATH_TOLERANCE = 0.05  # of the taught path's width
_CUBE_TOLERANCE = 0.005  # m
_OPENING_TOLERANCE = 0.05  # of the stroke


def follow_and_repeat(target: FigureEight, client: Client, evaluator: Evaluator) -> str:
    """Lead the arm with a moving target and record its motion. Then replay the recording."""
    speed = f"at up to {target.top_speed():.2f} m/s"
    _announce(f"Following a figure eight for {DURATION:g} s, {speed}, seen {TARGET_RATE:g} times a second.")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "taught.txt")
        with client.record(file):
            following, wrong = evaluator.follow(target)
        recording = read_path(file)
    _figure("lag, with the servo's own", 1e3 * following.lag, "ms", decimals=0)
    _figure("from the target, mean", 1e3 * following.distance, "mm")
    _figure("apart from the lag, most", 1e3 * following.residual, "mm")
    return wrong or _repeat(recording, evaluator.tool_path(), target.top_speed() / 2.0, client, evaluator)


def _repeat(recording: RecordedPath, taught: Array, speed: float, client: Client, evaluator: Evaluator) -> str:
    _announce(
        f"That motion was recorded as {len(recording.poses)} poses. Repeating it as a taught path, at {speed:.2f} m/s."
    )
    evaluator.begin()
    # If a busy computer holds the node up, the arm brakes along its tangent. At this speed, that stays near the path.
    with client.temporary_parameters(max_linear_speed=speed):
        outcome = client.follow(recording.poses, recording.frame, approach=True)
    evaluator.await_rest()
    repeated = evaluator.tool_path()
    # In both directions (the Hausdorff distance), or a part that was left out would go unnoticed.
    deviation = max(distance_from_path(repeated, taught), distance_from_path(taught, repeated))
    _figure("off the taught path, most", 1e3 * deviation, "mm")
    if not outcome:
        return _failure("the path", outcome)
    return "the tool left the taught path" if deviation > _PATH_TOLERANCE * np.ptp(taught, axis=0).max() else ""


def find_table(search: TableSearch, client: Client, evaluator: Evaluator) -> str:
    """Move down toward a goal inside the table, of which only the force sensor can tell the node."""
    _announce(f"Moving to a goal {1e3 * search.depth:.0f} mm inside a table, until the force sensor feels it.")
    if not (outcome := client.move_to(search.above)):
        return _failure("the approach", outcome)
    evaluator.await_rest()
    if not (outcome := client.tare()):
        return _failure("taring", outcome)
    evaluator.begin()
    contact = client.move_until_contact(search.inside, speed=search.speed)
    evaluator.await_rest()
    dent = search.height - evaluator.tool_path()[:, 2].min()
    _figure("into the table, most", 1e3 * dent, "mm")
    if not contact:
        return _failure("the search", contact.outcome)
    if dent < 0.0:
        return "a contact was reported before the tool touched the table"
    if dent > search.depth / 2.0:
        return "the tool pressed on into the table"
    outcome = client.move_to(search.above)
    return "" if outcome else _failure("the retreat", outcome)


def move_cube(job: PickAndPlace, client: Client, evaluator: Evaluator) -> str:
    """Grasp the simulator's cube, carry it, and set it down."""
    _announce("Picking up a cube, and setting it down elsewhere.")
    start = evaluator.cube_position()
    if not (outcome := client.follow([job.above(job.pick), job.pick])):
        return _failure("the approach", outcome)
    if not (grasp := client.grasp()):
        return _failure("the grasp", grasp.outcome)
    _figure("holding, at an opening of", 100.0 * grasp.opening, "%", decimals=0)
    if not (outcome := client.follow([job.above(job.pick), job.above(job.place)])):
        return _failure("the carry", outcome)
    rise = evaluator.cube_position()[2] - start[2]
    _figure("the cube was lifted by", 1e3 * rise, "mm")
    # The first outcome that is a failure ends the chain.
    outcome = client.move_to(job.place) and client.move_gripper(OPEN) and client.move_to(job.above(job.place))
    if not outcome:
        return _failure("setting it down", outcome)
    miss = np.linalg.norm(evaluator.cube_position() - start - (job.place - job.pick)[:3, 3])
    _figure("the cube is off its place", 1e3 * miss, "mm")
    if rise < job.lift - _CUBE_TOLERANCE:
        return "the cube did not rise with the gripper"
    return "the cube is not at its place" if miss > _CUBE_TOLERANCE else ""


def close_and_open(gripper: GripperJoint, client: Client, evaluator: Evaluator) -> str:
    """Work a gripper that has nothing to hold."""
    _announce(f"Closing and opening {gripper.name}, with nothing between the fingers.")
    for name, wanted in {"closed": CLOSED, "opened": OPEN}.items():
        outcome = client.move_gripper(wanted)
        evaluator.await_rest()
        opening = gripper.opening(evaluator.joint_position(gripper.name))
        _figure(f"{name} to an opening of", 100.0 * opening, "%", decimals=0)
        if outcome.state != "reached":
            return _failure("the gripper's move", outcome)
        if abs(opening - wanted) > _OPENING_TOLERANCE:
            return "the fingers are not at their goal"
    return ""


def _announce(sentence: str) -> None:
    print(f"\n{sentence}", flush=True)


def _figure(label: str, value: float, unit: str, decimals: int = 1) -> None:
    rounded = round(value, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    print(f"{label:<26}{rounded:>9.{decimals}f} {unit}", flush=True)


def _failure(step: str, outcome: Outcome) -> str:
    return f"{step} ended {outcome.state}" + (f" ({outcome.reason})" if outcome.reason else "")
