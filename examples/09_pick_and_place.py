"""Pick and place: grasp a cube and carry it over a divider, with the node keeping the cube clear of that too."""

import numpy as np
from simulation import START_UP, cube_position, simulated_arm

from diffik_ros import Box
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.client import Client

TABLE = 0.25  # m, its height
SIZE = 0.04  # m, of the cube
GRIP = 0.005  # m by which the fingertips, where the tool point is, go below the cube's centre


def pointing_down(x, y, z):
    return pose_from_rpy((x, y, z), (3.1416, 0.0, -1.5708))


def check(step, outcome):
    print(f"{step}: {outcome.state}")
    if not outcome:
        raise SystemExit(outcome.reason)


start = (0.5, 0.13, TABLE + SIZE / 2)  # of the cube's centre
goal = (0.5, -0.09, TABLE + SIZE / 2)
pick = pointing_down(start[0], start[1], start[2] - GRIP)
place = pointing_down(goal[0], goal[1], goal[2] - GRIP)
above_pick = pointing_down(start[0], start[1], TABLE + 0.09)
above_place = pointing_down(goal[0], goal[1], TABLE + 0.09)
divider = Box(pointing_down(0.5, 0.02, TABLE + 0.02), (0.01, 0.3, 0.04), "divider")  # in the base frame
cube = Box(pose_from_rpy((0.0, 0.0, -GRIP), (0.0, 0.0, 0.0)), (SIZE, SIZE, SIZE), "cube")  # in the tool's frame

with simulated_arm(gripper=True, table=(0.0, 0.0, TABLE), cube=start, cube_size=SIZE), Client() as arm:
    arm.wait_until_ready(START_UP)
    check("add the divider", arm.set_obstacles([divider]))
    check("open", arm.move_gripper(1.0))
    check("approach", arm.follow([above_pick, pick]))

    grasp = arm.grasp()
    print(f"grasp: {grasp.outcome.state}, at an opening of {grasp.opening:.2f}")
    if not grasp:
        raise SystemExit(grasp.outcome.reason or "the gripper closed on nothing")
    check("add the cube to the tool", arm.set_held_objects([cube]))
    check("carry", arm.follow([above_pick, above_place, place]))

    check("let go", arm.move_gripper(1.0))
    check("take the cube off the tool", arm.set_held_objects([]))
    check("retreat", arm.move_to(above_place))

    position = cube_position()
    print(f"the simulator has the cube at {position.round(3)}")
    assert np.linalg.norm(position - goal) < 0.003
