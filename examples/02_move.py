"""The control loop: give the controller a goal, and step it until the arm is at rest."""

import numpy as np

from diffik_ros import Chain, Controller, Settings
from diffik_ros.resources import share_path

PERIOD = 0.01  # s

chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
controller = Controller(chain, Settings(max_linear_speed=0.2))  # m/s; the first run compiles it
q = np.array([0.0, -1.5, 1.5, -1.5, -1.5, 0.0])  # rad

goal = chain.pose(q)
goal[:3, 3] += (0.1, 0.2, -0.1)
controller.move_to(goal)

ticks = 0
while True:
    command = controller.step(q, PERIOD)  # the measured joints go in, and the next command comes out
    q = command.position  # this stands in for an arm that obeys exactly
    ticks += 1
    if command.at_rest:
        break

assert command.state == "reached"
print(f"{command.state} after {ticks * PERIOD:.2f} s, at {chain.pose(q)[:3, 3].round(3)} m")
