"""A tool point with no geometry stays out of obstacles, and does not get in the way of a grasp."""

import numpy as np
import pytest
from descriptions import mount, robot, shape
from plants import HOME, Loop

from diffik_ros import Box, Chain, Floor, Mesh
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.resources import share_path

ARM = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"), base="base_link")
OFFSET = (0.0, 0.0, 0.15, 0.0, 0.0, 0.0)


def at(position):
    return pose_from_rpy(position, (0, 0, 0))


def gantry(*extra):
    """Its tool points down from 0.5 m, and its palm is a 4 cm cube."""
    slide = {"kind": "prismatic", "xyz": "0 0 0"}
    text = robot(
        mount("base", "x", shape('sphere radius="0.01"', "0 0 2"), axis="1 0 0", **slide),
        mount("x", "y", shape('sphere radius="0.01"', "0 0 1.5"), axis="0 1 0", **slide),
        mount("y", "palm", shape('box size="0.04 0.04 0.04"'), kind="prismatic", axis="0 0 1", xyz="0 0 0.5"),
        mount("palm", "tool0", kind="fixed", xyz="0 0 0"),
        *extra,
    )
    return Chain.from_urdf_string(text, tip="tool0")


def start(chain, obstacles, held=(), **settings):
    settings = {"tool_offset": (0, 0, -0.15, 0, 0, 0), "weights": (1, 1, 1, 0, 0, 0), **settings}
    loop = Loop(chain, np.zeros(3), dt=0.01, avoid_collisions=True, **settings)
    loop.controller.set_held_objects(held)
    loop.controller.set_obstacles(obstacles)
    return loop


def lowest(loop):
    return min(loop.controller.tool_pose(q)[2, 3] for q in loop.joints)


CUBE = Box(at((0, 0, 0.22)), (0.04, 0.04, 0.04), "cube")  # on the table
TABLE = Floor(0.2, "table")
FINGERS = [
    mount("palm", name, shape('box size="0.01 0.01 0.13"'), kind="fixed", xyz=f"{x} 0 -0.075")
    for name, x in (("left", -0.06), ("right", 0.06))
]


def test_the_tool_point_stops_at_the_floor():
    loop = Loop(ARM, HOME, dt=0.01, avoid_collisions=True, tool_offset=OFFSET)
    loop.controller.set_held_objects([])
    goal = loop.controller.tool_pose(HOME)
    loop.controller.set_obstacles([Floor(0.0)])
    goal[2, 3] = -0.08
    loop.controller.move_to(goal)
    end = loop.finish()
    assert end.state == "blocked" and "tool point 'tool0' and obstacle 'floor'" in end.reason
    assert 0.0 < lowest(loop) < 0.002


def test_a_tip_link_beyond_the_geometry_does_not_cross_a_sheet():
    chain = gantry(mount("tool0", "tcp", kind="fixed", xyz="0 0 -0.15"))
    sheet = Mesh(at((0, 0, 0.3)), [[(-1, -1, 0), (1, -1, 0), (0, 1, 0)]])
    loop = start(Chain(chain.robot, tip="tcp"), [sheet], tool_offset=(0,) * 6)
    assert loop.go(at((0, 0, 0.25))).state == "blocked" and lowest(loop) > 0.3


def test_a_table_in_the_description_stops_the_tool_point():
    loop = start(gantry(mount("base", "table", shape('box size="2 2 0.1"'), kind="fixed", xyz="0 0 0.15")), [])
    assert "tool point 'tool0' and link 'table'" in loop.go(at((0, 0, 0.15))).reason and lowest(loop) > 0.2


@pytest.mark.parametrize("height", [0.2, 0.205])
def test_the_tool_point_may_go_to_a_surface(height):
    assert start(gantry(), [TABLE]).go(at((0.05, 0, height))).state == "reached"


def test_a_tool_point_between_the_fingers_may_enter_a_part():
    assert start(gantry(*FINGERS), [CUBE, TABLE]).go(at((0, 0, 0.22))).state == "reached"


@pytest.mark.parametrize("pair", ["tool0:cube", "cube:palm", "nozzle:cube"])
def test_the_tool_point_may_enter_what_the_hand_may_touch_and_nothing_else(pair):
    nozzle = Box(at((0, 0, 0.1)), (0.01, 0.01, 0.05), "nozzle")
    loop = start(gantry(), [CUBE, TABLE], [nozzle], ignored_pairs=(pair,))
    assert loop.go(at((0, 0, 0.22))).state == "reached"
    assert "obstacle 'table'" in loop.go(at((0, 0, 0.15))).reason and lowest(loop) > 0.2


def test_a_held_part_can_be_set_down_and_left():
    held = Box(at((0, 0, 0.01)), (0.04, 0.04, 0.04), "cube")
    loop = start(gantry(), [TABLE], [held], ignored_pairs=("cube:table",))
    assert loop.go(at((0, 0, 0.21))).state == "reached"
    loop.controller.set_held_objects([])
    loop.controller.set_obstacles([TABLE, CUBE])  # the nearest way out of it is down
    assert loop.go(at((0, 0, 0.35))).state == "reached" and loop.off_line(at((0, 0, 0.5))) < 1e-3
