"""The tool's point, and moves that are seen before they are made."""

import dataclasses

import numpy as np
import pytest
from plants import HOME, Loop, Servo, our_arm, shifted

from diffik_ros import InputError, Sphere
from diffik_ros.kinematics.lie import so3_exp
from diffik_ros.kinematics.poses import pose_distance

ARM = our_arm()
START = ARM.pose(HOME)
OFFSET = (0.03, -0.02, 0.2, 0.0, 0.4, 0.1)


def change_tool(controller):
    controller.settings = dataclasses.replace(controller.settings, tool_offset=OFFSET)


def test_after_a_change_of_tool_goals_and_speed_limits_mean_its_point():
    loop = Loop(ARM, max_linear_speed=0.1)
    assert loop.go(START).state == "reached"
    change_tool(controller := loop.controller)
    assert loop.tick().state == "idle" and np.allclose(controller.progress().tool_pose, controller.tool_pose(HOME))
    goal = shifted(controller.tool_pose(HOME), y=0.1)
    goal[:3, :3] = so3_exp((0.3, 0.2, 0.0)) @ goal[:3, :3]
    controller.move_to(goal)
    assert loop.finish().state == "reached" and pose_distance(controller.tool_pose(loop.plant.q), goal)[0] < 1e-4
    points = np.array([controller.tool_pose(q)[:3, 3] for q in loop.joints])
    assert np.ptp(points[:, [0, 2]], axis=0).max() < 1e-4 and np.diff(points[:, 1]).max() < 0.1001 * loop.dt


def test_a_change_of_tool_in_mid_move_is_refused():
    loop = Loop(ARM)
    loop.controller.move_to(shifted(START, y=0.1))
    loop.tick(10)
    with pytest.raises(InputError, match="tool_offset cannot change in mid-move"):
        change_tool(loop.controller)
    assert loop.finish().state == "reached" and pose_distance(loop.pose, shifted(START, y=0.1))[0] < 1e-4


@pytest.mark.parametrize("under_way", [0, 40])
@pytest.mark.parametrize("goal", [shifted(START, y=0.4), shifted(START, x=1.0)])
def test_a_preview_is_the_move_and_disturbs_none(goal, under_way):
    loop, undisturbed = loops = Loop(ARM, avoid_collisions=True), Loop(ARM, avoid_collisions=True)
    for each in loops:
        each.controller.set_obstacles([Sphere(shifted(START, x=0.03, y=0.2)[:3, 3], 0.04)])
        each.controller.move_to(shifted(START, z=0.2 * bool(under_way)))
        each.tick(under_way or 30)
    loop.controller.preview(goal)
    assert np.array_equal(loop.tick(45).position, undisturbed.tick(45).position)
    told, ended = loop.controller.preview(goal), loop.go(goal)
    assert (told.state, told.reason) == (ended.state, ended.reason)
    assert told.duration == pytest.approx(loop.seconds(), abs=0.05) and np.allclose(
        told.positions[-1], loop.plant.q, atol=1e-3
    )


def test_a_preview_right_after_a_reset_starts_from_the_new_posture():
    controller, there = Loop(ARM, Servo(HOME)).controller, HOME + 0.3
    controller.reset()
    controller.step(there, 0.01)
    told = controller.preview(shifted(ARM.pose(there), z=0.05))
    assert told.state == "reached" and np.abs(told.positions[1] - there).max() < 1e-3
