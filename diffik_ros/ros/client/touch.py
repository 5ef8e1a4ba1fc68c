"""The client's use of a force sensor: reading it, stopping at a contact, and compliance."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from std_msgs.msg import Float64MultiArray, Header, MultiArrayDimension

from diffik_ros.checks import Array, as_array, as_floats, as_positive
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros.client.base import ClientBase
from diffik_ros.ros.client.connection import SILENCE
from diffik_ros.ros.client.goal_tracking import Outcome, SentGoal, or_timeout
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.status_values import numbers_in

CONTACT_FORCE = 5.0  # N
CONTACT_SPEED = 0.01  # m/s. The peak force grows with it, since the arm takes a while to stop.


class NoForceSensor(DiffikError):
    """The node has no readings from a force sensor."""


@dataclass(frozen=True, eq=False)
class Contact:
    """How a search for a contact ended. It is true if the tool touched something.

    Attributes:
        pose: The tool's measured 4x4 pose at the end, in metres in the base frame.
        outcome: `blocked` with the reason `contact` if it touched, and `reached` if nothing was in the way.
    """

    pose: Array
    outcome: Outcome

    def __bool__(self) -> bool:
        return self.outcome.state == "blocked" and self.outcome.reason.startswith("contact:")


class TouchCommands(ClientBase):
    """The part of `Client` that needs a force sensor."""

    _has_asked_to_comply = False

    def wrench(self, timeout: float = 10.0, *, raw: bool = False) -> Array:
        """Measure what the surroundings exert on the tool, without the sensor's bias and the payload's weight.

        Args:
            timeout: The longest wait for a reading, in seconds.
            raw: Leave those two in, and use the tip link's axes and origin.

        Returns:
            The force in N, and then the torque in N m, in the tool's axes and about the tool point.

        Raises:
            NoForceSensor: If the node has no readings.
            NodeUnavailable: If the node does not answer in time.
        """
        deadline = time.monotonic() + as_positive(timeout, "timeout")
        while True:  # A node that has just started may not have discovered the sensor yet.
            status = self._fresh_status(max(timeout, SILENCE))
            if values := numbers_in(status, "sensor_wrench" if raw else "wrench"):
                return np.array(values)
            if time.monotonic() >= deadline:
                topic = status.get("wrench_topic", "wrench")
                raise NoForceSensor(f"no usable readings come on {topic}; check the sensor's driver and wrench_topic")

    def tare(self, timeout: float = 10.0) -> Outcome:
        """Take the present reading, less the payload's weight, for the sensor's bias. Nothing may touch the tool.

        Args:
            timeout: The longest wait for each of the node's answers, in seconds.

        Returns:
            `done`, or `refused` if there is no sensor, or the arm moves or complies.

        Raises:
            NodeUnavailable: If the node does not answer or is not ready.
        """
        self.wait_until_ready(timeout)
        answer = self._call("tare", timeout)
        return Outcome("done") if answer.success else Outcome("refused", answer.message)

    def comply(self, stiffness: ArrayLike | None, wrench: ArrayLike = (0.0,) * 6, timeout: float = 10.0) -> Outcome:
        """Make the tool yield like a spring, at rest and under later commands, until a stop or a fault.

        Args:
            stiffness: Along the tool's x, y and z in N/m, and then about them in N m/rad. `math.inf` is rigid, and 0
                is free. None ends compliance, and then acts as a stop.
            wrench: What the tool is to exert along and about those axes, in N and N m.
            timeout: The longest wait, in seconds.

        Returns:
            `done` once it is in force, which is before a force has built up. `refused` if there is no sensor.

        Raises:
            InputError: If either is not six numbers, a stiffness is negative or NaN, or `wrench` is not finite.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        message = Float64MultiArray()
        if stiffness is not None:
            springs = as_floats(stiffness, "stiffness", (6,))
            if not (springs >= 0.0).all():
                raise InputError(f"stiffness: expected 0 or more, or math.inf for rigid; got {springs.tolist()}")
            message.data = [*springs.tolist(), *as_array(wrench, "wrench", (6,)).tolist()]
            self._has_asked_to_comply = True
        deadline = self._await_node("comply", timeout)
        request = SentGoal(self._connection, Header())  # this message has no header, so a label carries its name
        message.layout.dim = [MultiArrayDimension(label=request.name, size=len(message.data), stride=len(message.data))]
        is_answered = request.send("comply", message, deadline - time.monotonic())
        return or_timeout(request.outcome if is_answered else None, timeout)

    def move_until_contact(
        self,
        pose: ArrayLike,
        frame: str = "",
        timeout: float = 60.0,
        *,
        force: float = CONTACT_FORCE,
        speed: float = CONTACT_SPEED,
    ) -> Contact:
        """Move the tool toward a pose in a straight line, until it touches something.

        Args:
            pose: The farthest that the tool may go, 4x4, in metres.
            frame: The frame of `pose`. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds.
            force: What counts as a contact, in N. It is `max_force` during this call.
            speed: In m/s. It is `max_linear_speed` during this call, unless that is lower.

        Returns:
            Whether it touched, and the tool's pose at the end. Without a sensor, its outcome is `refused`.

        Raises:
            InputError: If `pose` is not a finite, rigid pose, or `force` or `speed` is not positive.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        message = stamped_pose(pose, frame)
        force = as_positive(force, "force")
        speed = as_positive(speed, "speed")
        self.wait_until_ready(timeout)
        speed = min(speed, self.get_parameters("max_linear_speed", timeout=timeout)["max_linear_speed"])
        try:
            with self.temporary_parameters(timeout, max_force=force, max_linear_speed=speed):
                outcome = self._send("goal_pose", message, timeout)
        except InputError as refusal:  # of the limits, as when there is no sensor
            outcome = Outcome("refused", f"invalid: {refusal}")
        return Contact(self.pose(timeout), outcome)

    def _is_left_in_motion(self) -> bool:
        return super()._is_left_in_motion() or self._has_asked_to_comply
