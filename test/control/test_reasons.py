"""A reason speaks of the kind of command that it ended, and gives a cure for that kind."""

import re

import numpy as np
import pytest
from plants import HOME, Loop, shifted, six_joints

from diffik_ros import Sphere

ARM = six_joints()
START = ARM.pose(HOME)
TURNED = HOME + (0.5, 0, 0, 0, 0, 0)


def send(kind, controller, pose):
    """Head from START for `pose`. A command in joint space turns the base toward TURNED."""
    way = (pose - START)[:3, 3]
    if kind == "goal":
        controller.move_to(pose)
    elif kind == "path":
        controller.follow([shifted(START, *0.5 * way), pose])
    elif kind == "target":
        controller.track(pose)
    elif kind == "jog":
        controller.jog([*0.4 * way / np.linalg.norm(way), 0, 0, 0])
    elif kind == "joint goal":
        controller.move_joints(TURNED)
    else:
        controller.jog_joints(TURNED - HOME)


def reason_when_blocked(kind, loop, pose):
    send(kind, loop.controller, pose)
    for _ in range(1000):
        if loop.tick().state == "blocked":
            return loop.command.reason
        if "jog" in kind or kind == "target":
            send(kind, loop.controller, pose)
    raise AssertionError(f"still {loop.command.state}")


def commands_named(reason):
    return set(re.findall(r"joint goal|goal|path|target|jog", reason))


@pytest.mark.parametrize("kind", ["goal", "path", "target", "jog"])
def test_the_edge_of_reach(kind):
    reason = reason_when_blocked(kind, Loop(ARM, dt=0.01), shifted(START, x=-0.6))
    assert reason.startswith("reach:") and commands_named(reason) == {kind}


@pytest.mark.parametrize("kind", ["goal", "path", "target", "jog", "joint jog"])
def test_a_joint_limit(kind):
    chain = six_joints(lower=[-6] * 6, upper=[HOME[0] + 0.1, *[6] * 5])
    reason = reason_when_blocked(kind, Loop(chain, dt=0.01), ARM.pose(TURNED))
    assert reason.startswith("joint_limit: 'joint_1'") and commands_named(reason) == {kind.removeprefix("joint ")}
    assert ("reconfigure" in reason) == (kind == "goal")  # It helps no other command.
    assert ("that joint" in reason) == (kind == "joint jog")


@pytest.mark.parametrize("kind", ["goal", "path", "target", "joint goal", "joint jog"])
def test_an_obstacle(kind):
    loop, pose = Loop(ARM, dt=0.01, avoid_collisions=True), ARM.pose(TURNED)
    loop.controller.set_obstacles([Sphere(pose[:3, 3], 0.1)])
    reason = reason_when_blocked(kind, loop, pose)
    assert reason.startswith("collision:") and commands_named(reason) == {kind.replace("joint jog", "jog")}
