"""A learned policy: it looks, thinks for a while, and answers with a chunk of timed poses, again and again."""

import time

import numpy as np
from simulation import START_UP, simulated_arm

from diffik_ros.ros.client import Client

TIMES = 0.1 * np.arange(16)  # s after the observation
THINKING = 0.3  # s
TASK = 3.0  # s
STROKE = 0.08  # m


def policy(rest, seconds):
    """Stands for your network. It wipes out and back once, and takes a while to say so."""
    time.sleep(THINKING)
    progress = np.minimum((seconds + TIMES) / TASK, 1.0)
    poses = np.tile(rest, (len(TIMES), 1, 1))
    poses[:, 1, 3] += STROKE * np.sin(np.pi * progress) ** 2
    return poses


with simulated_arm(), Client() as arm:  # an exception in this block stops the arm
    arm.wait_until_ready(START_UP)
    rest = arm.pose()

    began = observed = time.monotonic()
    while observed - began < TASK:
        observed = time.monotonic()  # read your cameras and arm.pose() here
        chunk = policy(rest, observed - began)
        # The arm is still on the last chunk. The first poses of this one are in the past by now, which is fine.
        sent = arm.follow(chunk, times=TIMES, start=observed, wait=False)
        if not sent:  # someone has stopped the arm, or it is blocked
            raise SystemExit(f"{sent.state}: {sent.reason}")

    outcome = arm.wait()
    assert outcome, outcome
    print(f"{outcome.state}; {arm.timing()}")
