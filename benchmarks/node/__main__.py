"""diffik_node over real DDS, measured from outside: python -m benchmarks.node [PART ...] [--quick]

cpu        CPU per tick at 100 Hz while tracking a 90 Hz target, beside a node that only passes the same messages
fast       the same at 500 and 1000 Hz, where jitter and missed ticks matter
latency    from a target, or a goal, to the command that answers it
start      from the program's start to `idle`
first      the same with nothing compiled yet, from an install that cannot be written to
no-numba   CPU per tick uncompiled; run only when named
memory     resident memory over ten minutes of motion; run only when named
"""

import argparse
import itertools
import multiprocessing
import os
import random
import shutil
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rclpy

import diffik_ros
from benchmarks.node.harness import BASELINE, CHAIN, DIFFIK, HAND, START, Harness
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.domain import confine

AVOIDING = {"avoid_collisions": True, "floor": True}


@dataclass
class Round:
    cpu: float  # s per tick
    gaps: np.ndarray  # s between commands
    stolen: float  # s for which a hypervisor ran something else, over all cores
    faults: int


def stolen_seconds() -> float:
    """The total time for which a hypervisor has run something else. Ticks missed then are not the node's fault."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def one_round(program: list[str], rate: int, duration: float, **options) -> Round:
    with Harness(program, rate, **options) as harness:
        harness.ready()
        harness.hand = itertools.cycle(HAND)
        harness.wait(0.5)
        harness.sent.clear()
        before = harness.cpu_seconds()
        stolen = stolen_seconds()
        harness.wait(duration)
        per_tick = (harness.cpu_seconds() - before) / len(harness.sent)
        return Round(per_tick, np.diff(harness.sent), stolen_seconds() - stolen, harness.faults)


def compare(rate: int, subjects: dict[str, dict], quick: bool) -> None:
    """The nodes take turns, so that each ratio is of two neighbouring rounds."""
    rounds: dict[str, list[Round]] = {name: [] for name in ("do-nothing", *subjects)}
    for _ in range(1 if quick else 5):
        for name, results in rounds.items():
            program = DIFFIK if name in subjects else BASELINE
            results.append(one_round(program, rate, 2.0 if quick else 3.0, **subjects.get(name, {})))
    for name, results in rounds.items():
        ratios = [ours.cpu / baseline.cpu for ours, baseline in zip(results, rounds["do-nothing"], strict=True)]
        gaps = np.concatenate([result.gaps for result in results])
        p50, p99 = np.percentile(np.abs(gaps - 1.0 / rate), [50, 99]) * 1e6
        missed = max(1.0 - len(gaps) / (gaps.sum() * rate), 0.0)
        print(
            f"| {rate} | {name} | {statistics.median(result.cpu for result in results) * 1e6:.0f} "
            f"| {statistics.median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f}) | {p50:.0f} | {p99:.0f} "
            f"| {missed:.2%} | {sum(result.stolen for result in results) / gaps.sum():.1%} "
            f"| {sum(result.faults for result in results)} |",
            flush=True,
        )


def table_head() -> None:
    print(
        "| Hz | node | CPU per tick, us | to do-nothing | jitter p50, us | p99, us | ticks missed | stolen | faults |"
    )
    print("|---" * 9 + "|")


def cpu(quick: bool) -> None:
    table_head()
    compare(100, {"diffik": {}, "diffik, window": {"trajectory_form": "window"}}, quick)


def fast(quick: bool) -> None:
    table_head()
    compare(500, {"diffik": {}, "diffik, avoid_collisions": AVOIDING}, quick)
    compare(1000, {"diffik": {}}, quick)


def no_numba(quick: bool) -> None:
    table_head()
    uncompiled = {"env": {"DIFFIK_NO_NUMBA": "1"}}
    compare(100, {"no numba": uncompiled, "no numba, avoid_collisions": {**uncompiled, **AVOIDING}}, quick)


def latency(quick: bool) -> None:
    """The time from sending a target or a goal until the first command that moves the arm is received."""
    rng = random.Random(0)
    for rate, kind in itertools.product((100, 500), ("target", "goal")):
        delays = []
        with Harness(DIFFIK, rate) as harness:
            harness.ready()
            for number in range(5 if quick else 30):
                pose = stamped_pose(CHAIN.pose(START + 0.002 * (-1) ** number))
                while harness.answers or (
                    kind == "goal" and harness.sent
                ):  # until it is still, and after a goal silent
                    harness.answers.clear()
                    harness.sent.clear()
                    harness.wait(0.15)
                time.sleep(rng.random() / rate)  # at any phase of the tick
                harness.hand = itertools.repeat(pose) if kind == "target" else None
                sent = time.time()
                (harness.targets if harness.hand else harness.goals).publish(pose)
                harness.until(lambda: harness.answers, 10.0)
                delays.append((harness.answers[0] - sent) * 1e3)
        print(f"{kind} to its command at {rate} Hz: median {np.median(delays):.1f} ms, worst {max(delays):.1f} ms")


def time_to_idle(**options) -> float:
    with Harness(DIFFIK, 100, **options) as harness:
        harness.until(lambda: harness.state == "idle")
        return time.monotonic() - harness.started


def start(quick: bool) -> None:
    for name, options in (("default", {}), ("avoid_collisions", AVOIDING)):
        time_to_idle(**options)
        times = [time_to_idle(**options) for _ in range(1 if quick else 5)]
        print(f"start to idle, warm cache, {name}: median {np.median(times):.2f} s, worst {max(times):.2f} s")


def first(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "install", "diffik_ros")
        shutil.copytree(Path(diffik_ros.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
        for marker in list(package.rglob("__init__.py")):
            marker.with_name("__pycache__").touch()  # a file in the folder's place stops even root
        env = {"PYTHONPATH": str(package.parent), "HOME": folder, "XDG_CACHE_HOME": f"{folder}/cache", "TMPDIR": folder}
        cold, warm = time_to_idle(env=env), time_to_idle(env=env)
        print(f"start to idle, read-only install: first {cold:.1f} s (it compiles), second {warm:.2f} s")


def memory(quick: bool) -> None:
    duration = 20.0 if quick else 600.0
    sizes = []
    with Harness(DIFFIK, 500, **AVOIDING) as harness:
        harness.ready()
        harness.hand = itertools.cycle(HAND)
        for _ in range(10):
            harness.wait(duration / 10.0)
            sizes.append(f"{harness.megabytes():.1f}")
        print(f"resident MB every {duration / 10.0:g} s, over {len(harness.sent)} commands: {', '.join(sizes)}")


PARTS = {"cpu": cpu, "fast": fast, "latency": latency, "start": start, "first": first}
WHEN_NAMED = {"no-numba": no_numba, "memory": memory}


def keep_awake(core: int, parent: int) -> None:
    """Spin at the lowest priority. A virtual core that sleeps can take milliseconds to get its real one back."""
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--quick", action="store_true", help="one short round of each, to see that it runs")
    parser.add_argument("--awake", action="store_true", help="keep the cores from sleeping, as idle=poll does")
    args = parser.parse_args()
    parts = PARTS | WHEN_NAMED
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}; choose from {', '.join(parts)}")
    confine()
    for core in os.sched_getaffinity(0) if args.awake else ():
        multiprocessing.Process(target=keep_awake, args=(core, os.getpid()), daemon=True).start()
    rclpy.init(args=[])
    for name in args.parts or PARTS:
        parts[name](args.quick)
        print(flush=True)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
