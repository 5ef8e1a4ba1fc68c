"""The simulated hardware: joints that follow their servos' setpoints under gravity."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.robot import Robot
from diffik_ros.sim.model import build_model, largest_gravity_torque, moving_joints, mujoco
from diffik_ros.sim.options import SimulatorOptions


class SimulatedArm:
    """A robot in MuJoCo, with a position servo on each joint.

    Args:
        robot: the description.
        joints: the joints that take commands. Mimic joints follow theirs, and the rest hold still.
        initial_positions: of those joints, in rad or m. By default each is as near zero as its limits allow.
        options: the servos' lag, sag and backlash.

    Raises:
        InputError: if a joint is unknown or repeated, or an initial position is outside its limits.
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

        self.model = build_model(robot, options.lag)
        self.data = mujoco.MjData(self.model)
        self._all = np.array([self.model.joint(name).id for name in self.all_joints])
        self._commanded = np.array([self.model.joint(name).id for name in joints])
        self._lag = options.lag
        self._half_backlash = 0.5 * options.play
        weight = largest_gravity_torque(self.model) if options.sag else 0.0
        self._compliance = options.sag / weight if weight else 0.0
        self.reset()

    def reset(self) -> None:
        """Put the arm back at its initial positions, at rest, and set the time to zero."""
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[self._all] = self.data.ctrl[:] = self._coupling @ self._start + self._offset
        self._after_backlash = self._start
        mujoco.mj_forward(self.model, self.data)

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
        mujoco.mj_step(self.model, self.data)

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

    def _checked_start(self, positions: ArrayLike | None) -> Array:
        if positions is None:
            return np.clip(0.0, self.lower, self.upper)
        start = as_array(positions, f"initial_positions (of {', '.join(self.joints)})", (len(self.joints),))
        for name, value, lower, upper in zip(self.joints, start, self.lower, self.upper, strict=True):
            if not lower <= value <= upper:
                raise InputError(f"initial_positions: expected {name} from {lower:g} to {upper:g}, got {value:g}")
        return start
