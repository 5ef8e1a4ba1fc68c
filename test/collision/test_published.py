"""Published arms' meshes, with Coal as the judge."""

import itertools

import numpy as np
import pytest
from gauge import Gauge

from diffik_ros import Box, Controller, Floor, Settings, solve
from diffik_ros.jit import COMPILED
from diffik_ros.kinematics.poses import pose_from_rpy

pytest.importorskip("coal", reason="Coal judges the distances")
from published import published
from published_scenes import MARGIN, bulges, careful, free_moves, into_itself, into_obstacles, run, two_arms

pytestmark = pytest.mark.skipif(not COMPILED, reason="meshes are slow without numba")


@pytest.fixture(scope="module", params=["ur5_robot", "panda"])
def arm(request):
    return published(request.param)


@pytest.fixture
def gauge(arm):
    gauge = Gauge(arm.chain, MARGIN)
    gauge.set_other_joints(dict.fromkeys(gauge.other_joints, 0.0))
    return gauge


def test_the_body_is_within_5_mm_of_the_meshes_and_never_inside_them(arm):
    out = list(itertools.islice(bulges(arm, np.random.default_rng(0)), 150))
    assert min(out) > -1e-6 and max(out) < 0.005


def test_every_self_contact_is_seen(arm, gauge):
    rng, touching = np.random.default_rng(1), 0
    for _ in range(400):
        if arm.is_within(q := arm.posture(rng), 0.0):
            touching += 1
            assert gauge.contacts(q)[0].distance <= 0.0
    assert touching > 10


def test_no_way_into_itself_is_called_clear(arm, gauge):
    rng, clear, refused = np.random.default_rng(2), 0, 0
    while refused < 15:
        q, travel = arm.posture(rng), rng.normal(0, 0.5, len(arm.chain.lower))
        if arm.is_within(q, 0.0):
            continue
        if gauge.is_clear(q, travel):
            clear += 1
            assert not any(arm.is_within(q + share * travel, 0.0) for share in np.linspace(0, 1, 8))
        else:
            refused += 1
            assert any(arm.is_within(q + share * travel, MARGIN + 0.005) for share in np.linspace(0, 1, 200))
    assert clear > refused


def test_sent_into_itself_it_stops_short(arm):
    reasons, touched = zip(*itertools.islice(into_itself(arm, np.random.default_rng(3)), 6), strict=True)
    assert not any(touched) and any(reason.startswith("collision: link") for reason in reasons)


def test_moves_that_pass_clear_are_not_blocked(arm):
    assert all(itertools.islice(free_moves(arm, np.random.default_rng(4)), 10))


def test_driven_at_obstacles_by_any_command_it_keeps_the_margin(arm):
    assert MARGIN <= min(itertools.islice(into_obstacles(arm, np.random.default_rng(5)), 8)) < MARGIN + 0.005


def test_two_quick_arms_that_hear_of_each_other_late_keep_the_margin():
    quick = {"max_joint_acceleration": 40.0, "max_joint_velocity": 3.0, "max_linear_speed": 2.0}
    gaps = two_arms(published("panda"), np.random.default_rng(0), max_angular_speed=5.0, **quick)
    assert MARGIN < min(itertools.islice(gaps, 5)) < 4 * MARGIN


def test_a_margin_that_a_low_jerk_limit_widens_does_not_lock_the_wrist():
    arm, home = published("ur5_robot"), np.array([0, -1.4, 1.5, -1.6, -1.5, 0])
    controller = careful(arm.chain, max_joint_jerk=10.0)
    for travel in np.random.default_rng(4).uniform(-0.4, 0.4, (6, 6)):
        assert run(controller, home, arm.chain.pose(home + travel))[0].state == "reached"


def test_a_panda_picks_a_cube_off_a_table():
    arm = published("panda")
    over, at = (pose_from_rpy((0.5, 0.0, height), (np.pi, 0, 0)) for height in (0.2, 0.022))
    cube = Box(pose_from_rpy((0.5, 0, 0.02), (0, 0, 0)), (0.04, 0.04, 0.04), "cube")
    start = solve(arm.chain, over, np.array([0, -0.3, 0, -2.0, 0, 1.8, 0.8])).q
    controller = Controller(arm.chain, Settings(avoid_collisions=True, collision_margin=0.005))
    controller.set_obstacles([Floor(0.0), cube])

    controller.set_other_joints({"panda_finger_joint1": 0.0})
    command, _ = run(controller, start, at)
    assert "finger' and obstacle 'cube'" in command.reason
    controller.set_other_joints({"panda_finger_joint1": 0.04})
    command, postures = run(controller, start, at)
    assert command.state == "reached"

    controller.set_other_joints({"panda_finger_joint1": 0.02})
    controller.set_obstacles([Floor(0.0)])
    controller.set_held_objects([Box(np.linalg.solve(arm.chain.pose(postures[-1]), cube.pose), cube.size, "cube")])
    command, postures = run(controller, postures[-1], over)
    assert command.state == "reached"
    command, _ = run(controller, postures[-1], at)
    assert "held object 'cube' and obstacle 'floor'" in command.reason


def test_a_shoulder_within_the_margin_of_the_floor_does_not_block():
    arm, home = published("ur5_robot"), np.array([0, -1.4, 1.5, -1.6, -1.5, 0])
    controller = Controller(arm.chain, Settings(avoid_collisions=True))
    controller.set_obstacles([Floor(0.02)])  # 9 mm under the upper arm's housing
    for travel in np.random.default_rng(4).uniform(-0.3, 0.3, (4, 6)):
        assert run(controller, home, arm.chain.pose(home + travel))[0].state == "reached"
