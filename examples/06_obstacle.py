"""Collision avoidance: go around a ball that lies on the straight line."""

import numpy as np

from diffik_ros import Chain, Controller, Settings, Sphere
from diffik_ros.resources import share_path

PERIOD = 0.01  # s

chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
controller = Controller(chain, Settings(avoid_collisions=True))
q = np.array([0.0, -1.5, 1.5, -1.5, -1.5, 0.0])  # rad

start = chain.pose(q)
goal = start.copy()
goal[1, 3] -= 0.5
ball = Sphere(start[:3, 3] + (0.0, -0.25, -0.03), 0.05)  # its centre and radius, in metres in the base frame
controller.set_obstacles([ball])
controller.move_to(goal)

gaps = []
while not (command := controller.step(q, PERIOD)).at_rest:
    q = command.position
    gaps.append(np.linalg.norm(chain.pose(q)[:3, 3] - ball.center) - ball.radius)

assert command.state == "reached" and min(gaps) > 0.0
print(f"{command.state}; the tool point passed the ball at {1e3 * min(gaps):.0f} mm")
