"""The running node: send it a goal over ROS, and wait for the outcome."""

from simulation import START_UP, simulated_arm

from diffik_ros.ros.client import Client

with simulated_arm(), Client() as arm:  # for a node of your own, Client() is all that you need
    arm.wait_until_ready(START_UP)

    goal = arm.pose()  # measured, as a 4x4 matrix in the base frame
    goal[2, 3] -= 0.05
    outcome = arm.move_to(goal)
    assert outcome, outcome  # an outcome is true on success
    print(f"{outcome.state}, {1e3 * outcome.position_error:.2f} mm from the goal")

    outcome = arm.move_to(goal, frame="no_such_frame")
    assert outcome.state == "refused"
    print(f"{outcome.state}: {outcome.reason}")
