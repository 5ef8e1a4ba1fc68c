"""Stage 1, feedback: where to command from, and whether the arm follows.

Commands are integrated from the last command, since starting each from the measured joints would slow the arm by its
lag. The measurement instead sets `offset`, the lasting gap between command and arm, and a speed cap that keeps the
command from running away from an arm that falls behind.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.limits import PLANNED, Limits, braking_speed, unwrapped
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import largest

STEP = 0.002  # rad: the least motion that is not taken for noise
BACKLASH = 0.025  # rad: a command may move this far without moving an arm that has play in its gears
HESITATION = 0.15  # s: longer than a servo's delay
_AVERAGING = 0.04  # s
_SLOWEST_REPORTS = 0.25  # s apart

# A joint's command may lead it by _LEAD, plus what it covers in _LAG at its measured speed. A slowed arm therefore
# gets a short lead, and cannot cut corners on its way to the command.
_ALLOWANCE = 0.018  # rad, on an arm of length 1 m; the cut grows with its square, and with the length
_LAG = 0.2  # s
_ALLOWANCE_GAIN = 30.0  # 1/s


class Feedback(Struct):
    """The measured joints, and what has been learnt about the servos."""

    max_lead: float
    base_allowance: float
    obeys_velocity: bool

    usable: bool
    measured: Array = floats(MAX_JOINTS)  # unwrapped
    average: Array = floats(MAX_JOINTS)
    unchanged_for: float  # s; the caller repeats a report until the next one comes
    interval: float  # s between reports

    offset: Array = floats(MAX_JOINTS)  # command - arm, at rest: sag and play, or a velocity servo's drift
    following_error: Array = floats(MAX_JOINTS)  # command - offset - arm, at the last report
    largest_error: float  # the largest of those
    resting_error: float  # what it has settled on since the command came to rest; any more is another's doing
    speed: float  # of the fastest joint, as measured
    unreported: float  # the command's travel since the last report
    settling: float  # how far the arm may yet go by itself
    deadband: float  # lead that is not the arm's falling behind
    speed_cap: Array = floats(MAX_JOINTS)  # in the direction of the following error
    waiting: bool  # the cap holds the command back

    seen_at: Array = floats(MAX_JOINTS)  # where the arm was when it last made a STEP,
    commanded_then: Array = floats(MAX_JOINTS)  # and where the command was
    has_moved: bool
    unexecuted_travel: float  # commanded since
    still_for: float  # s since, while it should have moved

    # For an arm that obeys only velocities.
    latency: float
    from_standstill: bool  # how this move began. An arm that still coasts would seem to have no latency.
    in_flight: Array = floats(MAX_JOINTS)  # commanded, and not yet measured
    drift: Array = floats(MAX_JOINTS)  # seen, and not yet taken into `offset`
    noise: float

    def configure(self, length: float, settings: Settings) -> None:
        self.max_lead, self.obeys_velocity = settings.max_lead, settings.output == "velocity"
        self.base_allowance, self.interval = _ALLOWANCE / math.sqrt(max(length, 0.4)), _SLOWEST_REPORTS

    def restart(self, command: Array, offset: Array | float) -> None:
        """Begin to judge the arm afresh, from this command at rest."""
        n = len(command)
        self.offset[:n] = offset
        self.following_error[:n] = command - offset - self.measured[:n]
        self.deadband = self.largest_error = self.resting_error = float(np.abs(self.following_error[:n]).max())
        self.seen_at[:n], self.commanded_then[:n] = self.average[:n], command
        self.in_flight[:n] = self.drift[:n] = self.unexecuted_travel = self.still_for = self.unreported = (
            self.settling
        ) = 0.0
        self.speed_cap[:n], self.has_moved, self.waiting = np.inf, False, False

    def set_offset(self, offset: Array) -> None:
        n = len(offset)
        self.following_error[:n] += self.offset[:n] - offset
        self.offset[:n], self.in_flight[:n], self.drift[:n] = offset, 0.0, 0.0
        self.speed_cap[:n] = np.inf


@inner
def _read(feedback: Feedback, limits: Limits, reported: Array, dt: float) -> float:
    """Gives the time that the report accounts for, which is 0 if it is an old one."""
    change = 0.0
    for j in range(limits.dof):
        value = reported[j]
        if limits.wraps[j] and abs(unwrapped(value, feedback.measured[j]) - feedback.measured[j]) < 1.0:
            value = unwrapped(value, feedback.measured[j])  # a larger leap is no wrap: the joint really is elsewhere
        change, feedback.measured[j] = max(change, abs(value - feedback.measured[j])), value
    if change == 0.0:  # once the next report is overdue, this is the next report, of an arm that stands still
        return dt if feedback.unchanged_for > 1.5 * feedback.interval else 0.0
    elapsed, feedback.unchanged_for = min(feedback.unchanged_for, _SLOWEST_REPORTS), 0.0
    feedback.interval, feedback.speed = max(elapsed, 0.7 * feedback.interval), change / elapsed
    return elapsed


@inner
def _compare(feedback: Feedback, command: Smoothing, elapsed: float) -> None:
    """Set the following error and the speed cap from a new report."""
    feedback.largest_error, fastest, feedback.waiting = 0.0, 0.0, False
    rate = (1.0 - math.exp(-elapsed / _AVERAGING)) / elapsed
    for j in range(command.dof):
        speed = rate * abs(feedback.measured[j] - feedback.average[j])
        feedback.average[j] += rate * elapsed * (feedback.measured[j] - feedback.average[j])
        gap = command.position[j] - feedback.measured[j]
        allowed = (
            feedback.base_allowance + feedback.deadband + _LAG * speed + feedback.interval * abs(command.velocity[j])
        )
        allowed = min(allowed, 0.8 * feedback.max_lead)
        if not feedback.obeys_velocity:  # a gap that the arm has closed was no sag: something had held it
            feedback.offset[j] = min(max(feedback.offset[j], min(gap - allowed, 0.0)), max(gap + allowed, 0.0))
        error = feedback.following_error[j] = gap - feedback.offset[j]
        feedback.speed_cap[j] = max(speed + _ALLOWANCE_GAIN * (allowed - abs(error)), 0.0)
        feedback.largest_error, fastest = max(feedback.largest_error, abs(error)), max(fastest, speed)
        feedback.waiting = feedback.waiting or abs(error) > 0.9 * allowed
    feedback.speed = min(feedback.speed, fastest)  # one report's step is noisy, and the average late


@inner
def _let_settle(feedback: Feedback, command: Smoothing, resting: bool, elapsed: float, dt: float) -> None:
    """An arm's lead can grow after its command has stopped, as its sag and play come out. That is no push by hand."""
    if not resting:
        feedback.resting_error, feedback.settling = feedback.largest_error, _LAG * feedback.speed
    elif elapsed:
        grown = min(max(feedback.largest_error - feedback.resting_error - feedback.unreported, 0.0), feedback.settling)
        feedback.resting_error = min(feedback.resting_error + feedback.unreported + grown, feedback.largest_error)
        feedback.settling = min(feedback.settling - grown, _LAG * feedback.speed)
    feedback.unreported = 0.0 if elapsed else feedback.unreported + largest(command.velocity, command.dof) * dt


@inner
def _time_standstill(feedback: Feedback, limits: Limits, command: Smoothing, dt: float) -> None:
    moved = unexecuted_travel = sag = 0.0
    for j in range(limits.dof):
        moved = max(moved, abs(feedback.average[j] - feedback.seen_at[j]))
        unexecuted_travel = max(unexecuted_travel, abs(command.position[j] - feedback.commanded_then[j]))
        sag = max(sag, abs(feedback.commanded_then[j] - feedback.offset[j] - feedback.seen_at[j]))
    if moved > STEP:
        feedback.has_moved, feedback.unexecuted_travel, feedback.still_for = True, 0.0, 0.0
        for j in range(limits.dof):
            feedback.seen_at[j], feedback.commanded_then[j] = feedback.average[j], command.position[j]
        return
    feedback.unexecuted_travel, feedback.still_for = (
        unexecuted_travel,
        feedback.still_for + dt if unexecuted_travel > BACKLASH or feedback.waiting else 0.0,
    )
    if feedback.still_for > HESITATION + feedback.interval:  # the arm is not catching up: it may sag, or have play
        feedback.deadband = max(feedback.deadband, sag + BACKLASH)
    if not feedback.has_moved:  # however seldom it reports, an arm is given no more than max_lead on trust
        for j in range(limits.dof):
            error = feedback.following_error[j] = command.position[j] - feedback.offset[j] - feedback.measured[j]
            stopping_distance = (
                PLANNED * feedback.max_lead - abs(error) - 0.5 * command.window * abs(command.velocity[j])
            )
            feedback.speed_cap[j] = min(
                feedback.speed_cap[j], braking_speed(stopping_distance, limits.acceleration[j], dt)
            )


@inner
def _see_drift(feedback: Feedback, command: Smoothing) -> None:
    """From a new report: how far an arm that obeys velocities has got from their integral."""
    change = speed = asked = done = 0.0
    for j in range(command.dof):
        drift = feedback.following_error[j] - feedback.in_flight[j]
        change, feedback.drift[j] = max(change, abs(drift - feedback.drift[j])), drift
        speed = max(speed, abs(command.velocity[j]))
        asked = max(asked, abs(command.position[j] - feedback.commanded_then[j]))
        done = max(done, abs(feedback.measured[j] - feedback.seen_at[j]))
    if feedback.has_moved:
        feedback.noise += 0.1 * (change - feedback.noise)
    elif speed > 0.0 and feedback.from_standstill:  # while the speed ramps up, distance grows with time squared
        feedback.latency = min(max(2.0 * (asked - math.sqrt(asked * done)) / speed, 0.0), _SLOWEST_REPORTS)


@inner
def _absorb_drift(feedback: Feedback, command: Smoothing, dt: float) -> None:
    """Move the drift into `offset`: no faster than the latency allows, nor than keeps noise to a tenth of the speed."""
    speed = 0.0
    for j in range(command.dof):
        speed = max(speed, abs(command.velocity[j]))
    gain = min(0.6 / (feedback.latency + feedback.interval + dt), 0.1 * speed / max(feedback.noise, 1e-9))
    for j in range(command.dof):
        travel = feedback.in_flight[j] + command.velocity[j] * dt
        feedback.in_flight[j] = travel * feedback.latency / (feedback.latency + dt)
        taken = gain * dt * feedback.drift[j] if feedback.has_moved else 0.0
        feedback.offset[j] += taken
        feedback.drift[j] -= taken


@inner
def observe(feedback: Feedback, limits: Limits, reported: Array, command: Smoothing, resting: bool, dt: float) -> None:
    """Compare `reported` with the last command."""
    feedback.usable = True
    feedback.unchanged_for += dt  # also while blind, so that the next report outweighs the old average
    for j in range(limits.dof):
        feedback.usable = feedback.usable and abs(reported[j]) < 1e9
    if not feedback.usable:
        return
    elapsed = _read(feedback, limits, reported, dt)
    if elapsed:
        _compare(feedback, command, elapsed)
    _let_settle(feedback, command, resting, elapsed, dt)
    if resting:
        return
    if feedback.obeys_velocity:
        if elapsed:
            _see_drift(feedback, command)
        _absorb_drift(feedback, command, dt)
    _time_standstill(feedback, limits, command, dt)
