"""The fit of `diffik payload`, and what it prints, on readings that are computed from the statics."""

import numpy as np
import pytest
import yaml

from diffik_ros.cli.payload import report
from diffik_ros.cli.payload_fit import fit_payload
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.poses import pose_from_rpy

DOWN = np.array([0.0, 0.0, -9.81])
SIDEWAYS = np.array([0.0, 9.81, 0.0])
CENTRE = np.array([0.01, -0.02, 0.06])


def rotation(*rpy):
    return pose_from_rpy((0, 0, 0), rpy)[:3, :3]


TILTS = np.array([rotation(x, y, 0) @ rotation(3.0, 0.2, 1.0) for x, y in 0.4 * np.r_[np.eye(2), -np.eye(2), [[0, 0]]]])


def readings(mass, gravity, rotations=TILTS):
    weights = mass * gravity @ rotations
    noise = np.random.default_rng(0).normal(0.0, [0.03] * 3 + [0.001] * 3, (len(rotations), 6))
    return np.hstack([weights, np.cross(CENTRE, weights)]) + (3.0, -2.0, 5.0, 0.2, 0.1, -0.3) + noise


@pytest.mark.parametrize("mounting", [np.eye(3), rotation(np.pi / 2, 0, 0)], ids=["on a table", "on a wall"])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_finds_the_mass_its_centre_and_the_sign(mounting, sign):
    gravity = mounting @ DOWN
    payload = fit_payload(mounting @ TILTS, sign * readings(1.2, gravity, mounting @ TILTS), gravity)
    printed = yaml.safe_load(report(payload, -1.0, gravity))
    assert printed["payload"][0] == pytest.approx(1.2, abs=0.01)
    assert printed["payload"][1:] == pytest.approx(CENTRE, abs=1e-3)
    assert printed["wrench_sign"] == -sign


def test_a_wall_that_the_node_does_not_know_of_is_found_out():
    payload = fit_payload(TILTS, readings(1.2, SIDEWAYS), DOWN)
    assert payload.mass == pytest.approx(1.2, abs=0.02) and payload.direction[1] > 0.99
    text = report(payload, 1.0, DOWN)
    assert "on a wall" in text and "wrench_sign" not in yaml.safe_load(text)


def test_no_sign_is_guessed_from_noise():
    payload = fit_payload(TILTS, readings(0.0, DOWN), DOWN)
    assert yaml.safe_load(report(payload, 1.0, DOWN)) == {"payload": [0.0] * 4}


def test_readings_that_tell_nothing_are_refused():
    with pytest.raises(DiffikError, match="wrench_frame"):
        fit_payload(TILTS, readings(1.2, DOWN, TILTS @ rotation(0, 0, 1.57)), DOWN)
    with pytest.raises(DiffikError, match="two axes"):
        fit_payload(TILTS[::2], readings(1.2, DOWN, TILTS[::2]), DOWN)
