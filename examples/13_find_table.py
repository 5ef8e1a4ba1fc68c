"""Touch: move down until the force sensor feels a table, and learn how high it is."""

from simulation import START_UP, simulated_arm

from diffik_ros.ros.client import Client

HEIGHT = 0.47  # m. The simulator knows it, and the node does not.
PAYLOAD = (0.5, 0.0, 0.0, 0.02)  # kg, and its centre in the tip link, as `diffik payload` prints them

with simulated_arm(table=(0.0, 0.0, HEIGHT), payload=PAYLOAD, force_bias=(2, -1, 3, 0, 0, 0)), Client() as arm:
    arm.wait_until_ready(START_UP)
    arm.set_parameters(payload=PAYLOAD)
    print(f"before taring, the sensor feels {arm.wrench()[:3].round(1)} N")
    assert arm.tare()  # while nothing touches the tool

    above = arm.pose()
    lowest = above.copy()
    lowest[2, 3] -= 0.05
    contact = arm.move_until_contact(lowest, force=5.0, speed=0.01)
    assert contact, contact.outcome
    print(f"touched at a height of {1e3 * contact.pose[2, 3]:.1f} mm; the table is at {1e3 * HEIGHT:.1f}")
    assert lowest[2, 3] + 0.02 < contact.pose[2, 3] < HEIGHT  # it dents the table a little while it stops

    assert arm.move_to(above)
