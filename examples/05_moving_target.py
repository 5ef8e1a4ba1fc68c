"""A moving target: follow a pose that is only known one sample at a time, as from a camera."""

import numpy as np

from diffik_ros import Chain, Controller
from diffik_ros.resources import share_path

PERIOD = 0.01  # s
TICKS_PER_SAMPLE = 3  # a camera is slower than the control loop

chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
controller = Controller(chain)
q = np.array([0.0, -1.5, 1.5, -1.5, -1.5, 0.0])  # rad

start = chain.pose(q)
distances = []
for tick in range(400):
    time = tick * PERIOD
    target = start.copy()
    target[1, 3] += 0.05 * (1.0 - np.cos(1.5 * time))  # sways sideways by 10 cm
    if tick % TICKS_PER_SAMPLE == 0:
        controller.track(target, stamp=time)
    q = controller.step(q, PERIOD).position
    distances.append(np.linalg.norm(chain.pose(q)[:3, 3] - target[:3, 3]))

assert max(distances) < 0.02
print(f"The tool was at most {1e3 * max(distances):.1f} mm from the target.")
