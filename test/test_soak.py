"""A slice of `make soak`, the episodes that once failed, and proof that each of its checks can fail."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from diffik_ros import Chain, Controller
from soak.arm import Arm
from soak.checks import Order, check
from soak.episode import Episode
from soak.moves import MOVES, play
from soak.running import run

ROOT = Path(__file__).resolve().parents[1]
# A change to what an episode draws, or in which order, makes these numbers other episodes.
ONCE_FAILED = {
    "at rest with a command still waiting": 1,
    "a moved arm's gap taken for sag, which bent its way": 2,
    "a moved arm's gap taken for sag, which ended in a fault": 14,
    "a command that came during a fault leapt to a false report": 107,
    "given up on while smoothing still moved the command": 481,
    "what the arm travelled unseen taken for sag, which led it into an obstacle": 889,
    "a coasting arm seemed to have no latency, and was then steered into itself": 2573,
    "the gap of an arm that was held taken for sag, which led it into an obstacle once it was freed": 2074,
    "a creep in a path's tight corner counted as turning a wrist": 5566,
    "a joint goal reached within one tolerance of the command, which was itself one short": 8930,
    "a stop just after a fault rested on a false report": 2663,
    "an arm that had stood still was moved by hand, and pulled back": 3044,
}


def episodes_with(**wanted):
    episodes = map(Episode, range(100))
    return (each for each in episodes if all(getattr(each, name) == value for name, value in wanted.items()))


def played(episode):
    assert len(set(play(episode))) == 9  # every kind of command
    return episode.rules(), episode.record()


def kinds(rules, record):
    return {failure.kind for failure in check(rules, record)}


@pytest.fixture(scope="module")
def sound():
    rules, record = played(next(episodes_with(flawless=True, avoids=False, by_velocity=False)))
    assert not kinds(rules, record)
    return rules, record


def test_a_slice_passes():
    done = subprocess.run(
        [sys.executable, "-m", "soak", "--moves", "3000", "--first", "100", "--jobs", "1"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "3,000 moves in 12 episodes" in done.stdout


@pytest.mark.parametrize("name", ONCE_FAILED)
def test_what_once_failed_passes(name):
    result = run(ONCE_FAILED[name])
    assert result.failures == [] and result.counts["moves"] == MOVES


def test_the_checks_import_nothing_of_the_controller():
    program = "import sys, soak.checks; sys.exit('diffik_ros' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_the_two_kinematics_agree_on_every_kind_of_joint():
    rng, seen = np.random.default_rng(0), set()
    for arm in (Arm(rng) for _ in range(20)):
        chain, q = Chain.from_urdf_string(arm.urdf(), "base", "tip"), arm.postures(rng, 3)
        assert np.allclose(chain.pose(q), arm.place(q)[0])
        assert np.allclose([chain.lower, chain.upper, chain.max_velocity], [arm.lower, arm.upper, arm.speed])
        seen |= {"mimic" if hinge.mimics else hinge.kind for hinge in arm.hinges}
    assert seen == {"revolute", "continuous", "prismatic", "mimic"}


@pytest.mark.parametrize(
    ("kind", "name", "share"),
    [("acceleration", "acceleration", 0.5), ("jerk", "jerk", 0.5), ("false reached", "metres", 1e-6)],
)
def test_a_tighter_rule_is_found_broken(sound, kind, name, share):
    rules, record = sound
    assert kind in kinds(dataclasses.replace(rules, **{name: share * getattr(rules, name)}), record)


def test_a_doctored_record_is_found_out(sound):
    rules, record = sound
    moving, leap = int(record.velocity.any(axis=1).argmax()), record.position.copy()
    leap[moving + 1] += 10.0
    for expected, changes in [
        ({"velocity"}, {"speeds": [(tick, 0.5 * speed) for tick, speed in record.speeds]}),
        ({"position", "jump"}, {"position": leap}),
        ({"off the line"}, {"actual": record.actual * np.resize([1.0, 0.9], (len(leap), 1))}),
        ({"false reached"}, {"orders": [Order(0, "stop")]}),
        ({"false rest"}, {"at_rest": np.ones_like(record.at_rest)}),
        ({"false fault"}, {"orders": [order for order in record.orders if order.kind != "abort"]}),
        ({"endless"}, {"at_rest": np.append(record.at_rest[:-1], False)}),
    ]:
        assert expected <= kinds(rules, dataclasses.replace(record, **changes))


def test_arms_that_avoid_nothing_are_found_in_contact():
    unseen = {"contact", "self-contact"}
    for episode in episodes_with(avoids=True):
        episode.settings = dataclasses.replace(episode.settings, avoid_collisions=False)
        episode.controller = Controller(episode.controller.chain, episode.settings)
        episode.controller.set_obstacles = lambda _: None
        if not (unseen := unseen - kinds(*played(episode))):
            break
    assert not unseen
