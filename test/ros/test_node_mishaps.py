"""A jittery network and false joint readings, against the real node over DDS, with its default jump_confirmation."""

import itertools
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from own_arm import HOME, shifted
from rclpy.time import Time
from rig import CHAIN, NEAR, PERIOD, START, Rig, values_of
from scripted_arm import whole

from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.node.inputs.parameters import NODE_DEFAULTS

STROKE = 0.1  # m, upward


@pytest.fixture(scope="module")
def shared(ros):
    with Rig("position", **NODE_DEFAULTS) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    return shared.reset()


def commanded(rig):
    """The positions that were commanded, none of which may leap from the one before."""
    rig.until_silent()
    positions = np.array([START, *(message.data for message in rig.arm.commands)])
    assert np.abs(np.diff(positions, axis=0)).max() <= PERIOD * 1.001  # at 1 rad/s
    return positions


@pytest.mark.parametrize(("topic", "rate"), [("target_pose", 90), ("goal_pose", 30)])
def test_stamped_samples_over_a_jittery_network_keep_the_tool_on_the_hands_way(rig, topic, rate):
    duration = 3.0
    made = np.arange(0.0, duration, 1.0 / rate)
    arrivals = np.maximum.accumulate(made + np.random.default_rng(rate).exponential(0.03, len(made)))
    rig.stream(topic, stamped_pose(HOME), lambda: rig.status["state"] != "idle")
    began = time.monotonic()
    for stamp, arrival in zip(made, arrivals, strict=True):
        time.sleep(max(began + arrival - time.monotonic(), 0.0))  # the network's delay; more of it does no harm
        hand = shifted(z=STROKE * np.sin(np.pi * stamp / duration) ** 2) @ HOME
        rig.publish(topic, stamped_pose(hand, stamp=Time(seconds=500.0 + stamp).to_msg()))
    travel = np.array([CHAIN.pose(q)[:3, 3] for q in commanded(rig)]) - HOME[:3, 3]
    nearest_on_way = np.outer(np.clip(travel[:, 2], 0.0, STROKE), (0, 0, 1))
    assert travel[:, 2].max() > 0.8 * STROKE
    assert np.linalg.norm(travel - nearest_on_way, axis=1).max() <= 0.004


@pytest.mark.parametrize("falsify", [lambda joints: dict.fromkeys(joints, 0.0), lambda q: {**q, "elbow_joint": 0.5}])
def test_false_readings_while_a_goal_is_streamed_make_no_command_leap(rig, falsify):
    reports_in_motion = itertools.count()

    def report(joints):
        is_false = len(rig.arm.commands) > 10 and next(reports_in_motion) < 5
        return whole(falsify(joints) if is_false else joints)

    rig.arm.report = report
    rig.stream("goal_pose", stamped_pose(NEAR), lambda: rig.is_at(NEAR))
    assert next(reports_in_motion) > 5
    assert np.abs(commanded(rig) - START).max() < 0.15
    assert not any("publisher" in values_of(status)["reason"] for status in rig.statuses)
