"""Writing a chain and its settings into the memory that a tick works on."""

import numpy as np

from diffik_ros.control.core import Core
from diffik_ros.control.guide import CORNER_CUT
from diffik_ros.control.settings import Settings
from diffik_ros.errors import InputError
from diffik_ros.ik.steps import METHODS
from diffik_ros.kinematics import Chain, analyze

_VELOCITY_STANDOFF = 0.005  # rad: an arm that obeys velocities does not stop exactly where its commands do


def make_core(chain: Chain, settings: Settings) -> Core:
    core, dof = Core(), len(chain.joint_names)
    if len(settings.rest_posture) not in (0, dof):
        raise InputError(
            f"rest_posture: expected {dof} values, for {', '.join(chain.joint_names)}; got {len(settings.rest_posture)}"
        )
    chain.describe(core.arm)
    core.length = chain.length
    core.method = METHODS.index(settings.method)
    core.damping = settings.damping
    core.position_tolerance, core.orientation_tolerance = settings.position_tolerance, settings.orientation_tolerance
    core.stall_timeout, core.command_age = settings.stall_timeout, np.inf
    core.guide.screw, core.guide.corner_cut = settings.pose_error == "screw", CORNER_CUT / chain.length
    core.guide.reference[:] = np.eye(4)[:3]

    weights = np.array(settings.weights)
    core.rank = rank = _rank(chain, weights)
    core.has_spare_joints, core.lacks_joints = dof > rank, bool(rank < np.count_nonzero(weights))
    if core.lacks_joints and weights[:3].any() and weights[3:].any():
        weights[3:] *= 0.1 * weights[:3].max() / weights[3:].max()  # the position keeps to the line first
    core.task.assign(weights, chain.length)

    joints, tracker = core.joints, core.tracker
    joints.dof, joints.acceleration = dof, settings.max_joint_acceleration
    standoff = np.minimum(_VELOCITY_STANDOFF, 0.01 * (chain.upper - chain.lower)) * (settings.output == "velocity")
    joints.lower[:dof], joints.upper[:dof] = chain.lower + standoff, chain.upper - standoff
    tracker.max_lead, tracker.obeys_velocity = settings.max_lead, settings.output == "velocity"
    tracker.lead_scale = min(1.0, max((0.4 / chain.length) ** 0.5, 0.5))
    tracker.wraps[:dof] = np.isinf(chain.lower) & np.isinf(chain.upper) & (core.arm.periodic[:dof] != 0)
    set_speeds(core, chain, settings)
    return core


def set_speeds(core: Core, chain: Chain, settings: Settings) -> None:
    core.joints.max_speed[: len(chain.joint_names)] = np.minimum(chain.max_velocity, settings.max_joint_velocity)
    core.max_linear_speed, core.max_angular_speed = settings.max_linear_speed, settings.max_angular_speed


def _rank(chain: Chain, weights: np.ndarray) -> int:
    """How many of the task's axes the arm can move along, away from singularities."""
    ranks = []
    for q in np.random.default_rng(0).uniform(-2.0, 2.0, (3, len(chain.joint_names))):
        rows = chain.jacobian(q)
        rows[3:] = chain.pose(q)[:3, :3].T @ rows[3:]
        ranks.append(np.count_nonzero(analyze(rows[weights > 0.0]).singular_values > 1e-4))
    return int(max(ranks))
