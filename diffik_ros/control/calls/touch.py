"""The calls of `Controller` that use a force sensor."""

from numpy import ndarray
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_floats
from diffik_ros.control import arguments, entry_points, states
from diffik_ros.control.calls.base import FLOAT, ControllerBase
from diffik_ros.control.motions import JOG_JOINTS, MOVE_JOINTS
from diffik_ros.control.touch.sensor import SOUND
from diffik_ros.errors import InputError


class TouchCalls(ControllerBase):
    """Reading the sensor, and giving way to what it feels."""

    @property
    def wrench(self) -> Array | None:
        """What the surroundings exert on the tool, without the sensor's bias and the payload's weight.

        It is the force in N and then the torque in Nm, in the tool's axes and about its point, as of the last `step`.
        It is None unless the force sensor works.
        """
        sensor = self._core.sensor
        return sensor.wrench.copy() if sensor.health == SOUND else None

    @property
    def is_compliant(self) -> bool:
        """Whether `comply` is in force. The command is then never `at_rest`, and must be sent in every tick."""
        return self._core.compliance.is_on

    @property
    def command_has_ended(self) -> bool:
        """Whether the last command is over. Unless the tool is compliant, that is the same as `at_rest`."""
        return self._supervisor.has_ended

    def sense(self, wrench: ArrayLike) -> None:
        """Take a new reading of the force sensor. One that is not finite counts as a failure of the sensor.

        Args:
            wrench: The force in N and then the torque in Nm that the surroundings exert, in the tip link's axes and
                about its origin. It includes the sensor's bias and the payload's weight.

        Raises:
            InputError: If `wrench` is not six numbers.
        """
        if type(wrench) is not ndarray or wrench.dtype is not FLOAT or wrench.shape != (6,):
            wrench = as_floats(wrench, "wrench", (6,))
        self._take_wrench(self._memory, wrench)

    def tare(self) -> None:
        """Take what the sensor reads now, less the payload's weight, for its bias. The tool must be still and free.

        Raises:
            InputError: If the force sensor does not work, or `step` has not been called yet.
        """
        self._require_sensor("tare")
        self._last_measured("tare")
        entry_points.tare_sensor(self._memory)

    def comply(self, stiffness: ArrayLike | None, wrench: ArrayLike = (0.0,) * 6) -> None:
        """Let the tool give way to forces like a spring: at rest, and under every command that steers its pose.

        A stop or a fault ends it. Along a compliant axis, the tool settles where the external force and `wrench`
        add up to the stiffness times the deflection.

        Args:
            stiffness: In N/m along the tool's x, y and z, and then in Nm/rad about them. `math.inf` is rigid, and 0 is
                free. None ends compliance, which stops the arm where it is.
            wrench: What the tool is to exert along and about the same axes, in N and Nm.

        Raises:
            InputError: If the force sensor does not work, a stiffness is negative, a rigid axis is to exert a force,
                or a move in joint space is under way.
        """
        if stiffness is None:
            return self.stop() if self.is_compliant else None
        stiffness = arguments.as_stiffness(stiffness)
        wrench = arguments.as_exerted_wrench(wrench, stiffness)
        self._require_sensor("comply")
        if self._supervisor.motion in (MOVE_JOINTS, JOG_JOINTS) and self._supervisor.phase > states.DOUBTING:
            raise InputError("comply: a move in joint space cannot be compliant; stop it, or wait until it has ended")
        self._supervisor.comply(stiffness, wrench)
