"""Things that users of other Cartesian controllers have asked for, which no other file's subject covers."""

import numpy as np
from paths import change
from plants import Loop, our_arm, seven_joints, shifted

from diffik_ros import Box, Chain
from diffik_ros.kinematics.poses import pose_from_rpy


def hold_target(loop, pose, seconds):
    for _ in range(round(seconds / loop.dt)):
        loop.controller.track(pose)
        loop.tick()


def test_the_elbow_moves_smoothly_to_a_new_rest_posture_while_the_tool_stands_still():
    chain = seven_joints()
    start = np.array([-0.5, 0.9, 0.9, -1.3, -0.7, 0.9, 0.3])
    other_side = start * (-1, 1, -1, 1, -1, 1, -1)
    loop = Loop(chain, start, dt=0.01)
    target = loop.pose
    hold_target(loop, target, 0.5)
    assert np.abs(loop.plant.q - start).max() < 1e-6

    change(loop, rest_posture=other_side)
    assert np.array_equal(loop.controller.rest_posture, other_side)
    hold_target(loop, target, 9.0)
    assert loop.plant.q[2] < -0.5 and np.abs(loop.command.velocity).max() < 1e-3
    assert np.abs(chain.pose(np.array(loop.joints)) - target).max() < 2e-4
    assert np.abs(np.diff(loop.joints, 2, axis=0)).max() / loop.dt**2 < 2.0
    assert {command.state for command in loop.commands[1:]} == {"moving"}

    change(loop, rest_posture=())
    assert np.array_equal(loop.controller.rest_posture, start)


def palletizer():
    """Two joints that mimic the shoulder and the elbow keep the tool level."""
    joints = [
        ("turn", "0 0 0.4", "0 0 1", ""),
        ("shoulder", "0.1 0 0", "0 1 0", ""),
        ("level_forearm", "0 0 0.5", "0 1 0", '<mimic joint="shoulder" multiplier="-1"/>'),
        ("elbow", "0 0 0", "0 1 0", ""),
        ("level_tool", "0.5 0 0", "0 1 0", '<mimic joint="elbow" multiplier="-1"/>'),
        ("spin", "0.1 0 -0.1", "0 0 1", ""),
    ]
    text = '<link name="link0"/>'
    for k, (name, origin, axis, mimic) in enumerate(joints):
        text += f"""<link name="link{k + 1}"/><joint name="{name}" type="revolute">
            <parent link="link{k}"/><child link="link{k + 1}"/><origin xyz="{origin}"/><axis xyz="{axis}"/>
            <limit lower="-2.5" upper="2.5" velocity="2" effort="1"/>{mimic}</joint>"""
    return Chain.from_urdf_string(f'<robot name="palletizer">{text}</robot>', "link0", "link6")


def test_a_palletizer_reaches_its_goals_and_follows_paths():
    chain = palletizer()
    loop = Loop(chain, np.array([0.0, 0.2, 0.1, 0.0]), dt=0.01)
    goals = chain.pose(np.random.default_rng(0).uniform(-0.5, 0.5, (5, 4)))
    for goal in goals:
        assert loop.go(goal).state == "reached" and loop.off_line(goal) < 1e-3
    loop.controller.follow(goals)
    assert loop.finish().state == "reached"


def test_a_hand_that_sweeps_through_virtual_walls_never_takes_the_tool_across():
    loop = Loop(our_arm(), dt=0.01, avoid_collisions=True)
    start = loop.pose
    walls = [Box(pose_from_rpy(start[:3, 3] + (0.1, y, 0), (0, 0, 0)), (0.4, 0.002, 1.5)) for y in (-0.2, 0.2)]
    loop.controller.set_obstacles(walls)
    for time in np.arange(0.0, 6.0, loop.dt):
        loop.controller.track(shifted(start, y=0.45 * np.sin(2.0 * time), z=0.05 * np.sin(3.0 * time)))
        loop.tick()
    sideways = loop.points()[:, 1] - start[1, 3]
    assert np.abs(sideways).max() < 0.2 - loop.controller.settings.collision_margin
    assert np.ptp(sideways) > 0.15
