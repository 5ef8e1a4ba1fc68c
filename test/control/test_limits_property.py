"""Whatever the chain, the commands and the tick: `Loop` holds each command to every limit, and each run ends."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import Loop, Motor, Servo

from diffik_ros import Chain
from diffik_ros.ik import METHODS


def random_chain(rng):
    count = int(rng.integers(1, 10))
    span = np.where(rng.random(count) < 0.2, np.inf, rng.uniform(0.2, 3.0, count))
    slides = [index for index in range(count) if rng.random() < 0.15]
    span[slides] = 0.3
    d, a = rng.uniform(-0.4, 0.4, (2, count)) * (rng.random((2, count)) < 0.6)
    alpha = rng.choice([0.0, np.pi / 2, -np.pi / 2, 0.7], count)
    return Chain.from_dh(
        d, a, alpha, prismatic=slides, lower=-span, upper=span, max_velocity=rng.uniform(0.3, 3, count)
    )


def run(seed):
    rng = np.random.default_rng(seed)
    chain = random_chain(rng)

    def posture():
        return np.clip(rng.uniform(-2.5, 2.5, len(chain.lower)), chain.lower, chain.upper)

    velocity = rng.random() < 0.25
    loop = Loop(
        chain,
        (Motor if velocity else Servo)(posture(), delay=int(rng.integers(3))),
        output="velocity" if velocity else "position",
        max_joint_acceleration=float(rng.choice([1.0, 8.0, 50.0])),
        max_joint_jerk=float(rng.choice([20.0, 500.0, 1e5])),
        method=str(rng.choice([*METHODS, *["adaptive"] * 5])),
        pose_error=str(rng.choice(["line", "screw"])),
        weights=[(1,) * 6, (1, 1, 1, 0, 0, 0), (1, 1, 1, 1, 1, 0)][rng.integers(3)],
        reconfigure=bool(rng.integers(2)),
    )
    controller = loop.controller
    commands = [
        lambda: controller.move_to(chain.pose(posture())),
        lambda: controller.move_to(chain.pose(loop.plant.q + rng.normal(0, 0.2, len(chain.lower)))),
        lambda: controller.follow([chain.pose(posture()) for _ in range(3)]),
        lambda: controller.jog(rng.normal(0, 0.5, 6)),
        lambda: controller.track(chain.pose(posture())),
        lambda: controller.move_joints(posture()),
        lambda: controller.jog_joints(rng.normal(0, 1.0, len(chain.lower))),
        lambda: controller.abort("test: a fault"),
        controller.stop,
    ]
    for _ in range(6):
        commands[rng.integers(len(commands))]()
        for _ in range(rng.integers(1, 60)):
            loop.dt = float(np.exp(rng.uniform(np.log(0.001), np.log(0.05))))
            loop.tick()
    loop.dt = 0.02
    return loop.go(chain.pose(posture()), patience=200.0)


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32))
def test_limits_hold_and_every_run_ends(seed):
    assert run(seed).state in ("reached", "blocked")
