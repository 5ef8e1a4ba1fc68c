"""The arms' presets in config/."""

import dataclasses

import numpy as np
import pytest
import yaml

from diffik_ros import Chain, Controller, Settings
from diffik_ros.resources import share_path

JOINTS = {"ur": 6, "fr3": 7, "gen3": 7, "gen3_6dof": 6, "xarm6": 6, "xarm7": 7, "lbr": 7, "so101": 5}
SETTINGS = {field.name for field in dataclasses.fields(Settings)}
NODE_PARAMETERS = {"base_link", "tip_link", "joints", "limit_margin", "wrench_topic", "wrench_frame", "wrench_sign"}
NODE_PARAMETERS |= {"servo_command_frame"}


def preset(name):
    return yaml.safe_load(share_path(f"config/{name}.yaml").read_text())["/**"]["ros__parameters"]


@pytest.mark.parametrize("name", JOINTS)
def test_a_preset_fits_its_arm_and_limits_it_however_fast_it_is_set(name):
    given, lengths = preset(name), np.full(JOINTS[name], 0.2)
    assert given.keys() - SETTINGS <= NODE_PARAMETERS
    settings = Settings(max_joint_acceleration=100.0, **{key: given[key] for key in given.keys() & SETTINGS})
    controller = Controller(Chain.from_dh(lengths, lengths, 5 * lengths), settings)
    assert list(controller.limits.acceleration) == given["joint_acceleration_limits"]


def test_the_fr3_brakes_within_frankas_speeds_near_its_limits():
    """libfranka allows sqrt(steepness * distance) - offset, where the distance is to a point just past the limit."""
    offset = np.array([0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35])
    steepness = np.array([12.0, 5.17, 7.0, 8.0, 34.0, 11.0, 34.0])
    past = np.array([0.0064, 0.0081, 0.0058, 0.006, 0.0036, 0.0035, 0.0037])
    given, room = preset("fr3"), np.linspace(0, 2, 2001)[:, None]
    ours = np.sqrt(2 * np.array(given["joint_acceleration_limits"]) * room)
    assert (ours < np.sqrt(steepness * (room + given["limit_margin"] + past)) - offset - 0.001).all()
