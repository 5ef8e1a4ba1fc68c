"""One-shot inverse kinematics: random reachable goals from random starts, all judged by the same test."""

import gc
import os
import time
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.peers.arms import BenchmarkArm
from benchmarks.peers.report import US, Target, print_table, print_wins
from diffik_ros import Chain, solve
from diffik_ros.checks import Array
from diffik_ros.kinematics.poses import pose_distance

TOLERANCE = 1e-5
_BATCH = 100
_RESIDUAL = TOLERANCE**2 / 2.0  # ik_LM's tolerance bounds half the squared error

Solver = Callable[[Array, Array], Any]  # goals and starts, to a posture each


def matched_solvers(chain: Chain) -> dict[str, Solver]:
    """Our `solve`, and ik_LM with three dampings at the same tolerance."""
    ik_lm = _as_ets(chain).ik_LM
    peers = {f"ik_LM, k={k:g}": _each(partial(ik_lm, tol=_RESIDUAL, k=k)) for k in (1.0, 0.1, 0.01)}
    return {US: _each(partial(solve, chain)), **peers}


def race(
    arm: BenchmarkArm, solvers: dict[str, Solver], quick: bool, rng: np.random.Generator
) -> tuple[dict[str, float], dict[str, list[float]]]:
    """Give the solvers the same goals, in turns. Returns each one's mean microseconds, and its error at every goal."""
    chain = arm.chain
    for solver in solvers.values():  # compiles
        solver(chain.pose(arm.home)[None], arm.home[None])
    gc.freeze()  # A collection that went through the compiler's objects would take longer than a batch.
    seconds: dict[str, list[float]] = defaultdict(list)
    errors: dict[str, list[float]] = defaultdict(list)
    for _ in range(5 if quick else 50):
        goals = chain.pose(arm.random_postures(rng, _BATCH))
        starts = arm.random_postures(rng, _BATCH)
        for name, solver in solvers.items():
            own_starts = starts.copy()  # ik_LM may write into them
            began = time.thread_time()
            postures = solver(goals, own_starts)
            seconds[name].append((time.thread_time() - began) / _BATCH)
            errors[name] += [_error(chain, q, goal) for q, goal in zip(postures, goals, strict=True)]
    return {name: 1e6 * float(np.mean(values)) for name, values in seconds.items()}, errors


def run(arm: BenchmarkArm, quick: bool, seed: int) -> list[Target]:
    rng = np.random.default_rng(seed)
    matched = matched_solvers(arm.chain)
    solvers = {**matched, "ik_LM, its own looser tolerance": _each(_as_ets(arm.chain).ik_LM)}
    mean, errors = race(arm, solvers, quick, rng)
    solved = {name: 100.0 * float(np.mean(np.array(values) <= TOLERANCE)) for name, values in errors.items()}
    rows = [
        [
            name,
            f"{solved[name]:.2f}",
            f"{100.0 * np.mean(np.array(errors[name]) <= 2e-3):.2f}",
            f"{mean[name]:.1f} ({mean[name] / mean[US]:.1f}x)",
        ]
        for name in solvers
    ]
    title = f"One-shot IK inside the joint limits, {arm.name}, {len(errors[US])} goals"
    print_table(title, ["", f"% within {TOLERANCE:g}", "% within 0.002", "mean us (against ours)"], rows)
    print_wins(["solved", "time"], {name: (100.0 - solved[name], mean[name]) for name in matched})
    return [Target(f"solve: % solved, {arm.name}", solved[US], 99.9, at_least=True), *_stacks(arm, quick, rng)]


def _stacks(arm: BenchmarkArm, quick: bool, rng: np.random.Generator) -> list[Target]:
    """A stack in one call against a Python loop: in CPU time on one core, and in elapsed time on all."""
    chain = arm.chain
    rows = []
    targets = []
    postures = arm.random_postures(rng, 40_000)
    goals = chain.pose(postures[:4000])
    starts = arm.random_postures(rng, 4000)
    for name, job, stacks in (("pose", chain.pose, [postures]), ("solve", partial(solve, chain), [goals, starts])):
        rounds = [_stack_round(job, stacks) for _ in range(3 if quick else 11)]
        loop, alone, shared = 1e6 * np.median(rounds, axis=0) / len(stacks[0])
        rows.append([f"{name}, {len(stacks[0])} at once", *(f"{value:.2f}" for value in (loop, alone, shared))])
        targets.append(Target(f"{name}: a stack's time / a loop's on one core, {arm.name}", alone / loop, 0.5))
    print_table(f"Stacks, {arm.name}, us an entry", ["", "loop", "one call, one core", "one call, all cores"], rows)
    return targets


def _stack_round(job: Callable[..., Any], stacks: list[Array]) -> tuple[float, float, float]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    loop = _seconds(time.thread_time, lambda: deque(map(job, *stacks), 0))
    alone = _seconds(time.thread_time, partial(job, *stacks))
    os.sched_setaffinity(0, cores)
    return loop, alone, _seconds(time.perf_counter, partial(job, *stacks))


def _seconds(clock: Callable[[], float], job: Callable[[], Any]) -> float:
    began = clock()
    job()
    return clock() - began


def _each(solver: Callable[[Array, Array], Any]) -> Solver:
    return lambda goals, starts: [solver(goal, start).q for goal, start in zip(goals, starts, strict=True)]


def _error(chain: Chain, q: Array, goal: Array) -> float:
    """The larger of metres and radians; infinite outside the joint limits."""
    inside = (chain.lower - 1e-9 <= q).all() and (q <= chain.upper + 1e-9).all()
    return max(pose_distance(chain.pose(q), goal)) if inside else np.inf


def _as_ets(chain: Chain) -> Any:
    """The chain as the Robotics Toolbox's elementary transforms, compiled. Its joints must turn about x, y or z."""
    from roboticstoolbox import ET, ETS

    elements = []
    for joint in chain.robot.joints_above(chain.tip):
        if not np.allclose(joint.origin, np.eye(4)):
            elements.append(ET.SE3(joint.origin))
        if joint.kind != "fixed":
            index = int(np.abs(joint.axis).argmax())
            turn = (ET.Rx, ET.Ry, ET.Rz)[index]
            elements.append(turn(flip=bool(joint.axis[index] < 0.0), qlim=[joint.lower, joint.upper]))
    return ETS(elements).compile()
