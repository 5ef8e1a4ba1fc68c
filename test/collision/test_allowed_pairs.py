"""The pairs that the user allows to touch, by name or in an SRDF."""

import numpy as np
import pytest
from bodies import arm, body_of, checked, gauge_of
from descriptions import mount
from plants import our_arm

from diffik_ros import Box, Floor, Sphere
from diffik_ros.collision import Body
from diffik_ros.collision.model.allowed_collisions import read_srdf
from diffik_ros.errors import InputError


def test_ignored_pairs():
    parts = arm(4), mount("l4", "ns::tool0", kind="fixed")
    everything = checked(body_of(*parts)[1])
    assert everything - checked(body_of(*parts, ignored_pairs=["l3:l1", "ns::tool0:l2"])[1]) == {"l1:l3", "l2:l4"}
    for entries, message in [(["l1:l9"], "named 'l9'.*l1, l2"), (["l1"], "link_a:link_b"), ("l1:l2", "a list")]:
        with pytest.raises(InputError, match=f"ignored_pairs.*{message}"):
            body_of(*parts, ignored_pairs=entries)


def test_ignored_pairs_may_name_obstacles_and_held_objects_and_be_taken_back():
    gauge = gauge_of(arm(4, prefix="link"))
    gauge.ignore(["/link4:cube", "tray:table", "link1:link3"])
    gauge.replace([Sphere((1, 0, 0), 0.1, "cube"), Floor(-1.0, "table")])
    gauge.hold([Box(np.eye(4), (0.1, 0.1, 0.1), "tray")], np.eye(4))
    some = gauge.checked()
    with pytest.raises(InputError, match="did you mean 'link4'"):
        gauge.ignore(["link_4:cube"])
    assert gauge.checked() == some
    gauge.ignore([])
    assert gauge.checked() - some == {"cube:link4", "table:tray", "link1:link3"}


def test_an_srdf_disables_pairs(tmp_path):
    path, parts = tmp_path / "arm.srdf", (arm(4), mount("l4", "tool0", kind="fixed"))
    path.write_text(
        '<robot name="arm"><disable_collisions link1="l3" link2="l1" reason="Never"/>'
        '<disable_collisions link1="tool0" link2="l2"/><disable_collisions link1="camera" link2="l2"/>'
        '<disable_default_collisions link="base"/><enable_collisions link1="l4" link2="base"/></robot>'
    )
    assert checked(body_of(*parts, srdf=path)[1]) == {"l1:l4", "l2:l4", "base:l4"}
    for text, message in [
        ("<robot", "cannot read"),
        ('<robot><link name="l1"/></robot>', "is a URDF"),
        ('<robot xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arm/></robot>', "expand it"),
        ('<robot><disable_collisions link1="a" link2="b"/></robot>', "another robot's"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=f"srdf: .*{message}"):
            body_of(*parts, srdf=path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gbk"])
def test_an_srdf_is_read_as_forgivingly_as_a_urdf(tmp_path, encoding):
    head = f'\n<?xml version="1.0" encoding="{encoding}"?><!-- -- café -->'
    path, chain = tmp_path / "arm.srdf", body_of(arm(4))[0]
    path.write_text(head + '<robot><disable_collisions link1="l3" link2="l1" reason="a & b"/></robot>', encoding)
    assert read_srdf(path, chain.robot) == [("l1", "l3")]


def test_is_named_picks_the_pairs_that_may_touch():
    body = Body(our_arm())
    first, second = (
        next(k for k, part in enumerate(body.parts) if part.name == name) for name in ("shoulder_link", "forearm_link")
    )
    pairs = np.array([[first, second], [second, first], [first, first]])
    assert body.is_named(pairs, body.parts, [("shoulder_link", "forearm_link")]).tolist() == [True, True, False]
