"""Singularities, joint limits and the edge of the workspace."""

import numpy as np
import pytest
from plants import HOME, Loop, Motor, Servo, our_arm, seven_joints, shifted, six_joints

from diffik_ros import Chain
from diffik_ros.kinematics.poses import pose_distance

ARM = our_arm()
START = ARM.pose(HOME)
NARROW = six_joints(lower=[-0.5, *[-6] * 5], upper=[0.5, *[6] * 5])
PAST_THE_LIMIT = NARROW.pose(HOME + (0.8, 0, 0, 0, 0, 0))


@pytest.mark.parametrize("direction", [(1, 0, 0), (1, 1, 0.5), (0.3, -1, 0), (0.3, 0, 1)])
def test_it_stops_on_the_line_at_the_edge_and_comes_back_with_the_same_elbow(direction):
    loop, goal = Loop(ARM), shifted(START, *direction)
    command = loop.go(goal)
    assert command.state == "blocked" and command.reason.startswith("reach:")
    assert loop.off_line(goal) < 2.5e-3 and abs(loop.plant.q[2]) < 0.1
    assert np.array_equal(loop.tick(200).position, command.position)
    assert loop.go(START).state == "reached"
    assert np.abs(loop.plant.q - HOME).max() < 0.01


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
def test_a_jog_stops_just_short_of_the_edge_and_obeys_the_opposite_twist_at_once(direction):
    loop, twist = Loop(ARM, dt=0.01), 0.2 * np.array([*direction, 0, 0, 0])
    edge = Loop(ARM, dt=0.01)
    edge.go(shifted(START, *direction))
    for _ in range(600):
        loop.controller.jog(twist)
        loop.tick()
    assert all(c.reason.startswith("reach:") and not c.velocity.any() for c in loop.commands[-100:])
    assert 0.015 < pose_distance(loop.pose, edge.pose)[0] < 0.025

    stopped_at = loop.pose
    for _ in range(round(0.2 / loop.dt)):
        loop.controller.jog(-twist)
        loop.tick()
    assert (stopped_at - loop.pose)[:3, 3] @ direction > 0.01
    assert loop.off_line(edge.pose) < 1e-3


def test_a_jog_leads_back_from_full_stretch_but_no_farther_out():
    loop = Loop(ARM, dt=0.01)
    loop.go(shifted(START, x=1.0))
    stretched = loop.pose
    for speed, state, travel in ((0.02, "blocked", 0.0), (-0.02, "moving", -0.018)):
        for _ in range(100):
            loop.controller.jog((speed, 0, 0, 0, 0, 0))
            loop.tick()
        assert loop.command.state == state
        assert (loop.pose - stretched)[0, 3] == pytest.approx(travel, abs=0.002)


@pytest.mark.parametrize("chain", [ARM, seven_joints()])
@pytest.mark.parametrize("seed", range(4))
def test_it_leaves_the_all_zero_singularity(chain, seed):
    zero = np.zeros(len(chain.joint_names))
    loop, goal = Loop(chain, zero), chain.pose(np.random.default_rng(seed).uniform(-0.4, 0.4, len(zero)))
    assert loop.go(goal).state == "reached"
    assert loop.off_line(goal) < 0.03


def test_it_leaves_a_full_stretch_straight_inward():
    loop = Loop(seven_joints(), np.zeros(7))
    assert loop.go(shifted(loop.pose, z=-0.2)).state == "reached"


def test_a_stream_of_goals_leaves_a_full_stretch():
    loop = Loop(seven_joints(), np.zeros(7))
    top = loop.pose
    for tick in range(750):
        loop.controller.move_to(shifted(top, z=-2e-4 * tick))
        loop.tick()
    assert loop.pose[2, 3] < top[2, 3] - 0.1


@pytest.mark.parametrize("miss", [0.0, 1e-4, 3e-3, 0.02, 0.1])
def test_it_passes_a_wrist_singularity(miss):
    chain = six_joints()
    start = np.array([0.2, -1.4, 1.6, -1.0, 0.3, 0.3])
    goal = chain.pose(start + (0.0, 0, 0, miss * 3, -0.6, 0))
    loop = Loop(chain, start)
    assert loop.go(goal).state == "reached"
    assert loop.off_line(goal) < 0.015  # a near miss is crossed by a hop


def test_a_joint_limit_stops_the_tool_on_its_line():
    loop = Loop(NARROW)
    command = loop.go(PAST_THE_LIMIT)
    assert command.state == "blocked" and command.reason.startswith("joint_limit: 'joint_1'")
    assert loop.plant.q[0] == pytest.approx(0.5, abs=1e-3)
    assert loop.off_line(PAST_THE_LIMIT) < 5e-4
    assert loop.go(NARROW.pose(HOME)).state == "reached"


def test_spare_joints_that_run_out_do_not_throw_the_tool_off_its_line():
    chain, rng = seven_joints(), np.random.default_rng(0)
    for _ in range(25):
        loop = Loop(chain, 0.9 * rng.uniform(chain.lower, chain.upper))
        goal = shifted(loop.pose, *5 * loop.pose[:3, 3])
        assert loop.go(goal).state == "blocked" and loop.off_line(goal) < 2.5e-3


def test_it_rests_against_a_limit_without_chatter_while_the_goal_is_repeated():
    loop = Loop(NARROW, Servo(HOME, delay=3, lag=0.03, noise=1e-4))
    for _ in range(700):
        loop.controller.move_to(PAST_THE_LIMIT)
        loop.tick()
    assert all(c.state == "blocked" and not c.velocity.any() for c in loop.commands[-250:])
    assert min(command.velocity[0] for command in loop.commands) >= 0.0


def test_a_way_back_that_comes_at_any_moment_of_a_stall_is_taken():
    for ticks in range(200, 420, 6):
        loop = Loop(ARM)
        loop.controller.move_to(shifted(START, x=0.5))
        loop.tick(ticks)
        assert loop.go(START).state == "reached"


def test_an_arm_that_obeys_velocities_late_still_stops_inside_its_limit():
    loop = Loop(NARROW, Motor(HOME, 1.05, delay=12, noise=1e-4), output="velocity")
    assert loop.go(PAST_THE_LIMIT).reason.startswith("joint_limit:")
    assert 0.49 < max(q[0] for q in loop.joints) <= 0.5


def test_a_goal_exactly_on_a_limit_is_reached():
    assert Loop(NARROW).go(NARROW.pose([0.5, *HOME[1:]])).state == "reached"


def test_an_arm_outside_a_limit_returns_gently():
    loop = Loop(NARROW, [0.54, *HOME[1:]])
    assert loop.go(NARROW.pose(HOME)).state == "reached"
    assert max(q[0] for q in loop.joints) <= 0.54
    assert max(np.abs(c.velocity).max() for c in loop.commands if c.position[0] > 0.5) <= 0.1 + 1e-9


def test_an_arm_far_outside_a_limit_is_not_moved():
    loop = Loop(NARROW, [2.0, *HOME[1:]])
    command = loop.go(NARROW.pose(HOME))
    assert command.state == "fault" and "joint_1" in command.reason and loop.plant.q[0] == 2.0


def test_a_line_through_the_base_is_blocked_unless_it_may_reconfigure():
    goal = ARM.pose(HOME + (np.pi, 0, 0, 0, 0, 0))
    assert Loop(ARM).go(goal).reason.startswith("singularity:")
    assert Loop(ARM, reconfigure=True).go(goal).state == "reached"


@pytest.mark.parametrize("streamed", [False, True])
def test_reconfigure_reaches_any_reachable_goal(streamed):
    chain, rng = seven_joints(), np.random.default_rng(2)
    for _ in range(8):
        loop, goal = (
            Loop(chain, rng.uniform(chain.lower, chain.upper), reconfigure=True),
            chain.pose(rng.uniform(chain.lower, chain.upper)),
        )
        for left in np.linspace(0.3, 0.0, 600 if streamed else 0):
            loop.controller.move_to(shifted(goal, z=left))
            loop.tick()
        assert loop.go(goal).state == "reached"


def test_reconfigure_does_not_chase_a_goal_out_of_reach():
    loop, goal = Loop(ARM, reconfigure=True), shifted(START, x=0.62)
    assert loop.go(goal).reason.startswith("reach:")
    assert loop.off_line(goal) < 2.5e-3 and pose_distance(loop.pose, goal)[0] < 0.4


@pytest.mark.parametrize(("chain", "singular"), [(seven_joints(), False), (seven_joints(), True), (ARM, True)])
def test_near_goals_are_reached_on_seven_joints_and_from_the_all_zero_posture(chain, singular):
    rng, reached = np.random.default_rng(0), 0
    for _ in range(50):
        start = np.zeros(len(chain.lower)) if singular else 0.9 * rng.uniform(chain.lower, chain.upper)
        end = np.clip(start + rng.uniform(-0.4, 0.4, len(start)), chain.lower, chain.upper)
        reached += Loop(chain, start, dt=0.02).go(chain.pose(end)).state == "reached"
    assert reached >= 49


def test_a_slow_lift_does_not_make_the_other_joints_creeping_count_as_motion():
    pytest.importorskip("coal", reason="comes with example-robot-data, in the extra test")
    from published import urdf_of

    chain = Chain.from_urdf(urdf_of("tiago"), "base_link", "arm_tool_link")
    loop = Loop(chain, (0.14744995, 1.99433255, -1.26619052, 0.009618, 0.11061132, 2.01085897, 1.39368486, 1.49120439))
    assert loop.go(shifted(loop.pose, z=-0.17), patience=6.0).reason.startswith("joint_limit")
