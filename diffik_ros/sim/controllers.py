"""The three ros2_control controllers that drive the simulated arm. The one that last accepted a command is active."""

from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.sim.arm import SimulatedArm
from diffik_ros.sim.engine import TIMESTEP
from diffik_ros.sim.trajectory import Point, Trajectory


class SimulatedControllers:
    """Turns commands into the servos' setpoints. A command that raises `InputError` leaves the last one running."""

    _active: str  # trajectory, position, velocity, or empty while holding
    _position: Array
    _velocity: Array

    def __init__(
        self, arm: SimulatedArm, interpolate_from_desired_state: bool = False, feedforward: bool = False
    ) -> None:
        self.arm = arm
        self._from_desired = interpolate_from_desired_state
        self._feedforward = feedforward
        self.reset()

    def reset(self) -> None:
        """Put the arm back at its start, and reactivate every controller."""
        self.arm.reset()
        self._deactivated: set[str] = set()
        self._trajectory: Trajectory | None = None
        self._started = 0.0
        self._hold()

    def follow(self, points: Sequence[Point]) -> None:
        """Replace the trajectory. As on a stock controller, its first segment starts from the measured state."""
        from_desired = self._from_desired and self._active == "trajectory"
        position, velocity = (self._position, self._velocity) if from_desired else self.arm.state()
        self._trajectory = Trajectory(points, position, velocity)
        self._started = self.arm.time
        self._active = "trajectory"

    def forward(self, interface: str, data: Sequence[float]) -> None:
        """Give a command to the forward controller of this interface, "position" or "velocity". It never times out."""
        values = np.array(data, dtype=float)
        if interface in self._deactivated:
            raise InputError("the controller was deactivated by a command of the wrong length; reset the simulator")
        if not np.isfinite(values).all():
            raise InputError("it has values that are not finite")
        if not len(values):  # the real controller takes this for "no command yet"
            return
        if len(values) != len(self.arm.joints):
            self._deactivated.add(interface)
            if self._active == interface:
                self._hold()
            raise InputError(f"it has {len(values)} values for {len(self.arm.joints)} joints; controller deactivated")
        if interface == "position":
            self._position = values
            self._velocity = np.zeros_like(values)
        else:
            self._velocity = values
        self._active = interface
        self._trajectory = None

    def advance(self, steps: int) -> None:
        """Run the control loop and the physics for this many time steps."""
        for _ in range(steps):
            if self._trajectory is not None:  # like the real controller, sample it one cycle ahead
                self._position, self._velocity = self._trajectory.sample(self.arm.time + TIMESTEP - self._started)
            elif self._active == "velocity":
                self._position = np.clip(self._position + self._velocity * TIMESTEP, self.arm.lower, self.arm.upper)
            if self._active == "velocity" or self._feedforward:
                # The servo acts on the state at the start of the step, so give it the setpoint of that moment.
                self.arm.step(self._position - self._velocity * TIMESTEP, self._velocity)
            else:  # a position interface carries no velocity
                self.arm.step(self._position)

    @property
    def setpoint(self) -> Array:
        """The positions that the servos were last sent."""
        return self._position

    def beyond_limits(self) -> list[str]:
        """The joints whose setpoint is past a limit. The real controllers would pass that on unchecked."""
        beyond = (self._position < self.arm.lower - 1e-3) | (self._position > self.arm.upper + 1e-3)
        return [self.arm.joints[index] for index in np.flatnonzero(beyond)]

    def _hold(self) -> None:
        self._position = self.arm.state()[0]
        self._velocity = np.zeros_like(self._position)
        self._active = ""
