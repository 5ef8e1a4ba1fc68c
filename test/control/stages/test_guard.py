"""The guard, shown faults that are planted in the stages before it. The loop holds every tick to the limits."""

import numpy as np
import pytest
from plants import HOME, Loop, our_arm, shifted

from diffik_ros.control.reference import COLLISION, SolverResult
from diffik_ros.control.solver.constraints import Constraints, add_row, bound_direction, distance_to_constraints
from diffik_ros.control.solver.qp import MAX_ROWS

ARM = our_arm()
GOAL = shifted(ARM.pose(HOME), y=0.3)


@pytest.mark.parametrize("output", ["position", "velocity"])
@pytest.mark.parametrize(
    ("field", "change"), [("position", np.nan), ("position", 0.001), ("velocity", np.nan), ("velocity", 0.1)]
)
def test_a_command_that_would_jump_is_not_let_out_and_the_arm_brakes_within_its_limits(field, change, output):
    loop = Loop(ARM, output=output)
    loop.controller.move_to(GOAL)
    loop.tick(25)
    getattr(loop.controller._core.solver.setpoint, field)[0] += change
    assert loop.tick().state == "fault" and loop.command.reason.startswith("internal:")
    tail = loop.controller.braking_tail()
    assert np.isfinite(tail.positions).all() and not tail.velocities[-1].any()
    loop.controller.move_to(GOAL)
    assert loop.finish(0.5).state == "fault"
    assert loop.go(GOAL).state == "reached"


def test_a_full_list_of_constraints_keeps_the_nearest():
    constraints = Constraints()
    constraints.problem.dof = 2
    clearances = np.random.default_rng(0).permutation(MAX_ROWS + 20) + 1.0
    for clearance in clearances:
        add_row(constraints, 0, 0, clearance, np.array([1.0, 0.0]), 0.0, True)
    assert constraints.problem.rows == MAX_ROWS
    assert sorted(constraints.clearance) == sorted(clearances)[:MAX_ROWS]


def test_a_pair_that_is_listed_only_for_its_speed_slows_the_arm_but_does_not_turn_it_aside():
    constraints = Constraints()
    constraints.problem.dof = 2
    constraints.below[:2] = constraints.above[:2] = 1.0
    add_row(constraints, COLLISION, 0, 0.02, np.array([1.0, 0.0]), 0.0, True)
    add_row(constraints, COLLISION, 1, 0.02, np.array([0.0, 1.0]), 0.0, False)
    bound_direction(constraints, 0.05, 1.0)
    assert constraints.problem.bound[:2] == pytest.approx([-0.4, -np.inf])
    assert distance_to_constraints(constraints, np.array([0.0, -1.0]), SolverResult()) < 0.02
