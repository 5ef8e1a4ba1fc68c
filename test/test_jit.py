"""The library without numba, without ROS, and with a warm cache."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from diffik_ros import jit
from diffik_ros.control.precompile import compile_kernels

PROGRAM = """
import json, sys
for name in sys.argv[1:]:
    sys.modules[name] = None
from plants import HOME, Loop, our_arm, seven_joints, shifted
from diffik_ros import Sphere, jit, solve

arm, seven, rows = our_arm(), seven_joints(), []
loop = Loop(arm, dt=0.02, avoid_collisions=True)
loop.controller.set_obstacles([Sphere(shifted(loop.pose, x=0.06, y=0.15, z=-0.03)[:3, 3], 0.04)])
loop.go(shifted(loop.pose, y=0.3))
spare = Loop(seven, [0.1, 0.6, 0.0, -1.3, 0.0, 0.9, 0.0], dt=0.02)
spare.go(shifted(spare.pose, x=1.0))
for joints in (loop.joints, spare.joints):  # Uncompiled, the arm stands for longer while it searches for a way on.
    rows += [q for q, before in zip(joints[1:], joints) if (q != before).any()]
rows.append(solve(arm, arm.pose(HOME + 2.0), HOME).q)
ends = [loop.command.state.value, spare.command.reason]
print(json.dumps([jit.COMPILED, ends, [value for row in rows for value in row]]))
"""

FIRST_START = """
from diffik_ros import jit, progress
from diffik_ros.control import precompile
from diffik_ros.control.tick import plan

precompile._PROGRESS_INTERVAL = 0.2
assert not jit.is_cached(plan)
with progress.reported_to(print):
    precompile.precompile()
assert jit.is_cached(plan) and not plan.signatures
"""


def run(*hidden):
    path = os.pathsep.join([str(Path(__file__).parent / "support"), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *hidden], capture_output=True, text=True, env={**os.environ, "PYTHONPATH": path}
    )
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout), done.stderr


@pytest.mark.skipif(not jit.COMPILED, reason="numba is not in use, so there is nothing to compare with")
def test_without_numba_and_ros_the_results_are_the_same_and_nothing_is_printed():
    compiled, plain = run(), run("numba", "rclpy")
    assert compiled[0] and not plain[0]
    assert compiled[1] == plain[1] and compiled[1][0] == "reached"
    assert np.abs(np.subtract(compiled[2], plain[2])).max() < 1e-6
    assert not plain[3] and not compiled[3]


@pytest.mark.skipif(not jit.COMPILED, reason="numba is not in use")
def test_a_first_start_compiles_what_the_cache_lacks_in_other_processes_and_shows_progress(tmp_path):
    assert compile_kernels()
    assert [kernel.__name__ for kernel in jit.KERNELS if not jit.is_cached(kernel)] == []
    for folder in {Path(kernel.stats.cache_path).parent for kernel in jit.KERNELS}:
        copy = tmp_path / "diffik_ros" / "kernels" / folder.name
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("tick.plan-*"))
    unoptimized = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}  # That compiles sooner.
    done = subprocess.run([sys.executable, "-c", FIRST_START], env=unoptimized, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"{len(jit.KERNELS) - 1} of {len(jit.KERNELS)} kernels" in done.stdout


@pytest.mark.skipif(not jit.COMPILED, reason="numba is not in use")
def test_no_command_or_tick_compiles_anything():
    from numba.core.event import install_recorder
    from plants import HOME, Loop, our_arm, shifted

    from diffik_ros import Floor

    loop = Loop(our_arm(), np.zeros(6), avoid_collisions=True, reconfigure=True)
    with install_recorder("numba:compiler_lock") as recorder:
        loop.go(loop.chain.pose(HOME))
        loop.controller.set_obstacles([Floor()])
        loop.go(np.asfortranarray(shifted(loop.pose, z=-1.0)))
        loop.controller.follow(np.array([shifted(loop.pose, z=0.1).round(5)] * 4)[::2])
        loop.tick(5)
        loop.controller.progress()
        loop.controller.jog([0, 0, 1, 0, 0, 0])
        loop.controller.step(loop.plant.q.astype(np.float32), 1)
    assert not recorder.buffer
