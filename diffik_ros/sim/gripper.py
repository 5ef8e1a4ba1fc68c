"""The gripper's drive: one servo of limited effort, to which the other fingers are geared."""

import math
from typing import Any

from diffik_ros.errors import InputError
from diffik_ros.kinematics.robot import Joint, Robot
from diffik_ros.sim.engine import TIMESTEP, mujoco

# The inertia of a geared drive, as a sliding finger feels it. A servo's gains follow its load, so this makes it stiff.
_SLIDING_ARMATURE = 1.0  # kg
# MuJoCo's settings for a constraint that yields as little as the time step allows.
_GEAR_SOLREF = (2.0 * TIMESTEP, 1.0)  # a time constant and a damping ratio
_GEAR_SOLIMP = (0.999, 0.999, 0.001, 0.5, 2.0)  # an impedance near 1, at every depth


def finger_joints(robot: Robot, driven: str) -> list[Joint]:
    """The gripper's driven joint, and then the joints that mimic it."""
    followers = [joint for joint in robot.joints.values() if joint.mimic and joint.mimic.joint == driven]
    return [robot.joints[driven], *followers]


def add_gripper_drive(spec: Any, robot: Robot, driven: str, effort: float) -> None:
    """Limit the effort of a joint's servo, and replace the servos of its mimic joints by gears.

    With a servo each, the fingers would push with equal force wherever an object is, and so not centre it.

    Args:
        spec: the `MjSpec` under construction, which has the robot's joints and their servos.
        robot: the description.
        driven: the gripper's joint.
        effort: the most that it exerts, in N or N m. With 0, it is the URDF's limit.

    Raises:
        InputError: if neither gives an effort.
    """
    leader, *followers = finger_joints(robot, driven)
    effort = effort or leader.max_effort
    if not 0.0 < effort < math.inf:
        raise InputError(f"gripper_effort: the URDF gives {driven} no effort limit; give one, in N or N m")
    servos = {actuator.target: actuator for actuator in spec.actuators}
    _limit_force(servos[driven], effort)
    if leader.kind == "prismatic":
        spec.joint(driven).armature = _SLIDING_ARMATURE
    for joint in followers:
        assert joint.mimic is not None
        servos[joint.name].gear[0] = 0.0
        gears = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=joint.name, name2=driven)
        gears.data[:2] = joint.mimic.offset, joint.mimic.multiplier
        gears.solref = _GEAR_SOLREF
        gears.solimp = _GEAR_SOLIMP


def _limit_force(actuator: Any, effort: float) -> None:
    actuator.forcelimited = mujoco.mjtLimited.mjLIMITED_TRUE
    actuator.forcerange = -effort, effort
