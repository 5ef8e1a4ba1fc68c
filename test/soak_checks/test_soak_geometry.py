"""The soak's own kinematics and geometry, against the package's and SciPy's."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.linalg import expm, logm
from scipy.spatial.transform import Rotation, Slerp

from diffik_ros import Chain
from soak.arm import RandomArm
from soak.checks import geometry
from soak.draws.setups import draw_arm
from soak.scenario import pose_from


def test_the_checks_import_nothing_of_the_controller():
    program = "import sys, soak.checks; sys.exit('diffik_ros' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).resolve().parents[2]).returncode == 0


def test_the_two_kinematics_agree_on_every_kind_of_joint():
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(20):
        arm = RandomArm(draw_arm(rng))
        chain = Chain.from_urdf_string(arm.urdf(), "base", "tip")
        postures = arm.random_postures(rng, 3)
        assert np.allclose([chain.pose(q) for q in postures], arm.forward_kinematics(postures)[0])
        assert np.allclose([chain.lower, chain.upper, chain.max_velocity], [arm.lower, arm.upper, arm.speed])
        assert arm.rank == np.linalg.matrix_rank(chain.jacobian(postures[0]), tol=1e-9)
        seen |= {"mimic" if joint.mimics else joint.kind for joint in arm.joints}
    assert seen == {"revolute", "continuous", "prismatic", "mimic"}


def test_the_angle_to_an_arc_is_that_to_the_nearest_point_of_a_slerp():
    rng = np.random.default_rng(0)
    for _ in range(5):
        rotations = Rotation.from_quat(rng.normal(size=(12, 4)))
        turns = geometry.quaternions(pose_from(np.zeros((12, 3)), rotations))
        arc = Slerp([0.0, 1.0], rotations[:2])(np.linspace(0.0, 1.0, 500))
        nearest = [(arc * rotations[k].inv()).magnitude().min() for k in range(12)]
        assert np.allclose(geometry.angle_to_arcs(turns, turns[:1], turns[1:2]), nearest, atol=1e-4)


def test_a_helix_is_the_exponential_of_a_twist():
    rng = np.random.default_rng(0)
    start, goal = pose_from(rng.normal(size=(2, 3)), Rotation.from_quat(rng.normal(size=(2, 4))))
    points = geometry.helix(start, goal)
    twist = logm(goal @ np.linalg.inv(start)).real
    assert np.allclose(points[::8], [(expm(share * twist) @ start)[:3, 3] for share in np.linspace(0.0, 1.0, 9)])
