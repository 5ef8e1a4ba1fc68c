"""Teach and repeat: record a motion to a file, and run it again, as `diffik record` and `diffik send --path` do."""

import tempfile
from pathlib import Path

from simulation import START_UP, simulated_arm

from diffik_ros.recording import read_path
from diffik_ros.ros.client import Client

with simulated_arm(), Client() as arm, tempfile.TemporaryDirectory() as folder:
    arm.wait_until_ready(START_UP)
    file = Path(folder, "taught.txt")

    with arm.record(file):  # here a person would move the arm; an arc stands for that
        goal = arm.pose()
        via = goal[:3, 3] + (0.02, 0.02, 0.0)
        goal[1, 3] += 0.04
        assert arm.move_circular(via, goal)

    path = read_path(file)
    print(f"taught {len(path.poses)} poses in {path.times[-1]:.1f} s")
    outcome = arm.follow(path.poses, path.frame, times=path.times, approach=True)  # without times: as fast as allowed
    assert outcome, outcome
    print(f"repeated: {outcome.state}")
