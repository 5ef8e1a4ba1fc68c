"""Builds a MuJoCo model from a parsed robot: its masses, its joints, and a servo on each joint.

MuJoCo's own URDF reader stops at a missing mesh or an unsound inertia, and ignores mimic joints. The arm's links
have no geometry: the tool point touches the table, and the gripper touches the cube.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from transforms3d.quaternions import mat2quat

from diffik_ros.checks import Array, as_array
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.kinematics.robot import Inertial, Joint, Robot
from diffik_ros.sim.cube import add_cube, add_gripper_shapes
from diffik_ros.sim.engine import TIMESTEP, mujoco
from diffik_ros.sim.force_sensor import add_force_sensor
from diffik_ros.sim.gripper import add_gripper_drive
from diffik_ros.sim.options import SimulatorOptions
from diffik_ros.sim.table import add_table, fix_stiffness

_TOOL = "tool"  # the body behind the force sensor. It lies at the tip link, and carries the links beyond it
_PAYLOAD_GYRATION = 0.03  # m, the payload's radius of gyration
_VELOCITY_BANDWIDTH = 400.0  # 1/s, of each servo's velocity loop, at its largest inertia
_ASSUMED = Inertial(mass=1.0, origin=np.eye(4), inertia=1e-3 * np.eye(3))  # a ball of 5 cm radius


def moving_joints(robot: Robot) -> list[Joint]:
    """The joints that are simulated. Floating and planar ones are held at their origin."""
    return [joint for joint in robot.joints.values() if joint.kind in ("revolute", "continuous", "prismatic")]


def build_model(robot: Robot, base: str, tip: str, options: SimulatorOptions) -> Any:
    """An `mjModel` with one actuator for each of `moving_joints`, in that order.

    An actuator's control is the wanted position plus `options.lag` times the wanted velocity.

    Args:
        robot: the description.
        base: the link in which the table is placed.
        tip: the link that has the force sensor.
        options: the servos' lag, the payload, the tool point, the table, the gripper and the cube.

    Raises:
        InputError: if one of those options is unusable.
        UrdfError: if MuJoCo refuses the robot.
    """
    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    spec.compiler.fusestatic = False  # fusing would remove the tool frames
    spec.compiler.balanceinertia = True
    spec.option.timestep = TIMESTEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST  # stable at any servo damping

    moving = moving_joints(robot)
    bodies = {robot.root: spec.worldbody.add_body(name=body_name(robot.root))}
    if tip == robot.root:
        bodies[tip] = _add_tool(spec, bodies[tip], options.payload)
    for joint in robot.joints.values():
        body = bodies[joint.child] = bodies[joint.parent].add_body(
            name=body_name(joint.child), pos=joint.origin[:3, 3], quat=mat2quat(joint.origin[:3, :3]), gravcomp=1.0
        )
        inertial = robot.links[joint.child].inertial
        if inertial is not None and inertial.mass > 0.0:
            _set_inertia(body, inertial)
        elif joint in moving:
            _set_inertia(body, _ASSUMED)
        if joint in moving:
            _add_joint(spec, body, joint)
        if joint.child == tip:
            bodies[tip] = _add_tool(spec, body, options.payload)
    _add_scene(spec, bodies, robot, base, tip, options)
    try:
        model = spec.compile()
    except ValueError as error:
        raise UrdfError(f"MuJoCo cannot simulate {robot.name}: {error}") from None
    fix_stiffness(model, _TOOL)
    _tune_servos(model, options.lag)
    if options.cube:
        _move_damping_into_inertia(model)
    return model


def _add_scene(spec: Any, bodies: dict[str, Any], robot: Robot, base: str, tip: str, options: SimulatorOptions) -> None:
    """Add those of the table, the gripper's drive and the cube that the options ask for."""
    base_pose = robot.link_poses({})[base]
    point = _pose(options.tool_offset or (0.0, 0.0, 0.0), "tool_offset")[:3, 3]
    if options.table:
        pose = base_pose @ _pose(options.table, "table")
        add_table(spec, bodies[tip], point, pose, options.table_stiffness, options.table_friction)
    gripper = options.gripper_of(robot)
    if gripper:
        add_gripper_drive(spec, robot, gripper.name, options.gripper_effort)
    if options.cube:
        if not (gripper and options.table):
            raise InputError("cube: it needs a table to lie on, and a gripper to touch it; set table and gripper")
        add_gripper_shapes(spec, bodies, robot, gripper.name)
        add_cube(spec, base_pose @ _pose(options.cube, "cube"), options)


def body_name(link: str) -> str:
    """A link's name in the model. MuJoCo keeps the bare name `world` for itself."""
    return f"link/{link}"


def largest_gravity_torque(model: Any) -> float:
    """The largest torque or force that gravity puts on any joint, over a spread of postures."""
    return max(float(np.abs(data.qfrc_bias[: model.nu]).max()) for data in _postures(model))


def _pose(values: tuple[float, ...], name: str) -> Array:
    numbers = as_array(values, name, (None,))
    if len(numbers) not in (3, 6):
        raise InputError(f"{name}: expected x, y, z and optionally roll, pitch, yaw; got {len(numbers)} numbers")
    return pose_from_rpy(numbers[:3], numbers[3:] if len(numbers) == 6 else np.zeros(3))


def _add_tool(spec: Any, tip: Any, payload: tuple[float, ...]) -> Any:
    """Add the force sensor to the tip link's body. Returns the body behind it."""
    tool = tip.add_body(name=_TOOL, gravcomp=1.0)
    add_force_sensor(spec, tool)
    mass, *centre = as_array(payload, "payload (mass, x, y, z)", (4,)) if payload else np.zeros(4)
    if mass < 0.0:
        raise InputError(f"payload: expected a mass of at least 0, got {mass:g}")
    if mass:
        _set_inertia(tool, Inertial(mass, pose_from_rpy(centre, np.zeros(3)), mass * _PAYLOAD_GYRATION**2 * np.eye(3)))
    return tool


def _set_inertia(body: Any, inertial: Inertial) -> None:
    moments, axes = np.linalg.eigh(inertial.inertia)
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    body.explicitinertial = True
    body.mass = max(inertial.mass, 1e-4)
    body.inertia = np.maximum(moments, 1e-6 * body.mass)
    body.ipos = inertial.origin[:3, 3]
    body.iquat = mat2quat(inertial.origin[:3, :3] @ axes)


def _add_joint(spec: Any, body: Any, joint: Joint) -> None:
    slides = joint.kind == "prismatic"
    added = body.add_joint(
        name=joint.name,
        type=mujoco.mjtJoint.mjJNT_SLIDE if slides else mujoco.mjtJoint.mjJNT_HINGE,
        axis=joint.axis,
        armature=0.01,  # the motor's own inertia
    )
    if joint.mimic is None and -math.inf < joint.lower < joint.upper < math.inf:
        added.range = joint.lower, joint.upper
    spec.add_actuator(trntype=mujoco.mjtTrn.mjTRN_JOINT, target=joint.name, biastype=mujoco.mjtBias.mjBIAS_AFFINE)


def _tune_servos(model: Any, lag: float) -> None:
    """Set PD gains in proportion to each joint's inertia, so that small and large arms respond alike."""
    damping = _VELOCITY_BANDWIDTH * _largest_inertias(model)[model.actuator_trnid[:, 0]]
    model.actuator_gainprm[:, 0] = damping / lag
    model.actuator_biasprm[:, 1] = -damping / lag
    model.actuator_biasprm[:, 2] = -damping


def _move_damping_into_inertia(model: Any) -> None:
    """Step the arm as the implicit integrator would, but in a form that MuJoCo's contact solver sees.

    That integrator adds the time step times the servos' damping to the inertia, after the contact forces are found.
    A held cube would then accelerate more than the fingers do, and slide by millimetres in each move.
    """
    damping = -model.actuator_biasprm[:, 2] * model.actuator_gear[:, 0] ** 2
    model.dof_armature[model.actuator_trnid[:, 0]] += TIMESTEP * damping
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER


def _largest_inertias(model: Any) -> Array:
    """Each joint's largest diagonal entry of the mass matrix, over a spread of postures."""
    loads, column = np.zeros(model.nv), np.zeros(model.nv)
    for data in _postures(model):
        for index, unit in enumerate(np.eye(model.nv)):
            mujoco.mj_mulM(model, data, column, unit)
            loads[index] = max(loads[index], column[index])
    return loads


def _postures(model: Any) -> Iterator[Any]:
    """Yield the same `mjData`, at rest in each of 16 seeded random postures."""
    data = mujoco.MjData(model)
    count = model.nu  # the robot's joints come first, and each has an actuator
    slides = model.jnt_type[:count] == mujoco.mjtJoint.mjJNT_SLIDE
    for posture in np.random.default_rng(0).uniform(-2.0, 2.0, (16, count)):
        data.qpos[:count] = np.where(slides, np.clip(posture, *model.jnt_range[:count].T), posture)
        mujoco.mj_forward(model, data)
        yield data
