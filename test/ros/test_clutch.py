"""The clutch's geometry."""

import numpy as np
import pytest

from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import inverse, pose_from_rpy
from diffik_ros.ros.teleop.clutch import Clutch

TOOL = pose_from_rpy((0.4, 0.1, 0.3), (3.0, 0.2, -1.0))
HAND = pose_from_rpy((5.0, -2.0, 1.4), (0.3, -0.4, 2.0))


def moved(pose, shift, rpy=(0.0, 0.0, 0.0)):
    """Along and about the fixed axes, turning on the spot."""
    result = pose_from_rpy(pose[:3, 3] + shift, rpy)
    result[:3, :3] = result[:3, :3] @ pose[:3, :3]
    return result


def test_distances_are_scaled_and_turns_are_about_the_tool():
    clutch = Clutch(scale=0.5)
    assert clutch.target(HAND) is None
    clutch.grip(HAND, TOOL)
    np.testing.assert_allclose(clutch.target(HAND), TOOL, atol=1e-12)
    target = clutch.target(moved(HAND, (0.1, 0.0, -0.04), (0.1, 0.2, 0.3)))
    np.testing.assert_allclose(target, moved(TOOL, (0.05, 0.0, -0.02), (0.1, 0.2, 0.3)), atol=1e-12)
    clutch.release()
    assert clutch.target(HAND) is None


def test_a_tracker_that_is_turned_in_the_base():
    clutch = Clutch(axes=pose_from_rpy((0, 0, 0), (0, 0, np.pi / 2))[:3, :3])
    clutch.grip(HAND, TOOL)
    target = clutch.target(moved(HAND, (0.1, 0.0, 0.0), (0.2, 0.0, 0.0)))
    np.testing.assert_allclose(target, moved(TOOL, (0.0, 0.1, 0.0), (0.0, 0.2, 0.0)), atol=1e-12)


def test_in_the_tools_axes_nothing_of_the_origin_matters_and_nothing_drifts():
    random, clutch = np.random.default_rng(0), Clutch()
    origin = pose_from_rpy(random.normal(size=3), random.normal(size=3))
    clutch.grip(origin @ HAND, TOOL, tool_axes=True)
    for _ in range(1000):
        hand = moved(HAND, random.uniform(-0.05, 0.05, 3), random.uniform(-0.2, 0.2, 3))
        target = clutch.target(origin @ hand)
    np.testing.assert_allclose(target, TOOL @ inverse(HAND) @ hand, atol=1e-9)


@pytest.mark.parametrize(("shift", "rpy"), [((1.0, 0.0, 0.0), (0.0, 0.0, 0.0)), ((0.0, 0.0, 0.0), (0.0, 0.0, 2.0))])
def test_a_jump_of_the_tracker_is_not_followed(shift, rpy):
    clutch, found_again = Clutch(), moved(HAND, shift, rpy)
    clutch.grip(HAND, TOOL)
    np.testing.assert_allclose(clutch.target(found_again), TOOL, atol=1e-12)
    np.testing.assert_allclose(clutch.target(moved(found_again, (0, 0, 0.01))), moved(TOOL, (0, 0, 0.01)), atol=1e-12)


def test_bad_input_is_named_and_changes_nothing():
    with pytest.raises(InputError, match="scale"):
        Clutch(scale=0.0)
    clutch = Clutch()
    clutch.grip(HAND, TOOL)
    with pytest.raises(InputError, match="hand"):
        clutch.target(HAND * np.nan)
    np.testing.assert_allclose(clutch.target(HAND), TOOL, atol=1e-12)
