"""Outcomes: see how a move would end, and why, without moving."""

import numpy as np

from diffik_ros import Chain, Controller
from diffik_ros.resources import share_path

chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
controller = Controller(chain)
q = np.array([0.0, -1.5, 1.5, -1.5, -1.5, 0.0])  # rad
controller.step(q, 0.01)  # shows the controller where the arm is

for distance, expected in [(0.1, "reached"), (1.0, "blocked")]:
    goal = chain.pose(q)
    goal[0, 3] += distance
    preview = controller.preview(goal)
    assert preview.state == expected
    print(f"{distance} m forward: {preview.state} after {preview.duration:.1f} s. {preview.reason}")
