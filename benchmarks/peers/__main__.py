"""diffik_ros beside pink, mink, placo and the Robotics Toolbox's ik_LM, in one run.

  python -m benchmarks.peers                   # everything
  python -m benchmarks.peers tick costs --quick

speed    the ratios of time on a UR5 and a Panda, beside their aims
hand     lag, error and shake in following a hand
tick     time per tick
costs    our tick with obstacles, 60 joints and no numba
solve    one-shot IK
motion   how the arm moves to a goal
near     how many near goals we reach
paths    how long a path takes, beside toppra

Times vary with the machine and its load; compare ratios within a run. The peers come with: pip install ".[bench]"
"""

import argparse
import logging
import os
import platform
import sys
import time
import warnings
from importlib import metadata
from pathlib import Path

SECTIONS = ("speed", "hand", "tick", "costs", "solve", "motion", "near", "paths")
PACKAGES = (
    "numpy",
    "numba",
    "pin-pink",
    "pin",
    "mink",
    "mujoco",
    "daqp",
    "placo",
    "roboticstoolbox-python",
    "ruckig",
    "toppra",
    "example-robot-data",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"some of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="fewer rounds and goals")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section is named {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    try:
        versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    except metadata.PackageNotFoundError as error:
        parser.error(f'{error}; run make bench, or pip install ".[bench]"')
    print(f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}\n{versions}; seed {args.seed}")
    began = time.monotonic()
    _run(args.sections or list(SECTIONS), args.quick, args.seed)
    print(f"\nTook {time.monotonic() - began:.0f} s.")
    return 0


def _run(sections: list[str], quick: bool, seed: int) -> None:
    # Times are this thread's CPU time, so no library may use other threads. This must be set before NumPy loads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from benchmarks.peers import costs, following, motion, paths, solving, speed, timing
    from benchmarks.peers.arms import panda, seven_joints, six_joints, ur5
    from benchmarks.peers.report import print_table

    # The peers complain at every tick that they spend a rounding error outside a limit.
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module="qpsolvers|pink")
    arms = six_joints(), seven_joints()
    published = ur5(), panda()
    targets = []
    if "speed" in sections:
        speed.run(published, quick, seed)
    if "hand" in sections:
        for arm in arms:
            following.run(arm, quick, seed)
    if "tick" in sections:
        for arm in published:
            timing.run(arm, quick, seed)
    if "costs" in sections:
        targets += costs.run(quick, seed)
    if "solve" in sections:
        targets += [target for arm in published for target in solving.run(arm, quick, seed)]
    if "motion" in sections:
        for arm in arms:
            motion.run(arm, quick, seed)
    if "near" in sections:
        for arm in arms:
            motion.near(arm, quick, seed)
    if "paths" in sections:
        targets += [target for arm in arms for target in paths.run(arm, quick, seed)]
    if targets:
        print_table("Targets", ["figure", "measured", "target", ""], [target.row() for target in targets])


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


if __name__ == "__main__":
    sys.exit(main())
