"""Collision avoidance, judged on the true geometry."""

import numpy as np
import pytest
from plants import HOME, Loop, Servo, shifted

from diffik_ros import Box, Cylinder, Floor, InputError, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy

pytest.importorskip("mujoco", reason="MuJoCo judges the distances")
from scenes import ARM, Judge, Scenes

MARGIN = 0.02
START = ARM.pose(HOME + (-0.7, 0, 0, 0, 0, 0))
GOAL = shifted(START, y=0.68)
MIDDLE = shifted(START, y=0.275)[:3, 3]


@pytest.fixture(scope="module")
def scenes():
    return Scenes()


def begin(scenes, obstacles, q=HOME + (-0.7, 0, 0, 0, 0, 0)):
    return scenes.begin(Servo(q), obstacles), Judge(obstacles)


def upright(center):
    return pose_from_rpy(center, (0, 0, 0))


def test_the_judge_sees_contact_when_avoidance_is_off():
    loop, ball = Loop(ARM, HOME + (-0.7, 0, 0, 0, 0, 0)), Sphere(MIDDLE, 0.05)
    loop.go(GOAL)
    assert Judge([ball]).least(loop.joints)[0] < 0.0
    assert Judge([]).clearances((0, -1.5, 3.05, 0, 0, 0))[1] < 0.0


def test_nothing_is_touched_in_cluttered_scenes():
    scenes = Scenes()
    results = [scenes.cluttered(seed) for seed in range(20)]
    assert min(min(least) for _, least in results) > 0.0
    assert {"reached", "blocked"} <= {end.state.value for end, _ in results} <= {"reached", "blocked", "idle"}


def test_a_ball_on_the_line_is_passed(scenes):
    results = [scenes.ball(seed) for seed in range(10)]
    assert sum(end.state == "reached" for end, _ in results) >= 9
    assert min(least[0] for _, least in results) > 0.9 * MARGIN


@pytest.mark.parametrize(
    "obstacle",
    [
        Sphere(MIDDLE, 0.06),
        Sphere(MIDDLE + (0, 0, 0.04), 0.06),
        Box(upright(MIDDLE), (0.25, 0.04, 0.2)),
        Cylinder(upright(MIDDLE - (0, 0, 0.1)), 0.05, 0.4),
    ],
)
@pytest.mark.parametrize("poses", [1, 60])
def test_it_goes_around_a_convex_obstacle_dead_centre(scenes, obstacle, poses):
    loop, judge = begin(scenes, [obstacle, Floor()])
    loop.controller.follow([shifted(START, y=y) for y in np.linspace(0.68, 0.0, poses)[::-1]])
    assert loop.finish().state == "reached"
    assert np.allclose(loop.pose, GOAL, atol=2e-3) and judge.least(loop.joints)[0] > 0.95 * MARGIN


def test_a_goal_under_the_table_ends_above_it_and_names_the_pair(scenes):
    loop, judge = begin(scenes, [Floor(name="table")])
    goal = shifted(START, y=0.2, z=-0.6)
    reason = loop.go(goal).reason
    assert reason.startswith("collision: link '") and "obstacle 'table'" in reason
    assert MARGIN <= judge.least(loop.joints)[0] and loop.pose[2, 3] < 0.07
    assert np.linalg.norm(loop.pose[:2, 3] - goal[:2, 3]) < 0.02


def test_a_jog_slides_along_the_floor(scenes):
    loop, judge = begin(scenes, [Floor(0.0)])
    for _ in range(75):
        loop.controller.jog((0, 0.08, -0.3, 0, 0, 0))
        loop.tick(10)
    assert judge.least(loop.joints)[0] >= MARGIN and loop.speeds()[-50:].min() > 0.07 and loop.pose[2, 3] < 0.07


def test_it_does_not_fold_into_itself(scenes):
    loop, judge = begin(scenes, [])
    command = loop.go(shifted(START, *(0.0, 0.0, 0.1) - START[:3, 3]))
    assert command.state == "blocked" and command.reason.count("link '") == 2
    assert judge.least(loop.joints)[1] > 0.0


def test_from_inside_the_margin_it_moves_out_and_never_further_in(scenes):
    loop, judge = begin(scenes, [Box(upright(START[:3, 3] - (0, 0, 0.06)), (0.3, 0.3, 0.1))])
    before = judge.clearances(loop.plant.q)[0]
    assert 0.0 < before < MARGIN
    assert loop.go(shifted(START, z=-0.05)).state == "blocked"
    assert judge.least(loop.joints)[0] > before - 1e-4
    assert loop.go(shifted(START, z=0.1)).state == "reached"


def test_obstacles_may_come_and_go_in_mid_move(scenes):
    wall = Box(upright(MIDDLE + (0, 0.1, 0)), (3.0, 0.02, 3.0))
    loop = scenes.begin(Servo(HOME + (-0.7, 0, 0, 0, 0, 0)), [])
    loop.controller.move_to(GOAL)
    loop.tick(40)
    loop.controller.set_obstacles([wall])
    assert loop.finish().reason.startswith("collision:") and Judge([wall]).least(loop.joints)[0] > 0.0
    loop.controller.set_obstacles([])
    assert loop.go(GOAL).state == "reached"


def test_far_from_everything_the_motion_is_unchanged(scenes):
    goal, plain = ARM.pose(HOME + (0.5, 0.2, -0.3, 0.2, 0.3, -0.4)), Loop(ARM)
    loop, _ = begin(scenes, [Floor(-0.5), Sphere((-1.0, -1.0, 1.0), 0.2)], HOME)
    assert loop.go(goal).state == plain.go(goal).state == "reached"
    assert np.array_equal(loop.joints, plain.joints)


def test_too_many_obstacles_are_refused(scenes):
    balls = [Sphere((3.0, 0.0, 0.1 * index), 0.01) for index in range(257)]
    scenes.loop.controller.set_obstacles([*balls[:256], Floor()])
    with pytest.raises(InputError, match="at most 256"):
        scenes.loop.controller.set_obstacles(balls)
