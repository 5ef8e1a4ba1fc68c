"""Links that joints outside the chain move: fingers, a second arm, and a cart under the base."""

import math

import numpy as np
import pytest
from bodies import arm, assert_encloses, ball, body_of, gauge_of, rod
from descriptions import mount

from diffik_ros import Sphere
from diffik_ros.errors import InputError


def test_unmeasured_fingers_are_enclosed_over_their_whole_range():
    slide = {"kind": "prismatic", "limit": '<limit lower="0" upper="0.04"/>'}
    swing = {"xyz": "0 0 0.04", "limit": '<limit lower="-0.2" upper="1.2"/>'}
    chain, body = body_of(
        arm(3),
        mount("l3", "left_finger", rod(0.05, 0.01), **slide),
        mount("l3", "right_finger", rod(0.05, 0.01), axis="0 -1 0", extra='<mimic joint="to_left_finger"/>', **slide),
        mount("l3", "knuckle", rod(0.04, 0.01), **swing),
        mount("knuckle", "pad", rod(0.04, 0.01), extra='<mimic joint="to_knuckle" multiplier="-1"/>', **swing),
        arm(5, "l3", "thumb", 0.02),
    )
    assert_encloses(chain, body, 100)
    fingers = [capsule for capsule in body.capsules if capsule.part in ("left_finger", "right_finger", "pad")]
    assert all(capsule.link == "l3" and capsule.radius < 0.07 for capsule in fingers)
    assert "whole range: left_finger, right_finger, knuckle, pad" in " ".join(body.notes)


def test_measured_fingers_are_where_their_joints_say():
    slide = {"kind": "prismatic", "axis": "1 0 0", "limit": '<limit lower="0" upper="0.1"/>'}
    gauge = gauge_of(
        arm(2),
        mount("l2", "left", rod(0.05, 0.01), **slide),
        mount("l2", "right", rod(0.05, 0.01), extra='<mimic joint="to_left" multiplier="-1"/>', **slide),
        tip="l2",
    )
    gauge.replace([Sphere((-0.125, 0, 0.64), 0.01)])
    assert gauge.contacts([0, 0], 0.1)[0][:2] == (
        "link 'right' and obstacle 'sphere 0'",
        pytest.approx(0.005, abs=1e-3),
    )
    for opening in (0.0, 0.09, 0.02):
        gauge.set_other_joints({"to_left": opening})
        assert gauge.is_clear([0, 0], [-0.01, 0]) == (not gauge.contacts([0, 0], 0.001)) == (opening != 0.09)
    assert gauge.contacts([0, 0], 0.1)[0].distance == pytest.approx(0.085, abs=1e-3)


def two_arms():
    other = mount("base", "m0", rod(), kind="fixed", xyz="0.5 0 0") + arm(4, "m0", "m", 0.3)
    return gauge_of(arm(4), other, tip="l4")


def test_a_second_arm_is_avoided_where_its_joints_say():
    gauge, upright = two_arms(), np.zeros(4)
    assert "m0:l4" in gauge.checked() and "m4:l4" not in gauge.checked()
    assert any("NOT avoided" in note and "m2, m3, m4" in note for note in gauge.body.notes)
    gauge.set_other_joints({f"to_m{number}": 0.0 for number in range(1, 5)})
    assert "m4:l4" in gauge.checked() and not gauge.contacts(upright, 0.05)
    gauge.set_other_joints({"to_m2": -math.pi / 2, "to_m3": math.pi / 2})  # it reaches over by 0.3 m
    contact = gauge.contacts(upright, 0.1)[0]
    assert "link 'm" in contact.name and contact.distance == pytest.approx(0.16, abs=2e-3)
    # It leaves the other arm as much of the gap as it may take itself.
    assert gauge.is_clear(upright, (0.05, 0, 0, 0)) and not gauge.is_clear(upright, (0.1, 0, 0, 0))


def test_what_is_above_the_base_is_avoided_once_the_joint_between_is_measured():
    cart = mount("base", "cart", ball(0.1, "0.5 0 0.3"), kind="fixed", xyz="0 0 0")
    lift = mount("cart", "foot", kind="prismatic", axis="1 0 0", xyz="0 0 0")
    gauge = gauge_of(cart, lift, arm(1, "foot"), base="foot", tip="l1")
    assert "cart:l1" not in gauge.checked()
    gauge.set_other_joints({"to_foot": 0.35})
    assert gauge.contacts([0.0])[0][:2] == ("link 'l1' and link 'cart'", pytest.approx(0.03, abs=1e-4))


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ({"to_m1": 1.0, "elbow": 0.0}, "no joint is named 'elbow'; they are to_m1"),
        ({"to_m1": 1.0, "to_l1": 0.0}, "chain's own"),
        ({"to_m1": 1.0, "to_m2": math.nan}, "to_m2.*finite"),
        ([1.0], "by name"),
    ],
)
def test_bad_other_joints_change_nothing(positions, message):
    gauge = two_arms()
    before = gauge.scene.pose.copy()
    with pytest.raises(InputError, match=message):
        gauge.set_other_joints(positions)
    assert np.array_equal(gauge.scene.pose, before)


def test_a_copy_starts_the_same_and_goes_its_own_way():
    gauge = two_arms()
    gauge.set_other_joints({"to_m1": -1.0, "to_m2": 0.0})
    gauge.replace([Sphere((0.06, 0, 0.7), 0.02)])
    twin, before = gauge.copy(), [contact[:3] for contact in gauge.contacts(np.zeros(4), 0.2)]
    assert [contact[:3] for contact in twin.contacts(np.zeros(4), 0.2)] == before != []
    twin.replace([])
    twin.set_other_joints({"to_m1": 1.0})
    gauge.ignore([])
    assert [contact[:3] for contact in gauge.contacts(np.zeros(4), 0.2)] == before
