"""The tours that the demo finds for other arms."""

import numpy as np
import pytest
from descriptions import mount, robot

from diffik_ros.cli.demo.rehearsal import find_tour, require_goals
from diffik_ros.cli.demo.tour import distance_from_line, distance_from_path
from diffik_ros.errors import DiffikError
from diffik_ros.ik.solve import solve

Y, Z = "0 1 0", "0 0 1"


def tour_of(axes, folder):
    names = ["base", *(f"l{index}" for index in range(len(axes)))]
    links = [mount(parent, child, axis=axis) for parent, child, axis in zip(names[:-1], names[1:], axes, strict=True)]
    (folder / "arm.urdf").write_text(robot(*links, mount(names[-1], "tool", kind="fixed")))
    return find_tour(folder / "arm.urdf", "base", "tool", "trajectory")


@pytest.mark.parametrize("axes", [(Y, Y, Y), (Z, Y, Y, Y, Z), (Z, Y, Z, Y, Z, Y, Z)], ids=["planar", "five", "seven"])
def test_every_line_lies_in_the_workspace_and_one_goal_does_not(axes, tmp_path):
    tour = tour_of(axes, tmp_path)
    assert tour.position_only == (len(axes) < 6)
    assert [goal.expected for goal in tour.goals].count("blocked") == 1
    assert len(tour.goals) >= 5
    assert 0.02 < tour.target.top_speed() < tour.parameters["max_linear_speed"]
    assert "The grasp is skipped: the URDF has no moving joint beyond the arm." in tour.notes
    reachable = [goal.pose for goal in tour.goals if goal.expected == "reached"]
    assert tour.search.height < tour.search.above[2, 3] < min(pose[2, 3] for pose in reachable)
    before = tour.chain.pose(tour.start)
    for goal in tour.goals:
        weights = tour.parameters.get("weights")
        assert solve(tour.chain, goal.pose, weights=weights).success == (goal.expected == "reached")
        if goal.name.startswith("line"):
            between = np.linspace(before, goal.pose, 10)
            between[:, :3, :3] = np.eye(3)
            assert solve(tour.chain, between, weights=(1, 1, 1, 0, 0, 0)).success.all()
        before = goal.pose


def test_an_arm_that_cannot_draw_a_line_is_told_so(tmp_path):
    with pytest.raises(DiffikError, match="no straight lines"):
        require_goals(tour_of((Y,), tmp_path))


def test_distance_from_a_line_counts_overshoot():
    start, end = np.zeros(3), np.array([1.0, 0.0, 0.0])
    assert distance_from_line(np.array([[0.5, 0.0, 0.2], [1.3, 0.0, 0.0]]), start, end) == pytest.approx(0.3)
    assert distance_from_line(np.array([[0.0, 0.1, 0.0]]), start, start) == pytest.approx(0.1)


def test_distance_from_a_path_is_from_its_nearest_segment():
    corner = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0]])
    assert distance_from_path(np.array([[0.5, 0.1, 0.0], [0.8, 0.6, 0.0]]), corner) == pytest.approx(0.2)
