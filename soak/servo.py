"""The arm that an episode drives: its servos' flaws, and the faults that can befall it."""

import math
from collections import deque

import numpy as np

from diffik_ros import Command

HONEST_FAULTS = ("missing", "nan", "stuck")
LIES = ("frozen", "spike")  # a controller that believes these cannot know where the arm is


class Servo:
    """Obeys positions or velocities, exactly if `flawless`. Otherwise it has each flaw by chance."""

    def __init__(self, rng: np.random.Generator, q: np.ndarray, wraps: np.ndarray, by_velocity: bool, flawless: bool):
        def flaw(most: float) -> float:
            return rng.uniform(0.0, most) * (rng.random() < 0.4 and not flawless)

        self.flaws = {"lag": flaw(0.08), "sag": flaw(0.004), "play": flaw(0.002), "noise": flaw(1e-4)}
        self.flaws |= {"delay": int(flaw(4)), "period": flaw(0.1), "gain": flaw(0.1), "wraps": bool(flaw(1))}
        self._lag, self._play, self._period = (self.flaws[name] for name in ("lag", "play", "period"))
        self._sag, self._gain = (
            self.flaws["sag"] * rng.uniform(-1, 1, len(q)),
            1 + self.flaws["gain"] * rng.uniform(-1, 1),
        )
        self._noise = deque(self.flaws["noise"] * rng.normal(size=(257, len(q))) if self.flaws["noise"] else ())
        self._turns = 2 * np.pi * wraps if self.flaws["wraps"] and wraps.any() else None
        self._queue: deque[Command | None] = deque([None] * self.flaws["delay"])
        self._rng, self._by_velocity, self._resting = rng, by_velocity, True
        self.q = self.report = self._aim = self._true_report = q
        self._velocity, self._age, self._fault, self._fault_lasts = np.zeros(len(q)), 0.0, "", 0.0

    def suffer(self, fault: str, seconds: float) -> None:
        self._fault, self._fault_lasts = fault, seconds

    def displace(self, q: np.ndarray) -> None:
        """Someone has moved the resting arm, and its next report says so."""
        self.q = self._aim = q
        self._queue = deque([None] * len(self._queue))
        self._true_report = self._measure()
        self.report = self.report if self._fault else self._true_report

    def advance(self, command: Command, dt: float) -> None:
        """Move `q` on by one tick, and renew `report` if one is due. Neither array is changed in place."""
        sent, self._resting = None if command.at_rest and self._resting else command, command.at_rest
        if self._queue:
            self._queue.append(sent)
            sent = self._queue.popleft()
        if self._fault != "stuck":
            self._move(sent, dt)
        self._age += dt
        if self._age >= self._period:
            self._age, self._true_report = 0.0, self._measure()
        if not self._fault:
            self.report = self._true_report
            return
        self.report, self._fault_lasts = self._falsify(self._true_report), self._fault_lasts - dt
        if self._fault_lasts <= 0.0:
            self._fault = ""

    def _move(self, sent: Command | None, dt: float) -> None:
        share = dt / (self._lag + dt)
        if self._by_velocity:
            self._velocity = self._velocity + share * ((0.0 if sent is None else sent.velocity) - self._velocity)
            self.q = self.q + self._gain * dt * self._velocity
            return
        if sent is not None:
            aim = sent.position - self._sag if self.flaws["sag"] else sent.position
            self._aim = np.minimum(np.maximum(self._aim, aim - self._play), aim + self._play) if self._play else aim
        self.q = self.q + share * (self._aim - self.q) if self._lag else self._aim

    def _measure(self) -> np.ndarray:
        q = self.q
        if self._noise:
            self._noise.rotate()
            q = q + self._noise[0]
        return q if self._turns is None else q - self._turns * np.rint(q / math.tau)

    def _falsify(self, report: np.ndarray) -> np.ndarray | None:
        if self._fault in ("nan", "spike"):
            report = report.copy()
            report[self._rng.integers(len(report))] += self._rng.normal() if self._fault == "spike" else np.nan
        return {"missing": None, "frozen": self.report}.get(self._fault, report)
