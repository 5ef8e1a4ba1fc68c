"""The force sensor, force limits and compliance, in the node's core."""

import dataclasses
import math

import numpy as np
import pytest
from core_bench import TARGET, CoreBench
from own_arm import CHAIN, HOME, NEAR, shifted

from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.commands import (
    Comply,
    Enable,
    EndCompliance,
    JointPositionGoal,
    Release,
    Stop,
    TargetSample,
)
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.wrenches import WrenchReport

RIGID = math.inf
SPRING = [500.0, 500.0, 500.0, RIGID, RIGID, RIGID]
TABLE = HOME[2, 3] - 0.02  # m: its height


class TouchBench(CoreBench):
    """The surroundings exert `force`, in the base's axes, at the tip link's origin. The sensor is in `frame`."""

    def __init__(self, output="velocity", frame="tool0", label=None, sign=1.0, **arguments):
        self.frame = frame
        self.label = frame if label is None else label
        self.sign = sign
        self.force = lambda: np.zeros(3)
        self.spoil = lambda reading: reading  # None is a reading that never comes
        self._noise = np.random.default_rng(0)
        super().__init__(output, **arguments)
        self.run(0.05)

    def tick(self, *commands, **options):
        sensor = CHAIN.robot.link_poses(dict(zip(CHAIN.joint_names, self.q, strict=True)))[self.frame]
        force = self.force() + self._noise.normal(0.0, 0.01, 3)
        torque = np.cross(self.tool[:3, 3] - sensor[:3, 3], force)
        reading = self.spoil(self.sign * np.concatenate([force @ sensor[:3, :3], torque @ sensor[:3, :3]]))
        if reading is not None:
            self.core.sense(WrenchReport(self.label, tuple(reading)))
        super().tick(*commands, **options)

    def put_table(self):
        self.force = lambda: np.array([0.0, 0.0, 5000.0 * max(TABLE - self.tool[2, 3], 0.0)])

    def push(self, *force):
        self.force = lambda: np.array(force, dtype=float)

    @property
    def touch(self):
        return self.core.status().touch


@pytest.mark.parametrize(
    ("sensor", "options"),
    [
        ({}, {}),
        ({"label": ""}, {}),
        ({"frame": "base_link"}, {}),
        ({"frame": CHAIN.robot.joints[CHAIN.joint_names[-1]].child}, {}),
        ({"frame": CHAIN.robot.joints[CHAIN.joint_names[2]].child}, {}),
        ({"frame": "base_link", "label": "no_frame", "sign": -1.0}, {"wrench_frame": "base_link", "wrench_sign": -1.0}),
    ],
    ids=str,
)
def test_force_and_torque_reach_the_tip_link_from_any_frame(sensor, options):
    bench = TouchBench(**sensor, options=NodeOptions(**options), tool_offset=(0.0, 0.0, 0.1, 0.0, 0.0, 0.0))
    bench.push(3.0, -4.0, 5.0)
    assert bench.go(NEAR @ shifted(z=0.1)) == "reached"
    force = np.array([3.0, -4.0, 5.0]) @ bench.tool[:3, :3]
    assert bench.touch.reading == pytest.approx([*force, 0.0, 0.0, 0.0], abs=0.05)
    assert bench.touch.wrench == pytest.approx([*force, *np.cross([0.0, 0.0, -0.1], force)], abs=0.05)
    assert bench.core.wrench_at_tip() == pytest.approx([*force, 0.0, 0.0, 0.0], abs=0.05)


def test_a_sensor_alone_moves_nothing_and_a_tare_takes_out_its_bias():
    bench = TouchBench(max_force=5.0)
    bench.push(0.0, 20.0, 0.0)
    bench.run(0.6)
    bench.core.tare()
    bench.run(0.1)
    assert np.abs(bench.touch.wrench).max() < 0.1 and np.linalg.norm(bench.touch.reading) == pytest.approx(20, abs=0.1)
    assert bench.state == "idle" and not bench.sent


@pytest.mark.parametrize(
    ("label", "spoil", "cause"),
    [
        ("tool0", lambda reading: None, "nothing has come on /wrench"),
        ("tool0", lambda reading: reading + math.inf, "/wrench holds NaN or infinity"),
        ("no_frame", lambda reading: reading, "set wrench_frame to the sensor's link: 'no_frame' is not a link"),
    ],
)
def test_all_that_needs_a_sensor_is_refused_by_name_without_one(label, spoil, cause):
    bench = TouchBench(label=label, start=False)
    bench.spoil = spoil
    with pytest.raises(InputError, match="still waiting"):
        bench.core.tare()
    bench.attach()
    bench.run(0.4)
    outcome = bench.go(Comply(SPRING))
    assert outcome.startswith("refused wrench: comply needs a force sensor") and cause in outcome
    with pytest.raises(InputError, match=cause):
        bench.core.tare()
    with pytest.raises(InputError, match=cause):
        bench.core.change_settings(dataclasses.replace(bench.settings, max_force=10.0))
    assert bench.touch.wrench is None and not bench.sent
    assert bench.go(NEAR) == "reached"


def test_a_move_under_a_force_limit_is_refused_until_there_is_a_sensor():
    bench = CoreBench(max_force=10.0)
    assert bench.go(NEAR).startswith("refused wrench: a move while max_force or max_torque is above 0 needs")
    assert not bench.sent


def test_a_guarded_move_ends_at_the_table_and_the_way_back_is_open():
    bench = TouchBench("trajectory", max_force=5.0, max_linear_speed=0.03)
    bench.put_table()
    assert bench.go(shifted(z=-0.05) @ HOME).startswith("blocked contact")
    assert TABLE - 0.005 < bench.tool[2, 3] < TABLE
    assert bench.go(HOME) == "reached"


@pytest.mark.parametrize("output", ["trajectory", "position", "velocity"])
def test_a_compliant_arm_yields_while_idle_and_a_stop_ends_that(output):
    bench = TouchBench(output)
    assert bench.go(Comply(SPRING)) == "done"
    bench.states.clear()
    bench.push(*10.0 * HOME[:3, 0])
    bench.until(lambda: bench.is_at(HOME @ shifted(x=0.02), 0.002))
    assert bench.states == {"idle"} and bench.touch.is_compliant
    bench.tick(Stop())
    bench.settle()
    assert bench.state == "idle" and not bench.touch.is_compliant
    bench.push(0.0, 30.0, 0.0)
    bench.assert_stays()


def test_compliance_and_a_goal_in_one_tick_both_count_and_each_goal_gets_its_outcome():
    bench = TouchBench()
    comply = bench.name(Comply(SPRING))
    goal = bench.name(NEAR)
    bench.tick(comply, goal)
    assert bench.go(Comply([800.0, *SPRING[1:]])) == "done"
    assert (bench.outcome(comply), bench.outcome(goal)) == ("done", "reached")
    assert bench.go(JointPositionGoal(CHAIN.joint_names[:1], [0.0])).startswith("refused invalid")
    assert bench.touch.is_compliant and bench.core.moving


def test_a_goal_that_is_blocked_gets_its_outcome_although_the_arm_stays_compliant():
    bench = TouchBench(max_force=8.0, max_linear_speed=0.03)
    bench.put_table()
    bench.send(Comply([500.0, 500.0, RIGID, RIGID, RIGID, RIGID]))
    assert bench.go(shifted(z=-0.05) @ HOME).startswith("blocked contact")
    assert bench.touch.is_compliant


def test_steps_from_the_goal_ignore_the_deflection():
    bench = TouchBench()
    bench.send(Comply(SPRING))
    assert bench.go(shifted(z=0.01) @ HOME) == "reached"
    bench.push(0.0, 5.0, 0.0)
    bench.until(lambda: bench.tool[1, 3] > HOME[1, 3] + 0.008)
    assert np.allclose(bench.core.interpreter.frame_pose("diffik_goal"), shifted(z=0.01) @ HOME)


def test_letting_go_of_a_target_leaves_the_arm_compliant():
    bench = TouchBench()
    bench.send(Comply(SPRING))
    bench.run(0.2, TargetSample(TARGET, NEAR))
    bench.tick(Release(TARGET))
    bench.until(lambda: bench.state == "idle", seconds=0.45)
    assert bench.touch.is_compliant and not bench.is_at(NEAR)


def test_ending_compliance_is_a_stop_only_for_a_compliant_arm():
    bench = TouchBench()
    goal = bench.send(NEAR)
    assert bench.go(EndCompliance()) == "done" and bench.outcome(goal) == "reached"
    bench.send(Comply(SPRING))
    goal = bench.send(HOME)
    assert bench.go(EndCompliance()) == "done" and bench.outcome(goal) == "stopped stopped: compliance was ended"
    bench.settle()
    assert not bench.touch.is_compliant


def test_compliance_that_still_waits_is_ended_too():
    bench = TouchBench()
    comply = bench.name(Comply(SPRING))
    bench.tick(comply, scene_pending=True)
    bench.tick(EndCompliance(), scene_pending=True)
    assert bench.outcome(comply).startswith("stopped")
    bench.assert_stays()


def test_bad_or_untimely_requests_change_nothing():
    bench = TouchBench()
    outcome = bench.go(Comply([-1.0, *SPRING[1:]]))
    assert outcome.startswith("refused invalid") and "stiffness" in outcome
    bench.tick(Enable(False))
    assert bench.go(Comply(SPRING)).startswith("refused disabled") and not bench.sent
    bench.tick(Enable(True))
    assert bench.go(Comply(SPRING)) == "done"
    with pytest.raises(InputError, match="tare: the tool must be still"):
        bench.core.tare()
    with pytest.raises(InputError, match="wrench_sign cannot change"):
        bench.core.change_settings(bench.settings, NodeOptions(wrench_sign=-1.0))


@pytest.mark.parametrize("needs_it", ["limit", "compliance", "nothing"])
@pytest.mark.parametrize(
    "spoil",
    [lambda reading: None, lambda reading: reading * math.nan, lambda reading: np.zeros(6)],
    ids=["silent", "NaN", "frozen"],
)
def test_a_sensor_that_fails_is_a_fault_only_if_something_depends_on_it(spoil, needs_it):
    bench = TouchBench(max_force=10.0 if needs_it == "limit" else 0.0)
    if needs_it == "compliance":
        bench.send(Comply(SPRING))
    goal = bench.under_way()
    bench.run(0.3)
    bench.spoil = spoil
    if needs_it == "nothing":
        bench.run(0.6)
        assert bench.state == "moving" and bench.touch.wrench is None
    else:
        assert bench.outcome(goal).startswith("fault wrench")
        bench.assert_braked()
        assert not bench.touch.is_compliant


def test_a_fault_of_the_nodes_own_ends_compliance_and_it_cannot_begin_again_while_braking():
    bench = TouchBench()
    bench.send(Comply(SPRING))
    bench.under_way()
    bench.receiver.subscribers = 0
    bench.core.check_receiver()
    bench.receiver.subscribers = 1
    assert "still braking" in bench.go(Comply(SPRING))
    bench.assert_braked()
    assert bench.state == "fault" and not bench.touch.is_compliant
    assert bench.go(Comply(SPRING)) == "done"
    bench.until(lambda: bench.state == "idle", seconds=0.1)
