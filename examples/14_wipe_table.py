"""Touch: press on a sloping table with 10 N, and wipe along it. The node knows neither its height nor its slope."""

import math

import numpy as np
from simulation import START_UP, simulated_arm

from diffik_ros.ros.client import Client

FORCE = 10.0  # N
STROKE = 0.08  # m
SLOPE = math.radians(2.0)
TABLE = (0.492, 0.133, 0.483, SLOPE, 0.0, 0.0)  # 5 mm below the tool, and rising along y
RIGID = math.inf

with simulated_arm(table=TABLE), Client() as arm:  # an exception in this block stops the arm, and the pressing
    arm.wait_until_ready(START_UP)
    arm.wrench()  # waits for the sensor
    assert arm.tare()
    above = arm.pose()

    # The tool is free along its own z axis, which points down, and pushes that way. So it finds the table by itself.
    assert arm.comply((RIGID, RIGID, 0.0, RIGID, RIGID, RIGID), wrench=(0.0, 0.0, FORCE, 0.0, 0.0, 0.0))
    while abs(arm.wrench()[2] + FORCE) > 1.0:  # the table pushes back, so this is negative
        assert arm.status["compliant"] == "true", arm.status["reason"]
    landed = arm.pose()

    end = above.copy()  # its height does not matter, since that axis is free
    end[1, 3] += STROKE
    forces = []
    with arm.temporary_parameters(max_linear_speed=0.02):
        assert arm.follow([end], wait=False)
        while arm.status["state"] == "moving":
            forces.append(-arm.wrench()[2])
        outcome = arm.wait()
    assert outcome, outcome
    rise = arm.pose()[2, 3] - landed[2, 3]
    print(f"wiped with {min(forces):.1f} to {max(forces):.1f} N, and rose by {1e3 * rise:.1f} mm")
    assert abs(np.median(forces) - FORCE) < 3.0 and abs(rise - STROKE * math.tan(SLOPE)) < 0.001

    arm.comply(None)
    end[2, 3] += 0.02
    assert arm.move_to(end)
