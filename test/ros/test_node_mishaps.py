"""A jittery network and false joint readings, against the real node over DDS, with its default jump_confirmation."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from own_arm import HOME, shifted
from rclpy.time import Time
from rig import CHAIN, NEAR, START, Rig, values_of
from rosgraph_msgs.msg import Clock
from scripted_arm import whole
from std_msgs.msg import Float64

from diffik_ros.ros import qos
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.node.inputs.parameters import NODE_DEFAULTS

STROKE = 0.1  # m, upward
RATE = 40.0  # Hz
STEP = 1.004 / RATE  # s; a little over a period, so that rounding never makes a tick not yet due

# No topic of the node tells of every tick, so this makes it publish each tick's time.
ANNOUNCE_TICKS = """
from std_msgs.msg import Float64
from diffik_ros.ros.node.main import DiffikNode

def tick_and_announce(node, tick=DiffikNode._tick):
    tick(node)
    if not hasattr(node, "announcer"):
        node.announcer = node.create_publisher(Float64, "ticks", 10)
    node.announcer.publish(Float64(data=node._last_tick))

DiffikNode._tick = tick_and_announce
"""


class SteppedRig(Rig):
    """The test owns the node's clock, so that the computer's load changes nothing."""

    def __init__(self):
        super().__init__("position", prelude=ANNOUNCE_TICKS, use_sim_time=True, rate=RATE, **NODE_DEFAULTS)
        self.now = 10.0
        self._ticks = self.probe.record(Float64, "ticks", qos.RELIABLE)
        self._clock = self.probe.create_publisher(Clock, "/clock", 1)
        self.free_running = self.probe.create_timer(STEP, self._advance)

    def _advance(self):
        self.now += STEP
        self._clock.publish(Clock(clock=Time(seconds=self.now).to_msg()))

    def step(self):
        """Wait for a joint report, and then let the node run one tick."""
        reports = self.arm.reports
        self.until(lambda: self.arm.reports > reports)
        self._advance()
        self.until(lambda: self._ticks and self._ticks[-1].data > self.now - STEP / 2)

    def commanded(self):
        """Let the arm come to rest, and return the positions that were commanded. None may leap from the last."""
        self.free_running.reset()
        self.until_silent()
        positions = np.array([START, *(message.data for message in self.arm.commands)])
        assert np.abs(np.diff(positions, axis=0)).max() <= 1.001 / RATE  # at 1 rad/s
        return positions


@pytest.fixture(scope="module")
def shared(ros):
    with SteppedRig() as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.free_running.reset()
    shared.stream("target_pose", stamped_pose(HOME), lambda: shared.status["goal"] == "target")  # so it is discovered
    shared.until(lambda: shared.status["state"] == "idle")
    assert shared.go(CHAIN.pose(shared.arm.q)) == "reached"
    shared.reset()
    shared.free_running.cancel()
    return shared


@pytest.mark.parametrize(("topic", "rate"), [("target_pose", 90), ("goal_pose", 30)])
def test_stamped_samples_over_a_jittery_network_keep_the_tool_on_the_hands_way(rig, topic, rate):
    duration = 4.0
    made = np.arange(0.0, duration, 1.0 / rate)
    arrivals = rig.now + np.maximum.accumulate(made + np.random.default_rng(rate).exponential(0.03, len(made)))
    for stamp, arrival in zip(made, arrivals, strict=True):
        while rig.now + STEP < arrival:
            rig.step()
        hand = shifted(z=STROKE * np.sin(np.pi * stamp / duration) ** 2) @ HOME
        rig.publish(topic, stamped_pose(hand, stamp=Time(seconds=500.0 + stamp).to_msg()))
    for _ in range(round(RATE / 2)):
        rig.step()
    travel = np.array([CHAIN.pose(q)[:3, 3] for q in rig.commanded()]) - HOME[:3, 3]
    nearest_on_way = np.outer(np.clip(travel[:, 2], 0.0, STROKE), (0, 0, 1))
    assert travel[:, 2].max() > 0.9 * STROKE
    assert np.linalg.norm(travel - nearest_on_way, axis=1).max() <= 0.004


@pytest.mark.parametrize("falsify", [lambda joints: dict.fromkeys(joints, 0.0), lambda q: {**q, "elbow_joint": 0.5}])
def test_false_readings_while_a_goal_is_streamed_make_no_command_leap(rig, falsify):
    for tick in range(round(2.5 * RATE)):
        is_false = 6 <= tick < 10
        rig.arm.report = (lambda joints: whole(falsify(joints))) if is_false else whole
        rig.publish("goal_pose", stamped_pose(NEAR))
        rig.step()
    assert np.abs(rig.commanded() - START).max() < 0.15 and rig.is_at(NEAR)
    reasons = {values_of(status)["reason"].partition(":")[0] for status in rig.statuses}
    assert reasons == {"", "measurement"}
