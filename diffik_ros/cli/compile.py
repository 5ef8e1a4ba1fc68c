"""Compile the controller now, so that the first start of a node or a script does not have to.

Run it once after an upgrade, as the user who will run the node. `diffik install` and `make` do so by themselves.
Given a URDF, it also fits that arm's meshes for collision avoidance.
"""

import argparse
import functools
import sys

from diffik_ros import Chain, Controller, Settings, jit, progress
from diffik_ros.cli.arm import add_arm_arguments, read_robot
from diffik_ros.control.precompile import NO_CACHE, compile_kernels
from diffik_ros.errors import DiffikError
from diffik_ros.installing import uncompiled_notice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arm_arguments(parser, optional=True)


def run(args: argparse.Namespace) -> int:
    chain = Chain(read_robot(args), args.base, args.tip) if args.urdf else None  # A bad URDF is refused at once.
    with progress.reported_to(functools.partial(print, flush=True)):
        status = _compile()
        if chain is not None:
            body = Controller(chain, Settings(avoid_collisions=True)).body
            assert body is not None
            for problem in body.problems:
                print(problem, file=sys.stderr)
            fitted = sum(part.geometry.hulls is not None and not part.swept for part in body.parts)
            print(f"{fitted} meshes are fitted")
    return status


def _compile() -> int:
    if jit.CACHE is None:
        print(f"Nothing was compiled: {uncompiled_notice() or NO_CACHE}", file=sys.stderr)
        return 1
    if not compile_kernels():
        raise DiffikError("compiling failed; the reason is above. With DIFFIK_NO_NUMBA=1 everything runs uncompiled")
    print(f"{len(jit.KERNELS)} kernels are compiled, in {jit.CACHE}")
    return 0
