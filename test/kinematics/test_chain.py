import numpy as np
import pytest
from plants import our_arm, six_joints

from diffik_ros import Chain, InputError, UrdfError, analyze
from diffik_ros.ik import pose_error
from diffik_ros.jit import COMPILED
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics, tip_acceleration
from diffik_ros.kinematics.poses import pose_from_rpy


def random_urdf(seed, mimic=""):
    """Every kind of joint, at random, with the link `stand` on a fixed side branch."""
    rng = np.random.default_rng(seed)

    def joint(name, kind, parent, child, extra=""):
        xyz, rpy, axis = (" ".join(map(str, row)) for row in rng.uniform(-1, 1, (3, 3)))
        return (
            f'<link name="{child}"/><joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
            f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
            f'<limit lower="-2" upper="3" velocity="4" effort="1"/>{extra}</joint>'
        )

    kinds = ["revolute", *rng.permutation(["revolute", "continuous", "prismatic", "fixed"]), "revolute", "fixed"]
    joints = [joint(f"j{i}", kind, f"l{i}", f"l{i + 1}", mimic if i == 5 else "") for i, kind in enumerate(kinds)]
    return f'<robot name="r"><link name="l0"/>{"".join(joints)}{joint("side", "fixed", "l0", "stand")}</robot>'


MIMIC = '<mimic joint="j0" multiplier="-2" offset="0.3"/>'


@pytest.mark.parametrize("seed", range(6))
def test_pose_and_jacobian_agree_with_pinocchio(seed):
    pin = pytest.importorskip("pinocchio", reason="Pinocchio is the oracle")
    chain, model = Chain.from_urdf_string(random_urdf(seed), "stand", "l7"), pin.buildModelFromXML(random_urdf(seed))
    q, data, tip = np.random.default_rng(seed).uniform(-2, 2, 5), model.createData(), model.getFrameId("l7")
    assert list(chain.joint_names) == list(model.names)[1:]
    jacobian = pin.computeFrameJacobian(
        model, data, pin.integrate(model, pin.neutral(model), q), tip, pin.LOCAL_WORLD_ALIGNED
    )
    pin.updateFramePlacements(model, data)
    base = data.oMf[model.getFrameId("stand")]
    assert np.abs(chain.pose(q) - (base.inverse() * data.oMf[tip]).homogeneous).max() < 1e-12
    assert np.abs(chain.jacobian(q) - np.kron(np.eye(2), base.rotation.T) @ jacobian).max() < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_jacobian_and_its_rate_agree_with_finite_differences(seed):
    chain, h, arm = Chain.from_urdf_string(random_urdf(seed, MIMIC), "stand", "l7"), 1e-6, Kinematics()
    q, rates = np.random.default_rng(seed).uniform(-1, 1, (2, 4))
    columns = [pose_error(chain.pose(q - step), chain.pose(q + step)) / (2 * h) for step in h * np.eye(4)]
    assert np.abs(chain.jacobian(q) - np.transpose(columns)).max() < 1e-8
    chain.describe(arm)
    forward_kinematics(arm, q)
    change = (chain.jacobian(q + h * rates) - chain.jacobian(q - h * rates)) / (2 * h)
    assert np.abs(tip_acceleration(arm, rates) - change @ rates).max() < 1e-7


def test_a_mimic_follows_its_joint_and_narrows_its_limits():
    free, tied = (Chain.from_urdf_string(random_urdf(0, mimic), "l0", "l7") for mimic in ("", MIMIC))
    q = [0.4, 0.1, 0.2, 0.3]
    assert tied.joint_names == free.joint_names[:-1]
    assert np.allclose(tied.pose(q), free.pose([*q, -2 * 0.4 + 0.3]))
    assert (tied.lower[0], tied.upper[0], tied.max_velocity[0]) == pytest.approx((-1.35, 1.15, 2.0))


def test_our_arm_has_the_dimensions_of_the_dh_table():
    for q in np.random.default_rng(0).uniform(-3, 3, (5, 6)):
        assert np.allclose(np.diag([-1, -1, 1, 1]) @ our_arm().pose(q), six_joints().pose(q), atol=1e-8)


@pytest.mark.parametrize("modified", [False, True])
def test_dh_tables_follow_their_definition(modified):
    d, a, alpha, theta, q = np.random.default_rng(0).uniform(-1, 1, (5, 3))
    expected = np.eye(4)
    for i in range(3):
        z = pose_from_rpy((0, 0, d[i] + q[i] * (i == 1)), (0, 0, theta[i] + q[i] * (i != 1)))
        x = pose_from_rpy((a[i], 0, 0), (alpha[i], 0, 0))
        expected = expected @ (x @ z if modified else z @ x)
    assert np.allclose(Chain.from_dh(d, a, alpha, theta=theta, modified=modified, prismatic=[1]).pose(q), expected)


def test_a_stack_of_postures_gives_a_stack_of_answers():
    chain = Chain.from_urdf_string(random_urdf(0, MIMIC), "l0", "l7")
    postures = np.random.default_rng(0).uniform(-2, 2, (20_000 if COMPILED else 200, 4))  # enough for three threads
    for function, shape in ((chain.pose, (4, 4)), (chain.jacobian, (6, 4))):
        assert np.array_equal(function(postures)[::97], [function(q) for q in postures[::97]])
        assert function(postures[:1].tolist()).shape == (1, *shape) and function(postures[:0]).shape == (0, *shape)
    with pytest.raises(InputError, match=r"nan at index \[1, 2\]"):
        chain.pose([[0, 0, 0, 0], [0, 0, np.nan, 0]])


def test_the_tip_stays_within_reach():
    chain, rng = Chain.from_urdf_string(random_urdf(1), "stand", "l7"), np.random.default_rng(0)
    assert max(np.linalg.norm(chain.pose(q)[:3, 3]) for q in rng.uniform(-2, 3, (300, 5))) <= chain.reach


def test_what_cannot_be_a_chain_is_named():
    with pytest.raises(UrdfError, match="j0"):
        Chain.from_urdf_string(random_urdf(0).replace('"j0" type="revolute"', '"j0" type="floating"'), "l0", "l7")
    with pytest.raises(UrdfError, match="stand"):
        Chain.from_urdf_string(random_urdf(0), "l3", "stand")
    with pytest.raises(InputError, match="q: expected 6"):
        six_joints().pose([0.0] * 5)
    with pytest.raises(InputError, match="alpha"):
        Chain.from_dh((1, 2), (1, 2), (0,))


def test_analysis_of_a_known_jacobian():
    analysis = analyze([[0, 0.5], [2, 0], [0, 0]])
    assert (analysis.rank, analysis.condition, analysis.manipulability) == pytest.approx((2, 4.0, 1.0))
    assert np.allclose(np.abs(analysis.directions), [[0, 1, 0], [1, 0, 0]])
    singular = analyze(six_joints().jacobian(np.zeros(6)))
    assert singular.rank == 5 and singular.condition == np.inf
