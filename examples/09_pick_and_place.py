"""Pick and place: carry a cube over a divider, with the node keeping the cube clear of it too.

The simulated arm has no gripper. The comments show where yours would close and open.
"""

from simulation import START_UP, simulated_arm

from diffik_ros import Box
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.client import Client


def pointing_down(x, y, z):
    return pose_from_rpy((x, y, z), (3.1416, 0.0, -1.5708))


def check(step, outcome):
    print(f"{step}: {outcome.state}")
    if not outcome:
        raise SystemExit(outcome.reason)


pick = pointing_down(0.5, 0.14, 0.28)
above_pick = pointing_down(0.5, 0.14, 0.35)
place = pointing_down(0.5, 0.0, 0.28)
above_place = pointing_down(0.5, 0.0, 0.35)
divider = Box(pointing_down(0.5, 0.07, 0.13), (0.02, 0.3, 0.26), "divider")  # in the base frame
cube = Box(pose_from_rpy((0.0, 0.0, 0.02), (0.0, 0.0, 0.0)), (0.04, 0.04, 0.04), "cube")  # in the tool's frame

with simulated_arm(), Client() as arm:
    arm.wait_until_ready(START_UP)
    check("go home", arm.move_joints("home"))
    check("set the tool", arm.set_tool((0.0, 0.0, 0.1, 0.0, 0.0, 0.0)))
    check("add the divider", arm.set_obstacles([divider]))

    check("approach", arm.follow([above_pick, pick]))
    # Close the gripper here.
    check("hold the cube", arm.set_held_objects([cube]))
    check("carry", arm.follow([above_pick, above_place, place]))
    # Open the gripper here.
    check("let go", arm.set_held_objects([]))
    check("retreat", arm.move_to(above_place))
