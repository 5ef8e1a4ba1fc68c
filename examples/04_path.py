"""A path: draw a circle through many poses, without stopping at each."""

import numpy as np

from diffik_ros import Chain, Controller
from diffik_ros.resources import share_path

PERIOD = 0.01  # s
RADIUS = 0.08  # m

chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
controller = Controller(chain)
q = np.array([0.0, -1.5, 1.5, -1.5, -1.5, 0.0])  # rad

start = chain.pose(q)
center = start[:3, 3] - (RADIUS, 0.0, 0.0)
poses = []
for angle in np.linspace(0.0, 2.0 * np.pi, 100):
    pose = start.copy()
    pose[:3, 3] = center + RADIUS * np.array([np.cos(angle), np.sin(angle), 0.0])
    poses.append(pose)
controller.follow(poses)

errors = []
while not (command := controller.step(q, PERIOD)).at_rest:
    q = command.position
    errors.append(abs(np.linalg.norm(chain.pose(q)[:3, 3] - center) - RADIUS))

assert command.state == "reached"
print(f"The circle took {len(errors) * PERIOD:.1f} s, and its radius was off by at most {1e3 * max(errors):.2f} mm.")
