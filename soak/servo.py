"""The simulated arm that an episode drives: its servos' flaws, the faults that befall it, and a surface in its way."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from diffik_ros import Command

_NOISE_SAMPLES = 257


@dataclass
class Flaws:
    """How the servos differ from ones that obey and report exactly."""

    lag: float = 0.0  # s, the time constant of a first-order lag
    delay: int = 0  # ticks before a command takes effect
    sag: Sequence[float] = ()  # rad, by which each joint falls short of a commanded position
    backlash: float = 0.0  # rad, to either side
    gain: float = 1.0  # of a commanded velocity
    noise: float = 0.0  # rad, the reports' standard deviation
    report_period: float = 0.0  # s
    wraps: bool = False  # continuous joints are reported within one turn, and take the nearest turn of a command
    seed: int = 0  # of the noise, and of spiked reports


class Servo:
    """Obeys positions or velocities. `q` is where the arm is, and `report` is what its driver says.

    Neither array is ever changed in place, so the record can keep them without copying.
    """

    def __init__(self, flaws: Flaws, q: np.ndarray, continuous: np.ndarray, obeys_velocity: bool) -> None:
        self.q = q
        self.report: np.ndarray | None = q
        self.fault = ""
        # While a surface is in the way: from the position that the servos aim at, to the nearest that it allows.
        self.yield_to_surface: Callable[[np.ndarray], np.ndarray] | None = None

        self._flaws = flaws
        self._obeys_velocity = obeys_velocity
        self._rng = np.random.default_rng(flaws.seed)
        self._sag = np.array(flaws.sag) if len(flaws.sag) else None
        self._noise = deque(flaws.noise * self._rng.normal(size=(_NOISE_SAMPLES, len(q))) if flaws.noise else ())
        self._turns = math.tau * continuous if flaws.wraps and continuous.any() else None
        self._in_transit: deque[Command | None] = deque([None] * flaws.delay)
        self._was_at_rest = True
        self._setpoint = q
        self._velocity = np.zeros(len(q))
        self._true_report = q
        self._report_age = 0.0
        self._fault_remaining = 0.0
        self._false_offset = np.zeros(len(q))

    def suffer(self, fault: str, seconds: float, offset: Sequence[float] = ()) -> None:
        """Begin a fault.

        Args:
            fault: `stuck` holds the arm still. The others spoil its reports: `missing`, `nan`, `frozen` (the same one
                again), `spike` (a random error in one joint, anew in each tick) and `offset` (a steady error).
            seconds: How long it lasts.
            offset: The steady error of each joint, rad.
        """
        self.fault = fault
        self._fault_remaining = seconds
        self._false_offset = np.array(offset)

    def displace(self, q: np.ndarray) -> None:
        """Put the resting arm elsewhere. Its next report says so."""
        self.q = self._setpoint = q
        self._in_transit = deque([None] * len(self._in_transit))
        self._true_report = self._measure()
        if not self.fault:
            self.report = self._true_report

    def advance(self, command: Command, dt: float) -> None:
        """Move `q` on by one tick, and renew `report` if one is due."""
        # As in the node, the first command at rest is the last one sent.
        sent = None if command.at_rest and self._was_at_rest else command
        self._was_at_rest = command.at_rest
        if self._in_transit:
            self._in_transit.append(sent)
            sent = self._in_transit.popleft()
        if self.fault != "stuck":
            if self._obeys_velocity:
                self._follow_velocity(sent, dt)
            else:
                self._follow_position(sent, dt)

        self._report_age += dt
        if self._report_age >= self._flaws.report_period:
            self._report_age = 0.0
            self._true_report = self._measure()
        if not self.fault:
            self.report = self._true_report
            return
        self.report = self._falsify(self._true_report)
        self._fault_remaining -= dt
        if self._fault_remaining <= 0.0:
            self.fault = ""

    def _follow_velocity(self, sent: Command | None, dt: float) -> None:
        wanted = 0.0 if sent is None else sent.velocity
        self._velocity = self._velocity + dt / (self._flaws.lag + dt) * (wanted - self._velocity)
        self.q = self.q + self._flaws.gain * dt * self._velocity

    def _follow_position(self, sent: Command | None, dt: float) -> None:
        lag = self._flaws.lag
        backlash = self._flaws.backlash
        if sent is not None:
            wanted = sent.position if self._sag is None else sent.position - self._sag
            if self._turns is not None:
                wanted = wanted - self._turns * np.rint((wanted - self._setpoint) / math.tau)
            if backlash:
                wanted = np.minimum(np.maximum(self._setpoint, wanted - backlash), wanted + backlash)
            self._setpoint = wanted
        allowed = self.yield_to_surface(self._setpoint) if self.yield_to_surface else self._setpoint
        self.q = self.q + dt / (lag + dt) * (allowed - self.q) if lag else allowed

    def _measure(self) -> np.ndarray:
        q = self.q
        if self._noise:
            self._noise.rotate()
            q = q + self._noise[0]
        return q if self._turns is None else q - self._turns * np.rint(q / math.tau)

    def _falsify(self, report: np.ndarray) -> np.ndarray | None:
        if self.fault == "missing":
            return None
        if self.fault == "frozen":
            return self.report
        if self.fault == "offset":
            return report + self._false_offset
        if self.fault in ("nan", "spike"):
            report = report.copy()
            report[self._rng.integers(len(report))] += self._rng.normal() if self.fault == "spike" else np.nan
        return report
