"""A six-axis force sensor at the tip link, with the filter, noise and bias of a real one."""

from collections import deque
from typing import Any

import numpy as np

from diffik_ros.checks import Array, as_array
from diffik_ros.sim.engine import TIMESTEP, mujoco

_AVERAGED_STEPS = 5  # 10 ms, which hides the ripple that stepwise commands at 100 Hz cause
_NOISE_LEVER = 0.05  # m; the noise of the torques divided by that of the forces


def add_force_sensor(spec: Any, body: Any) -> None:
    """Add MuJoCo's force and torque sensors between an `MjsBody` and its parent."""
    body.add_site(name="sensor")
    for kind in (mujoco.mjtSensor.mjSENS_FORCE, mujoco.mjtSensor.mjSENS_TORQUE):
        spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="sensor")


class SimulatedForceSensor:
    """Measures what the surroundings exert, plus the weight and inertia of all that hangs behind the sensor.

    A wrench is a force in N and then a torque in N m, in the tip link's axes and about its origin.

    Args:
        model: an `mjModel` that was given a sensor by `add_force_sensor`.
        data: its `mjData`.
        noise: the standard deviation of each force, in N.
        bias: a wrench that is added to every reading, or nothing.

    Raises:
        InputError: if the bias is not six finite numbers.
    """

    def __init__(self, model: Any, data: Any, noise: float, bias: tuple[float, ...]) -> None:
        self._model = model
        self._data = data
        self._noise = noise * np.repeat([1.0, _NOISE_LEVER], 3)
        self._bias = as_array(bias, "force_bias", (6,)) if bias else np.zeros(6)
        self._rng = np.random.default_rng(1)
        self._samples: deque[Array] = deque(maxlen=_AVERAGED_STEPS)

    def reset(self) -> None:
        """Forget the past, and measure the arm at rest."""
        self._samples.clear()
        self.sample(self._data.qvel)

    def sample(self, velocity_before: Array) -> None:
        """Measure the time step that has just been made, given every joint's velocity before it."""
        # MuJoCo's own acceleration leaves out the servos' implicit damping, and is up to twice the real one.
        self._data.qacc[:] = (self._data.qvel - velocity_before) / TIMESTEP
        mujoco.mj_rnePostConstraint(self._model, self._data)
        mujoco.mj_sensorAcc(self._model, self._data)
        self._samples.append(-self._data.sensordata)  # MuJoCo gives what the arm exerts on the tool

    @property
    def wrench(self) -> Array:
        """The true wrench, averaged over the last 10 ms."""
        return np.mean(self._samples, axis=0)

    def read(self) -> Array:
        """A new reading: `wrench`, with bias and noise."""
        return self.wrench + self._bias + self._noise * self._rng.standard_normal(6)
