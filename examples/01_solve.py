"""Inverse kinematics: find the joint positions that put the tool at a pose."""

import numpy as np

from diffik_ros import Chain, solve
from diffik_ros.resources import share_path

chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))  # or the path of your own URDF
q = np.array([0.0, -1.5, 1.5, -1.5, -1.5, 0.0])  # rad

goal = chain.pose(q)  # a pose is a 4x4 matrix in the base frame
goal[:3, 3] += (0.1, 0.2, -0.1)  # m

solution = solve(chain, goal, q)  # the search starts at q, so it finds a solution near q first
assert solution.success
for name, position in zip(chain.joint_names, solution.q, strict=True):
    print(f"{name:<20} {position:7.3f} rad")

goal[:3, 3] = (3.0, 0.0, 0.0)
solution = solve(chain, goal, q, restarts=10)
assert not solution.success
print(f"A goal 3 m away is missed by {solution.position_error:.2f} m.")
