"""diffik_ros and its peers behind one interface. Each drives an ideal arm, which reaches every command in one tick.

The peers use the tasks, costs and loop of their own arm examples, with joint position and velocity limits on.
They use the solver DAQP where there is a choice.
"""

import tempfile
from pathlib import Path
from typing import Protocol

import numpy as np

from benchmarks.peers.arms import BenchmarkArm
from diffik_ros import Controller, Settings
from diffik_ros.checks import Array

_STANDING = 1.5  # s for which our controller sees the arm at its start


class Tracker(Protocol):
    def start(self, q: Array) -> None:
        """Put the arm here, at rest."""

    def aim(self, goal: Array) -> None:
        """Set the 4x4 goal."""

    def tick(self) -> None:
        """Kinematics, a step, and its integration."""

    def joints(self) -> Array:
        """Where the arm is."""


class GaveUp(Exception):
    """A peer's solver found no step."""


class Ours:
    def __init__(self, arm: BenchmarkArm, settings: Settings, dt: float, call: str = "move_to") -> None:
        self.controller = Controller(arm.chain, settings)
        self.dt = dt
        self._send = getattr(self.controller, call)
        self.command = self.controller.step(arm.home, dt)
        self.q = arm.home

    def start(self, q: Array) -> None:
        self.controller.stop()
        self.tick()
        while not self.command.at_rest:
            self.tick()
        self.q = q.copy()
        for _ in range(round(_STANDING / self.dt)):
            self.controller.step(self.q, self.dt)

    def aim(self, goal: Array) -> None:
        self._send(goal)

    def tick(self) -> None:
        self.command = self.controller.step(self.q, self.dt)
        self.q = self.command.position

    def joints(self) -> Array:
        return self.q


class Pink:
    def __init__(self, arm: BenchmarkArm, settings: Settings, dt: float, limit_acceleration: bool = False) -> None:
        import pink
        import pinocchio

        with tempfile.TemporaryDirectory() as folder:
            model = pinocchio.buildModelFromUrdf(str(arm.write(Path(folder), settings.max_joint_velocity)))
        self.pink = pink
        self.se3 = pinocchio.SE3
        self.dt = dt
        self.configuration = pink.Configuration(model, model.createData(), arm.home)
        self.frame = pink.tasks.FrameTask(arm.chain.tip, position_cost=1.0, orientation_cost=1.0, lm_damping=1.0)
        self.posture = pink.tasks.PostureTask(cost=1e-3)
        self.limits = [pink.limits.ConfigurationLimit(model), pink.limits.VelocityLimit(model)]
        self.acceleration = None
        if limit_acceleration:
            self.acceleration = pink.limits.AccelerationLimit(model, np.full(model.nv, settings.max_joint_acceleration))
            self.limits.append(self.acceleration)

    def start(self, q: Array) -> None:
        self.configuration.update(q.copy())
        self.posture.set_target(q)
        if self.acceleration:
            self.acceleration.set_last_integration(np.zeros(len(q)), self.dt)

    def aim(self, goal: Array) -> None:
        self.frame.set_target(self.se3(goal))

    def tick(self) -> None:
        try:
            velocity = self.pink.solve_ik(
                self.configuration, (self.frame, self.posture), self.dt, "daqp", limits=self.limits, safety_break=False
            )
        except self.pink.exceptions.NoSolutionFound:
            raise GaveUp from None
        self.configuration.integrate_inplace(velocity, self.dt)
        if self.acceleration:
            self.acceleration.set_last_integration(velocity, self.dt)

    def joints(self) -> Array:
        return self.configuration.q.copy()


class Mink:
    def __init__(self, arm: BenchmarkArm, settings: Settings, dt: float) -> None:
        import mink
        import mujoco

        with tempfile.TemporaryDirectory() as folder:
            spec = mujoco.MjSpec.from_string(arm.write(Path(folder), settings.max_joint_velocity).read_text())
        spec.compiler.fusestatic = False  # or the tool's frame is merged away
        model = spec.compile()
        self.mink, self.dt = mink, dt
        self.configuration = mink.Configuration(model)
        self.frame = mink.FrameTask(arm.chain.tip, "body", position_cost=1.0, orientation_cost=1.0, lm_damping=1.0)
        speeds = dict.fromkeys(arm.chain.joint_names, settings.max_joint_velocity)
        self.limits = [mink.ConfigurationLimit(model), mink.VelocityLimit(model, speeds)]

    def start(self, q: Array) -> None:
        self.configuration.update(q)

    def aim(self, goal: Array) -> None:
        self.frame.set_target(self.mink.SE3.from_matrix(goal))

    def tick(self) -> None:
        try:
            velocity = self.mink.solve_ik(self.configuration, (self.frame,), self.dt, "daqp", 1e-3, limits=self.limits)
        except self.mink.NoSolutionFound:
            raise GaveUp from None
        self.configuration.integrate_inplace(velocity, self.dt)

    def joints(self) -> Array:
        return self.configuration.q


class Placo:
    def __init__(self, arm: BenchmarkArm, settings: Settings, dt: float, regularization: float = 0.0) -> None:
        import placo

        with tempfile.TemporaryDirectory() as folder:
            path = arm.write(Path(folder), settings.max_joint_velocity)
            self.robot = placo.RobotWrapper(str(path), placo.Flags.ignore_collisions)
        self.names = arm.chain.joint_names
        self.solver = placo.KinematicsSolver(self.robot)
        self.solver.mask_fbase(True)
        self.solver.dt = dt
        self.solver.enable_joint_limits(True)
        self.solver.enable_velocity_limits(True)
        self.frame = self.solver.add_frame_task(arm.chain.tip, np.eye(4))
        self.frame.configure("tool", "soft", 1.0, 1.0)
        if regularization:
            self.solver.add_regularization_task(regularization)

    def start(self, q: Array) -> None:
        for name, value in zip(self.names, q, strict=True):
            self.robot.set_joint(name, value)
        self.robot.update_kinematics()

    def aim(self, goal: Array) -> None:
        self.frame.T_world_frame = goal

    def tick(self) -> None:
        try:
            self.solver.solve(True)
        except RuntimeError:
            raise GaveUp from None
        self.robot.update_kinematics()

    def joints(self) -> Array:
        return np.array([self.robot.get_joint(name) for name in self.names])


class BehindRuckig:
    """A peer whose joint positions are the targets of Ruckig, which keeps our velocity, acceleration and jerk limits.

    The target velocity is zero, since the peer's own velocity jumps to its limit at each sample and is zero in between.
    """

    def __init__(self, peer: Tracker, arm: BenchmarkArm, settings: Settings, dt: float) -> None:
        import ruckig

        self.peer = peer
        self.dof = len(arm.home)
        self.generator = ruckig.Ruckig(self.dof, dt)
        self.input = ruckig.InputParameter(self.dof)
        self.output = ruckig.OutputParameter(self.dof)
        self.input.synchronization = ruckig.Synchronization.No  # no joint waits for another
        self.input.max_velocity = [settings.max_joint_velocity] * self.dof
        self.input.max_acceleration = [settings.max_joint_acceleration] * self.dof
        self.input.max_jerk = [settings.max_joint_jerk] * self.dof

    def start(self, q: Array) -> None:
        self.peer.start(q)
        self.input.current_position = q.tolist()
        self.input.current_velocity = self.input.current_acceleration = [0.0] * self.dof

    def aim(self, goal: Array) -> None:
        self.peer.aim(goal)

    def tick(self) -> None:
        self.peer.tick()
        self.input.target_position = self.peer.joints().tolist()
        self.generator.update(self.input, self.output)
        self.output.pass_to_input(self.input)

    def joints(self) -> Array:
        return np.array(self.input.current_position)
