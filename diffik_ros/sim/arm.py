"""The simulated hardware: joints that follow their servos' setpoints under gravity."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import inverse, pose_from_quaternion
from diffik_ros.kinematics.robot import Robot
from diffik_ros.sim.cube import CUBE
from diffik_ros.sim.engine import mujoco
from diffik_ros.sim.force_sensor import SimulatedForceSensor
from diffik_ros.sim.model import build_model, largest_gravity_torque, moving_joints
from diffik_ros.sim.options import SimulatorOptions
from diffik_ros.sim.table import TABLE, TOOL_POINT

# The share of a new contact load that the servos take over in each time step.
_LOAD_REJECTION = 0.5
_TOUCHING = 1e-4  # m; a tool or a cube that starts no deeper in the table lies on it


class SimulatedArm:
    """A robot in MuJoCo, with a position servo on each joint.

    Args:
        robot: the description.
        joints: the joints that take commands. Mimic joints follow theirs, and the rest hold still.
        initial_positions: of those joints, in rad or m. By default each is as near zero as its limits allow.
        options: the servos' lag, sag and backlash; the force sensor, the payload, the table, the gripper and the cube.

    Attributes:
        base: the link in which the table and the cube are placed.
        tip: the link that has the force sensor.
        sensor: the force sensor.

    Raises:
        InputError: if a joint is unknown or repeated, an initial position is outside its limits, an option is
            unusable, or the tool or the cube starts inside something.
    """

    def __init__(
        self,
        robot: Robot,
        joints: Sequence[str],
        initial_positions: ArrayLike | None = None,
        options: SimulatorOptions | None = None,
    ) -> None:
        options = options or SimulatorOptions()
        moving = moving_joints(robot)
        free = [joint.name for joint in moving if joint.mimic is None]
        if not joints or len(set(joints)) != len(joints) or not set(joints) <= set(free):
            raise InputError(f"joints: expected some of {', '.join(free)}, each once; got {list(joints)}")
        self.joints = tuple(joints)
        self.all_joints = tuple(joint.name for joint in moving)
        self.lower = np.array([robot.joints[name].lower for name in joints])
        self.upper = np.array([robot.joints[name].upper for name in joints])
        self._start = self._checked_start(initial_positions)

        # Every joint's setpoint is `_coupling @ commanded + _offset`.
        self._coupling = np.zeros((len(moving), len(joints)))
        self._offset = np.zeros(len(moving))
        for row, joint in enumerate(moving):
            leader = robot.joints[joint.mimic.joint] if joint.mimic else joint
            multiplier, self._offset[row] = (joint.mimic.multiplier, joint.mimic.offset) if joint.mimic else (1.0, 0.0)
            if leader.name in self.joints:
                self._coupling[row, self.joints.index(leader.name)] = multiplier
            else:
                self._offset[row] += multiplier * np.clip(0.0, leader.lower, leader.upper)

        self.base, self.tip = options.ends(robot, joints)
        self.model = build_model(robot, self.base, self.tip, options)
        self._world_in_base = inverse(robot.link_poses({})[self.base])
        self.data = mujoco.MjData(self.model)
        self.sensor = SimulatedForceSensor(self.model, self.data, options.force_noise, options.force_bias)
        self._tool_point = self.model.geom(TOOL_POINT).id if options.table else None
        self._all = np.array([self.model.joint(name).id for name in self.all_joints])
        self._commanded = np.array([self.model.joint(name).id for name in joints])
        self._lag = options.lag
        self._half_backlash = 0.5 * options.play
        weight = largest_gravity_torque(self.model) if options.sag else 0.0
        self._compliance = options.sag / weight if weight else 0.0
        self.reset()
        self._check_nothing_overlaps()

    def reset(self) -> None:
        """Put the arm back at its initial positions, at rest, and set the time to zero."""
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[self._all] = self.data.ctrl[:] = self._coupling @ self._start + self._offset
        self._after_backlash = self._start
        mujoco.mj_forward(self.model, self.data)
        self.sensor.reset()

    def step(self, position: Array, velocity: Array | None = None) -> None:
        """Advance the physics by one time step. A servo does not push past its joint's limit.

        Args:
            position: the setpoint of `joints`, in rad or m.
            velocity: the setpoint's velocity, as a feedforward. Without it, the arm lags behind a moving setpoint.
        """
        control = position if velocity is None else position + self._lag * velocity
        if self._half_backlash:
            control = self._after_backlash = np.clip(
                self._after_backlash, control - self._half_backlash, control + self._half_backlash
            )
        if self._compliance:
            control = control - self._compliance * self.data.qfrc_gravcomp[self._commanded]
        control = np.minimum(np.maximum(control, self.lower), self.upper)
        self.data.ctrl[:] = self._coupling @ control + self._offset
        velocity_before = self.data.qvel.copy()
        mujoco.mj_step(self.model, self.data)
        self.sensor.sample(velocity_before)
        if self._tool_point is not None:
            self._reject_contact_load()

    @property
    def time(self) -> float:
        """Simulated seconds since the last reset."""
        return self.data.time

    def state(self) -> tuple[Array, Array]:
        """Position and velocity of `joints`."""
        return self.data.qpos[self._commanded], self.data.qvel[self._commanded]

    def full_state(self) -> tuple[Array, Array]:
        """Position and velocity of `all_joints`."""
        return self.data.qpos[self._all], self.data.qvel[self._all]

    def cube_pose(self) -> Array:
        """The 4x4 pose of the cube's centre in the base link. Only for a simulation that has a cube."""
        state = self.data.joint(CUBE).qpos  # the body's pose in `data` is a time step older than the joints' state
        in_world = pose_from_quaternion(state[:3], np.roll(state[3:], -1))
        return self._world_in_base @ in_world

    def _check_nothing_overlaps(self) -> None:
        for contact in self.data.contact:
            depth = -contact.dist
            names = {self.model.geom(index).name for index in contact.geom}
            if depth > _TOUCHING and CUBE in names:
                other = "table" if TABLE in names else "gripper"
                raise InputError(f"cube: it starts {depth:.4f} m inside the {other}; move its centre")
            if depth > _TOUCHING:
                raise InputError(
                    f"table: the tool starts {depth:.4f} m inside it; move it, or change initial_positions"
                )

    def _reject_contact_load(self) -> None:
        """Let the servos take over the table's load, as a real drive's integrator does (a disturbance observer).

        Otherwise the arm would yield too, and a table would feel softer than stated, most of all to a light arm.
        The cube's load is left to the servos' springs: it does not yield, so the force on it would grow without end.
        """
        of_contact = self.data.efc_type >= mujoco.mjtConstraint.mjCNSTR_CONTACT_FRICTIONLESS.value
        is_at_tool_point = (self.data.contact.geom == self._tool_point).any(axis=1)
        of_contact[of_contact] = is_at_tool_point[self.data.efc_id[of_contact]]
        load = np.zeros(self.model.nv)
        mujoco.mj_mulJacTVec(self.model, self.data, load, self.data.efc_force * of_contact)
        self.data.qfrc_applied[:] += _LOAD_REJECTION * (-load - self.data.qfrc_applied)

    def _checked_start(self, positions: ArrayLike | None) -> Array:
        if positions is None:
            return np.clip(0.0, self.lower, self.upper)
        start = as_array(positions, f"initial_positions (of {', '.join(self.joints)})", (len(self.joints),))
        for name, value, lower, upper in zip(self.joints, start, self.lower, self.upper, strict=True):
            if not lower <= value <= upper:
                raise InputError(f"initial_positions: expected {name} from {lower:g} to {upper:g}, got {value:g}")
        return start
