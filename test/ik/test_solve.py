import numpy as np
import pytest
from plants import HOME, seven_joints, shifted, six_joints

from diffik_ros import InputError, solve
from diffik_ros.jit import COMPILED
from diffik_ros.kinematics.poses import pose_distance

SIX, SEVEN = six_joints(lower=[-2.5] * 6, upper=[2.5] * 6), seven_joints()


@pytest.mark.parametrize("chain", [SIX, SEVEN])
def test_reachable_goals_are_solved_inside_the_limits(chain):
    ends, starts = np.random.default_rng(0).uniform(chain.lower, chain.upper, (2, 100, len(chain.lower)))
    goals = [chain.pose(q) for q in ends]
    found = solve(chain, goals, starts)
    assert found.success.all() and (found.q >= chain.lower).all() and (found.q <= chain.upper).all()
    assert max(max(pose_distance(chain.pose(q), goal)) for q, goal in zip(found.q, goals, strict=True)) <= 1e-5
    assert np.array_equal(found.q[7], solve(chain, goals[7], starts[7]).q)


@pytest.mark.skipif(not COMPILED, reason="only compiled kernels are shared among threads")
def test_goals_that_are_shared_among_threads_get_the_answers_that_they_get_alone():
    ends, starts = np.random.default_rng(1).uniform(SIX.lower, SIX.upper, (2, 1500, 6))
    goals, options = SIX.pose(ends), {"weights": (1, 1, 1, 1, 1, 0), "restarts": 1, "seed": 3}
    found = solve(SIX, goals, starts, **options)
    alone = [solve(SIX, goal, start, **options) for goal, start in zip(goals, starts, strict=True)]
    assert 0 < found.success.sum() < 1500
    assert all(map(np.array_equal, found, zip(*alone, strict=True)))


def test_the_solution_near_the_start_is_preferred():
    chain, rng = six_joints(), np.random.default_rng(0)
    for turns in range(-2, 3):
        q = HOME + 2 * np.pi * turns
        assert np.allclose(solve(chain, chain.pose(q), q + rng.uniform(-0.5, 0.5, 6)).q, q, atol=1e-3)


def test_out_of_reach_the_best_effort_is_marked():
    goal = shifted(SIX.pose(HOME), x=-1.0)
    found = solve(SIX, goal, HOME, restarts=20)
    assert found.success is False
    assert (found.position_error, found.orientation_error) == pytest.approx(pose_distance(SIX.pose(found.q), goal))
    assert found.position_error < 0.75


def test_weights_free_axes():
    goal = shifted(np.eye(4), x=0.8, z=0.2)
    goal[:3, :3] = [[0, 0, -1], [0, 1, 0], [1, 0, 0]]
    assert not solve(SIX, goal, restarts=20).success
    assert np.allclose(SIX.pose(solve(SIX, goal, weights=(1, 1, 1, 0, 0, 0)).q)[:3, 3], goal[:3, 3], atol=1e-5)


def test_no_goals_give_no_solutions():
    assert solve(SIX, np.zeros((0, 4, 4))).q.shape == (0, 6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"goal": np.ones((4, 4))}, "goal"),
        ({"goal": [np.eye(4), 2 * np.eye(4)]}, r"goal\[1\] is not a rigid"),
        ({"goal": [np.eye(4)] * 3, "q0": np.zeros((2, 6))}, "q0: expected 3 x 6"),
        ({"q0": [0, 0]}, "q0"),
        ({"tolerance": 0}, "tolerance"),
        ({"restarts": [3]}, "restarts"),
        ({"seed": False}, "seed"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        solve(SIX, **{"goal": np.eye(4), **arguments})
