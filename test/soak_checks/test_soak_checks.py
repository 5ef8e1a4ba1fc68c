"""Each of the soak's checks can fail: a sound record of a small scenario passes, and a doctored one does not."""

import dataclasses

import numpy as np
import pytest

from soak.arm import RandomArm
from soak.checks import check, momentum
from soak.checks.clearance import as_block
from soak.checks.record import Order, Surface
from soak.running import replay
from soak.scenario import Scenario

AXES_AND_LINKS = [
    ([0, 0, 1], 0.2),
    ([0, 1, 0], 0.4),
    ([0, 1, 0], 0.2),
    ([0, 0, 1], 0.2),
    ([0, 1, 0], 0),
    ([0, 0, 1], 0.1),
]
JOINT = {"kind": "revolute", "rpy": [0, 0, 0], "radius": 0.02, "speed": 2.0, "lower": -3.0, "upper": 3.0}
JOINTS = [{**JOINT, "index": k, "axis": axis, "link": [0, 0, link]} for k, (axis, link) in enumerate(AXES_AND_LINKS)]
START = np.array([0.0, 0.4, 1.3, 0.0, 0.9, 0.0])
FINISH = {"do": "finish"}
TURN = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.5])


def pose(x=0.0, y=0.0, z=0.0):
    """The tool's pose at the start, shifted."""
    shifted = RandomArm(JOINTS).forward_kinematics(START[None])[0][0]
    shifted[:3, 3] += (x, y, z)
    return shifted


MOVES = {
    "goal": [{"do": "move_to", "pose": pose(y=0.1), "reachable": True}, FINISH, {"do": "wait", "seconds": 2.0}],
    "path": [{"do": "follow", "poses": np.array([pose(y=0.05), pose(y=0.05, z=0.05)])}, FINISH],
    "arc": [{"do": "move_circular", "via": pose(y=0.05, z=0.03)[:3, 3], "pose": pose(y=0.1)}, FINISH],
    "joints": [{"do": "move_joints", "joints": START + 0.2}, FINISH],
    "keys": [{"do": "jog", "twist": sign * TURN, "then": 0.1, "times": 25} for sign in (1, -1)] + [FINISH],
    "stream": [{"do": "track", "pose": pose(y=0.002 * k), "then": 0.02} for k in range(50)] + [FINISH],
}


@pytest.fixture(scope="module")
def sound():
    verdicts = {name: replay(Scenario(JOINTS, {}, {}, [0.01], START, [move])) for name, move in MOVES.items()}
    assert not any(verdict.failures for verdict in verdicts.values())
    return {name: (verdict.episode.rules(), verdict.record) for name, verdict in verdicts.items()}


def found(rules, record, rule_changes=None, **record_changes):
    rules = dataclasses.replace(rules, **rule_changes or {})
    return {failure.kind for failure in check(rules, dataclasses.replace(record, **record_changes))}


def changed(array, index, value):
    copy = array.copy()
    copy[index] = value
    return copy


def nudged(array, index, amount):
    return changed(array, index, array[index] + amount)


def test_commands_beyond_the_limits_are_found(sound):
    rules, record = sound["goal"]
    assert found(rules, record, position=changed(record.position, 20, np.nan)) == {"not finite"}
    assert found(rules, record, speed_limits=[(0, np.full(6, 0.1))]) == {"velocity"}
    assert found(rules, record, {"acceleration": rules.acceleration / 2}) == {"acceleration"}
    assert found(rules, record, {"jerk": rules.jerk / 100}) == {"jerk"}
    assert found(rules, record, position=nudged(record.position, (20, 5), 0.001)) == {"jump"}
    assert "position" in found(rules, record, position=changed(record.position, (20, 5), 3.01))


def test_a_start_from_rest_may_leap_to_a_true_report_only(sound):
    rules, record = sound["goal"]
    # The arm rests for the last 2 s. In the last tick its report leaps by 1 rad, and the command follows.
    leap = {name: nudged(getattr(record, name), (-1, 5), 1.0) for name in ("position", "reported")}
    leap["at_rest"] = changed(record.at_rest, -1, False)
    leap["displacements"] = [len(record.dt) - 1]
    confirming = {"jump_confirmation": 0.25}
    assert found(rules, record, **leap) == set()
    assert found(rules, record, **leap | {"reported": record.reported}) == {"jump"}
    assert found(rules, record, confirming, **leap) == {"started from a false reading"}
    assert found(rules, record, confirming, **leap, actual=leap["reported"]) == set()


def test_moving_on_through_an_impossible_report_is_found(sound):
    rules, record = sound["keys"]
    reported = nudged(record.reported, (100, 2), 1.0)
    assert found(rules, record, {"jump_confirmation": 0.25}, reported=reported) == {"believed a false reading"}


@pytest.mark.parametrize(
    ("move", "joint", "amount", "kind"),
    [
        ("goal", 1, 0.005, "goal's corridor"),
        ("goal", 5, 0.02, "goal's corridor"),  # the last joint only turns the tool
        ("path", 1, 0.02, "path's corridor"),
        ("path", 5, 0.03, "path's corridor"),
        ("joints", 5, 0.01, "joint move's corridor"),
        ("keys", 1, 0.005, "jog's corridor"),
        ("keys", 5, 0.04, "jog's corridor"),
    ],
)
def test_a_command_off_its_way_is_found(sound, move, joint, amount, kind):
    rules, record = sound[move]
    assert kind in found(rules, record, position=nudged(record.position, (25, joint), amount))


def test_an_arc_that_misses_its_via_point_is_found(sound):
    rules, record = sound["arc"]
    orders = [record.orders[0], record.orders[1]._replace(via=pose(y=0.05, z=0.04)[:3, 3])]
    assert found(rules, record, orders=orders) == {"path's corridor"}


def test_momentum_widens_a_corridor_only_at_a_limit_or_near_a_singularity(sound):
    rules, record = sound["goal"]
    ticks = range(5, 30)
    assert not np.any(momentum.strays(rules, record, ticks))
    for joint, angle in [(2, 0.0), (4, 0.0), (5, 3.0)]:  # a stretched elbow, a straight wrist and a limit
        there = dataclasses.replace(record, position=changed(record.position, (slice(None), joint), angle))
        assert np.all(np.array(momentum.strays(rules, there, ticks))[:, -1] > 0.0)


def test_going_on_against_a_force_or_without_a_sensor_is_found(sound):
    rules, record = sound["goal"]
    limited = record.touch._replace(max_force=np.full(len(record.dt), 10.0))
    assert found(rules, record, touch=limited) == set()
    for force, kinds in [(-20.0, {"pushed past the force limit"}), (-5.0, set()), (20.0, set())]:
        felt = limited._replace(force=changed(limited.force, (slice(3, None), 1), force))
        assert found(rules, record, touch=felt) == kinds
    silent = changed(limited.sensor_fault, slice(3, None), "silent")
    assert found(rules, record, touch=limited._replace(sensor_fault=silent)) == {"moved without its sensor"}
    assert found(rules, record, touch=record.touch._replace(sensor_fault=silent)) == set()


def test_a_tool_that_goes_on_beyond_its_samples_is_found(sound):
    rules, record = sound["stream"]
    halted = [order._replace(pose=pose(y=0.06)) if order.tick > 60 else order for order in record.orders]
    assert found(rules, record, orders=halted) == {"outran the target"}


def test_a_jog_that_disobeys_its_key_is_found(sound):
    rules, record = sound["keys"]
    opposite = [order._replace(twist=-order.twist) if order.kind == "jog" else order for order in record.orders]
    assert found(rules, record, orders=opposite) == {"against the key"}
    reversal = record.spans[-1].start
    stuck = changed(record.position, slice(reversal, None), record.position[reversal])
    assert "ignored the opposite key" in found(rules, record, position=stuck)


def test_pressing_into_a_surface_is_found(sound):
    rules, record = sound["goal"]
    # The command goes 100 mm along y. Say that the goal was at 20 mm, and a surface at 10.
    surface = Surface(0, None, np.array([0.0, 1.0, 0.0]), 0.01)
    orders = [record.orders[0], record.orders[1]._replace(pose=pose(y=0.02))]
    kinds = found(rules, record, surfaces=[surface], orders=orders)
    assert kinds >= {"pressed harder", "left pressing", "contact not named"}
    assert found(rules, record, surfaces=[surface]) == {"contact not named"}
    assert "lead" in found(rules, record, surfaces=[surface], actual=record.actual + 0.5)


def test_an_arm_too_near_an_obstacle_or_itself_is_found(sound):
    rules, record = sound["goal"]
    last_link = rules.arm.forward_kinematics(record.actual[-1:])[1][-1, 1, 0]  # where its capsule comes to rest
    for gap, kinds in [(0.03, set()), (0.01, {"margin"}), (-0.01, {"margin", "contact"})]:
        ball = as_block({"centre": last_link + (0.0, JOINT["radius"] + gap + 0.05, 0.0), "radius": 0.05})
        assert found(rules, record, scenes=[(0, []), (1, [ball])]) == kinds
    folded = changed(record.actual, (20, 2), 3.1)
    assert found(rules, record, {"link_pairs": [(1, 3)]}) == set()
    assert found(rules, record, {"link_pairs": [(1, 3)]}, actual=folded) == {"self-contact"}


def test_an_untrue_state_is_found(sound):
    rules, record = sound["goal"]
    assert found(rules, record, state=changed(record.state, 20, "reached")) == {"false reached"}
    assert "false reached" in found(rules, record, orders=[Order(0, "stop")])
    assert "false rest" in found(rules, record, at_rest=changed(record.at_rest, 20, True))
    assert "false reason" in found(rules, record, state=changed(record.state, -1, "blocked"))
    never_ends = {"state": changed(record.state, slice(1, None), "moving"), "at_rest": record.state == "idle"}
    assert found(rules, record, **never_ends) == {"moving while it stands"}
    assert "endless" in found(rules, record, **never_ends, dt=changed(record.dt, -1, 120.0))


@pytest.mark.parametrize(
    ("reason", "kind"),
    [
        ("internal: the guard", "guard fired"),
        ("tracking: left behind", "false reason: tracking"),
        ("contact: held", "false reason: contact"),
        ("tolerance: not settled", "false reason: tolerance"),
        ("measurement: missing", "false reason: measurement"),
        ("joint_limit: 'j2' is at its limit", "false reason: joint_limit"),
        ("collision: 'l1' and 'l3'", "false reason: collision"),
        ("reach: too far", "false reason: reach"),
        ("wrench: silent", "false reason: wrench"),
        ("no_contact: nothing there", "false reason: no_contact"),
        ("gremlins: unheard of", "false reason: gremlins"),
    ],
)
def test_a_reason_that_names_no_real_cause_is_found(sound, reason, kind):
    rules, record = sound["goal"]
    ending = {"state": changed(record.state, -1, "blocked"), "reason": changed(record.reason, -1, reason)}
    assert found(rules, record, **ending) == {kind}


def test_a_collision_between_links_that_are_far_apart_and_a_joint_move_s_singularity_are_false(sound):
    rules, record = sound["joints"]
    avoiding = {"settings": dataclasses.replace(rules.settings, avoid_collisions=True)}
    for code in ("collision", "singularity"):
        reason = changed(record.reason, -1, f"{code}: 'l0' and 'l5'")
        kinds = found(rules, record, avoiding, state=changed(record.state, -1, "blocked"), reason=reason)
        assert kinds == {f"false reason: {code}"}
