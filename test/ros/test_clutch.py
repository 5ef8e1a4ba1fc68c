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


def targets_for(errors, hand_step=(0.0, 0.0, 0.0), turning=False, **grip):
    """The targets from a tracker with these errors along x (or about z, 4 rad for each metre), and from a true one."""
    faulty, true = Clutch(), Clutch()
    for clutch in (faulty, true):
        clutch.grip(HAND, TOOL, **grip)
    pairs = []
    for count, error in enumerate(errors):
        hand = moved(HAND, count * np.array(hand_step))
        seen = moved(hand, (0, 0, 0), (0, 0, 4 * error)) if turning else moved(hand, (error, 0, 0))
        pairs.append((faulty.target(seen), true.target(hand)))
    return np.array(pairs).swapaxes(0, 1)


DRIFT = list(np.linspace(0.0, 0.25, 26))
GLITCHES = {  # the tool does not move at all
    "back at once": [0.3, 0.0],
    "back in two": [0.3, 0.15, 0.0],
    "back in five, after a while": [0.3] * 20 + list(np.linspace(0.3, 0.0, 6)),
    "out in two jumps": [0.3, 0.6, 0.45, 0.3, 0.15, 0.0],
    "over and over": [0.3, 0.15, 0.0, -0.4, -0.25, -0.1, 0.0] * 5,
}
OTHER_ERRORS = {
    "a drift that snaps back": [*DRIFT, 0.0],
    "three such drifts": [*DRIFT, 0.0] * 3,
    "back in ten": list(np.linspace(0.3, 0.0, 10)),
    "out in two steps": [0.15, 0.3, 0.0],
    "back through a filter": [0.3 * 0.8**count for count in range(100)],
    "back past the start": [0.3, 0.15, -0.03, 0.0],
}


@pytest.mark.parametrize("tool_axes", [False, True])
@pytest.mark.parametrize("turning", [False, True])
@pytest.mark.parametrize("name", [*GLITCHES, *OTHER_ERRORS])
def test_an_error_of_the_tracker_that_goes_away_leaves_the_tool_where_it_was(name, turning, tool_axes):
    targets, _ = targets_for({**GLITCHES, **OTHER_ERRORS}[name], turning=turning, tool_axes=tool_axes)
    assert np.abs((targets if name in GLITCHES else targets[-1]) - TOOL).max() < 1e-9


@pytest.mark.parametrize("errors", [[0.0, 0.3, 0.15, 0.0], [*DRIFT, 0.0]])
def test_the_hands_own_motion_during_such_an_error_is_kept(errors):
    targets, true = targets_for(errors, hand_step=(0.0, 0.03 / len(errors), 0.0))
    np.testing.assert_allclose(targets[-1], true[-1], atol=1e-9)


def test_after_a_new_origin_the_hand_is_followed_toward_the_old_one_and_glitches_are_still_undone():
    targets, true = targets_for([1.0] * 10 + [1.3, 1.15, 1.0, 1.0], hand_step=(-0.01, 0.0, 0.0))
    np.testing.assert_allclose(targets[-1], true[-1], atol=1e-9)


def test_a_new_grip_forgets_where_the_hand_has_been():
    clutch, elsewhere = Clutch(), moved(HAND, (0.5, 0, 0))
    clutch.grip(HAND, TOOL)
    clutch.target(elsewhere)
    clutch.grip(elsewhere, np.eye(4))
    np.testing.assert_allclose(clutch.target(HAND), np.eye(4), atol=1e-12)
