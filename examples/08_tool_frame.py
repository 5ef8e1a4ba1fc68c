"""A tool: put the tool point at a gripper's fingertips, and move along and about its own axes."""

import numpy as np
from simulation import START_UP, simulated_arm

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.client import Client

with simulated_arm(), Client() as arm:
    arm.wait_until_ready(START_UP)
    outcome = arm.set_tool((0.0, 0.0, 0.1, 0.0, 0.0, 0.0))  # x, y, z, roll, pitch and yaw from the flange
    assert outcome, outcome

    steps = {
        "Advancing by 3 cm": pose_from_rpy((0.0, 0.0, 0.03), (0.0, 0.0, 0.0)),
        "Tilting by 0.2 rad": pose_from_rpy((0.0, 0.0, 0.0), (0.2, 0.0, 0.0)),
    }
    for name, step in steps.items():
        before = arm.pose()
        outcome = arm.move_to(step, frame="diffik_tool")  # this frame is where the tool is now
        assert outcome, outcome
        travel = np.linalg.norm(arm.pose()[:3, 3] - before[:3, 3])
        print(f"{name} moved the fingertips by {1e3 * travel:.0f} mm.")
