"""The solver stage's own mathematics, against NumPy's."""

import numpy as np
import pytest
from plants import HOME, seven_joints, six_joints

from diffik_ros.control.solver.qp import Problem, project
from diffik_ros.control.solver.singularity import Singularity, locate
from diffik_ros.ik.error import Task
from diffik_ros.ik.steps import System, invert, load_system
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics


def random_problem(rng, n):
    problem, system = Problem(), System()
    problem.dof = system.dof = n
    problem.mobility[:n], jacobian = rng.uniform(0.2, 1.0, n), rng.normal(size=(6, n))
    system.jacobian[:n] = (jacobian * problem.mobility[:n]).T
    invert(system, 0.01)
    problem.lower[:n], problem.upper[:n], problem.rows = -rng.random(n), rng.random(n), 4
    problem.gradient[:4, :n], problem.bound[:4] = rng.normal(size=(4, n)), -0.3 * rng.random(4)
    return problem, system, jacobian.T @ jacobian + np.diag(0.01 / problem.mobility[:n] ** 2)


@pytest.mark.parametrize("n", [1, 3, 6, 9])
def test_the_projection_is_the_constrained_minimum(n):
    rng = np.random.default_rng(n)
    for _ in range(25):
        problem, system, cost = random_problem(rng, n)
        desired = rng.normal(0, 1.5, n)
        x = desired.copy()
        assert project(problem, system, x)
        rows = np.vstack([np.eye(n), -np.eye(n), problem.gradient[:4, :n]])
        slack = rows @ x - np.concatenate([problem.lower[:n], -problem.upper[:n], problem.bound[:4]])
        assert slack.min() > -1e-8
        # Karush, Kuhn and Tucker: the cost's gradient is a sum of the tight constraints', with no negative weight.
        tight, slope = rows[slack < 1e-8], cost @ (x - desired)
        forces = np.linalg.lstsq(tight.T, slope, rcond=None)[0]
        assert np.allclose(tight.T @ forces, slope, atol=1e-7) and (forces > -1e-7).all()


def test_constraints_that_contradict_each_other_are_told():
    problem, system, _ = random_problem(np.random.default_rng(0), 6)
    problem.bound[0] = 100.0
    assert not project(problem, system, np.zeros(6))


def nearest_singularity(chain, q):
    arm, task, system, found = Kinematics(), Task(), System(), Singularity()
    chain.describe(arm)
    task.assign(np.ones(6), chain.length)
    tool = forward_kinematics(arm, np.array(q))[0]
    load_system(system, arm, task, tool)
    invert(system, 1e-4)
    for _ in range(20):
        locate(found, system, np.ones(len(q)), arm, task, tool)
    return found


@pytest.mark.parametrize(("chain", "q"), [(six_joints(), HOME), (seven_joints(), [0.3, 0.5, 0.4, 0.3, 0.2, 0.9, 0.1])])
def test_the_way_to_a_singularity_is_the_gradient_of_the_least_singular_value(chain, q):
    def least(q):
        return np.linalg.svd(chain.jacobian(q) / np.repeat([chain.length, 1.0], 3)[:, None], compute_uv=False)[-1]

    found, nudges = nearest_singularity(chain, q), 1e-6 * np.eye(len(q))
    gradient = np.array([least(q + step) - least(q - step) for step in nudges]) / 2e-6
    assert found.value == pytest.approx(least(q), rel=1e-6)
    assert np.allclose(found.gradient[: len(q)], gradient / np.linalg.norm(gradient), atol=3e-3)


@pytest.mark.parametrize(("joint", "is_boundary"), [(2, True), (4, False)])
def test_a_stretched_elbow_is_a_boundary_and_a_straight_wrist_is_not(joint, is_boundary):
    found = nearest_singularity(six_joints(), np.where(np.arange(6) == joint, 0.03, HOME))
    assert found.is_boundary == is_boundary and found.distance == pytest.approx(0.03, rel=0.05)
