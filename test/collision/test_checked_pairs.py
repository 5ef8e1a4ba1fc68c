"""Which pairs of links are checked, and how near those may come that are close by construction."""

import mujoco
import numpy as np
import trimesh
from bodies import arm, ball, body_of, checked, gauge_of, rod
from descriptions import mount, serial, shape
from gauge import Gauge

from diffik_ros import Chain, Floor
from diffik_ros.resources import share_path


def test_all_pairs_are_checked_but_those_that_nest_at_a_joint():
    assert checked(body_of(arm(4))[1]) == {"l1:l3", "l1:l4", "l2:l4", "base:l2", "base:l3", "base:l4"}


def test_a_link_is_checked_against_a_post_on_its_neighbour():
    post = mount("base", "post", ball(0.03), kind="fixed", xyz="0.15 0 0.2")
    assert "post:l1" in checked(body_of(post, arm(1), tip="l1")[1])


def test_links_that_are_close_by_construction_keep_some_of_their_room():
    """A bar swings 6 mm over a plate, and at the end of its range into a post on it."""
    plate = shape('cylinder radius="0.3" length="0.02"'), shape('box size="0.02 0.02 0.2"', "0 0.2 0")
    bar, turn = shape('box size="0.2 0.02 0.02"', "0.15 0 0.026"), {"xyz": "0 0 0", "axis": "0 0 1"}
    gauge = gauge_of(mount("base", "l1", *plate, **turn), mount("l1", "l2", **turn), mount("l2", "l3", bar, **turn))
    assert gauge.is_clear([0, 0, 0], [1.0, 0.5, 0.5]) and not gauge.is_clear([0, 0, 0], [0, 1.0, 1.0])
    assert not [contact for contact in gauge.contacts([0, 0, 0], travel=0.1) if contact.clearance < contact.leeway < 1]


def test_a_first_link_that_stands_in_the_floor_or_just_over_it_does_not_block():
    puck = mount("base", "l1", shape('box size="0.1 0.1 0.1"'), xyz="0 0 0.05", axis="0 0 1")
    drum = mount("l1", "l2", shape('cylinder radius="0.04" length="0.1"', "0 0.1 0.002", "1.5708 0 0"), xyz="0 0 0")
    gauge = gauge_of(puck, drum, tip="l2")
    gauge.replace([Floor(0.001)])
    assert gauge.is_clear([0, 0], [1.0, 2.0])
    assert all(contact.clearance > contact.leeway for contact in gauge.contacts([0, 2.0], travel=0.1))


def test_links_that_are_always_too_close_to_check_are_noted():
    parts = (
        mount("base", "l1", ball(0.1), xyz="0 0 0"),
        mount("l1", "l2", xyz="0 0 0"),
        mount("l2", "l3", rod(), xyz="0 0 0.05"),
    )
    _, body = body_of(*parts)
    assert "l1:l3" not in checked(body)
    assert "too close together to check: l1:l3" in body.notes[-1]


def test_a_wrist_may_bend_inside_a_fork_until_it_meets_the_yoke(tmp_path):
    boxes = [[[-0.04, y, 0], [0.04, y + 0.01, 0.2]] for y in (-0.04, 0.03)] + [[[-0.04, -0.04, 0], [0.04, 0.04, 0.08]]]
    trimesh.util.concatenate([trimesh.creation.box(bounds=bounds) for bounds in boxes]).export(tmp_path / "fork.stl")
    fork = mount("base", "fork", shape(f'mesh filename="{tmp_path}/fork.stl"'), axis="0 0 1", xyz="0 0 3")
    bend = mount("fork", "bend", xyz="0 0 0.15", limit='<limit lower="-3.1" upper="3.1"/>')
    gauge = gauge_of(fork, bend, mount("bend", "flange", ball(0.024), axis="0 0 1", xyz="0 0 0.06"), link_radius=0.001)
    assert gauge.is_clear([0, -2.2, 0], [0, 4.4, 1.0]) and not gauge.is_clear([0, 0, 0], [0, 2.6, 0])
    assert gauge.name(gauge.scene.blamed) == "link 'flange' and link 'fork'"


def test_a_description_with_no_geometry_has_a_body_that_repeats():
    bodies = [body_of(serial("base", 6))[1] for _ in range(2)]
    assert "l1:l5" in checked(bodies[0])
    assert bodies[0].pairs.tolist() == bodies[1].pairs.tolist()


def test_every_self_contact_of_our_own_arm_shows_in_a_checked_pair():
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    gauge, spec = Gauge(chain), mujoco.MjSpec.from_string(chain.robot.xml)
    spec.compiler.fusestatic = False
    model = spec.compile()
    data, touching = mujoco.MjData(model), 0
    for q in np.random.default_rng(7).uniform(-np.pi, np.pi, (1500, 6)):
        data.qpos[:] = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        # MuJoCo passes over links that share a joint, unless one of them is fixed to the world.
        if all(abs(np.diff(model.geom_bodyid[contact.geom])) == 1 for contact in data.contact):
            continue
        touching += 1
        assert gauge.contacts(q)[0].distance < 0.0, q
    assert touching > 100
