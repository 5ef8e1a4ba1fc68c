"""The feedback stage: it compares the measured arm with its command.

Each command is integrated from the last one, because starting from the measured joints would slow the arm by its lag.
The measurement instead gives the following error, and a speed cap that keeps the command from running away from an
arm that falls behind.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.drift import Drift, absorb_drift, measure_drift, measure_latency
from diffik_ros.control.joint_reports import BELIEVED, SLOWEST_REPORTS, JointReports
from diffik_ros.control.limits import PLANNED, Limits, braking_speed
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import largest

STEP = 0.002  # rad: the least motion that is not taken for noise
BACKLASH = 0.025  # rad that a command may move without moving an arm whose gears have backlash
HESITATION = 0.15  # s for which an arm may stand still against its command, which is longer than a servo's delay
_AVERAGING = 0.04  # s: the time constant of the low-pass filter on the measured joints

# A joint's following error may be _ALLOWANCE, plus what the joint covers in _LAG at its measured speed. A slowed arm
# is therefore allowed little, and cannot cut corners on its way to the command.
_ALLOWANCE = 0.018  # rad, on an arm of length 1 m. The cut grows with the square of this, and with the length.
_LAG = 0.2  # s
_ALLOWANCE_GAIN = 30.0  # 1/s: how fast the speed cap closes the following error on its allowance
_SAG_TRAVEL = 0.25  # rad that the arm must move before its sag can have changed by more than BACKLASH


class Feedback(Struct):
    """The measured joints, and what has been learnt about the servos."""

    max_lead: float
    base_allowance: float
    allowed_lag: float  # s
    obeys_velocity: bool

    usable: bool  # this tick's report is believed
    measured: Array = floats(MAX_JOINTS)  # the last believed report
    average: Array = floats(MAX_JOINTS)  # the same, low-pass filtered
    speed: float  # of the fastest joint, as measured
    unchanged_for: float  # s. The caller repeats a report until the next one comes.
    interval: float  # s between reports

    offset: Array = floats(MAX_JOINTS)  # command - arm, at rest: static sag, or a velocity servo's drift
    following_error: Array = floats(MAX_JOINTS)  # command - offset - arm, at the last report
    largest_error: float  # the largest following error of any joint
    deadband: float  # following error that is put down to sag and backlash, and not to falling behind
    sag_travel: float  # rad that the arm has moved since the deadband was last widened for sag
    speed_cap: Array = floats(MAX_JOINTS)  # for each joint, in the direction of its following error
    waiting: bool  # the speed cap holds the command back

    # At rest: telling an arm that settles from one that something else moves.
    resting_error: float  # the following error that the arm has settled on
    unreported_travel: float  # of the command, since the last report
    settling_travel: float  # how far the arm may still go by itself
    displaced_for: float  # s for which the reports have put the arm elsewhere

    # In motion: noticing an arm that stands still against its command.
    seen_at: Array = floats(MAX_JOINTS)  # where the arm was when it last moved by a STEP
    commanded_then: Array = floats(MAX_JOINTS)  # and where the command was
    has_moved: bool  # since the restart
    unexecuted_travel: float  # of the command, since the arm last moved
    still_for: float  # s for which the arm has stood although it should have moved

    drift: Drift

    def configure(self, length: float, settings: Settings) -> None:
        self.max_lead = settings.max_lead
        self.obeys_velocity = settings.output == "velocity"
        self.base_allowance = _ALLOWANCE / math.sqrt(max(length, 0.4))
        self.allowed_lag = _LAG / max(length, 1.0) ** 0.25  # A longer arm would cut more in the same time.
        self.interval = SLOWEST_REPORTS

    def meet(self, q: Array) -> None:
        """Take the first report."""
        self.measured[: len(q)] = q

    def forget_history(self) -> None:
        """The command is about to leap to the measured arm, which may then sag under it by any amount."""
        self.average[:] = self.measured
        self.sag_travel = math.inf

    def restart(self, command: Array, offset: Array, from_standstill: bool) -> None:
        """Begin to judge the arm afresh, from this command at rest. An arm that still coasts is not at a standstill."""
        n = len(command)
        self.offset[:n] = offset
        self.following_error[:n] = command - offset - self.measured[:n]
        self.largest_error = self.resting_error = float(np.abs(self.following_error[:n]).max())
        # The deadband must not grow here, or each new command would press on an obstacle harder than the last.
        self.deadband = min(self.deadband, self.largest_error)
        self.speed_cap[:n] = np.inf
        self.waiting = self.has_moved = False
        self.seen_at[:n] = self.average[:n]
        self.commanded_then[:n] = command
        self.unexecuted_travel = self.still_for = 0.0
        self.unreported_travel = self.settling_travel = self.displaced_for = 0.0
        self.drift.restart(from_standstill)

    def expect_displacement(self) -> None:
        """The arm has been put elsewhere, so any following error is a displacement, and needs no confirming."""
        self.resting_error = 0.0
        self.displaced_for = math.inf

    def set_offset(self, offset: Array) -> None:
        n = len(offset)
        self.following_error[:n] += self.offset[:n] - offset
        self.offset[:n] = offset
        self.speed_cap[:n] = np.inf
        self.drift.forget()

    def account_for_travel(self, travel: Array) -> None:
        """A velocity servo has gone this much farther than its commands' integral."""
        self.offset[: len(travel)] -= travel


@inner
def _read(feedback: Feedback, reports: JointReports, dof: int, dt: float) -> float:
    """Take the believed report. Returns the time that it accounts for, which is 0 if it is an old one."""
    if reports.change == 0.0:  # Once the next report is overdue, this is the next report, of an arm that stands still.
        return dt if feedback.unchanged_for > 1.5 * feedback.interval else 0.0
    for j in range(dof):
        feedback.measured[j] = reports.believed[j]
    elapsed = min(feedback.unchanged_for, SLOWEST_REPORTS)
    feedback.unchanged_for = 0.0
    feedback.interval = max(elapsed, 0.7 * feedback.interval)
    feedback.speed = reports.change / elapsed
    return elapsed


@inner
def _compare(feedback: Feedback, command: Smoothing, elapsed: float) -> None:
    """Set the following error and the speed cap from a new report."""
    feedback.largest_error = 0.0
    feedback.waiting = False
    fastest = 0.0
    rate = (1.0 - math.exp(-elapsed / _AVERAGING)) / elapsed
    for j in range(command.dof):
        speed = rate * abs(feedback.measured[j] - feedback.average[j])
        feedback.average[j] += rate * elapsed * (feedback.measured[j] - feedback.average[j])
        fastest = max(fastest, speed)

        allowed = feedback.base_allowance + feedback.deadband + feedback.allowed_lag * speed
        allowed = min(allowed + feedback.interval * abs(command.velocity[j]), 0.8 * feedback.max_lead)
        gap = command.position[j] - feedback.measured[j]
        if not feedback.obeys_velocity:  # If the gap shrinks, it was not static sag, so reduce the offset.
            feedback.offset[j] = min(max(feedback.offset[j], min(gap - allowed, 0.0)), max(gap + allowed, 0.0))
        error = feedback.following_error[j] = gap - feedback.offset[j]
        feedback.largest_error = max(feedback.largest_error, abs(error))
        feedback.speed_cap[j] = max(speed + _ALLOWANCE_GAIN * (allowed - abs(error)), 0.0)
        feedback.waiting = feedback.waiting or abs(error) > 0.9 * allowed
    feedback.speed = min(feedback.speed, fastest)  # One report's step is noisy, and the average is late.


@inner
def _let_settle(feedback: Feedback, command: Smoothing, resting: bool, elapsed: float, dt: float) -> None:
    """The following error can grow after the command has stopped, as sag and backlash come out. That is no push."""
    if not resting:
        feedback.resting_error = feedback.largest_error
        feedback.settling_travel = _LAG * feedback.speed
    elif elapsed:
        explained = feedback.resting_error + feedback.unreported_travel
        settled = min(max(feedback.largest_error - explained, 0.0), feedback.settling_travel)
        feedback.resting_error = min(explained + settled, feedback.largest_error)
        feedback.settling_travel = min(feedback.settling_travel - settled, _LAG * feedback.speed)
    if elapsed:
        feedback.unreported_travel = 0.0
    else:
        feedback.unreported_travel += largest(command.velocity, command.dof) * dt
    is_displaced = feedback.largest_error > feedback.resting_error + STEP
    feedback.displaced_for = feedback.displaced_for + dt if is_displaced else 0.0


@inner
def _widen_deadband(feedback: Feedback, error_when_moving: float) -> None:
    """The arm is not catching up, which may be sag or backlash. Let the command go a little farther, to find out.

    Sag changes only as the posture does. Otherwise an arm that slides on a table would be pressed on it ever harder.
    """
    if feedback.sag_travel >= _SAG_TRAVEL and error_when_moving + BACKLASH > feedback.deadband:
        feedback.deadband = error_when_moving + BACKLASH
        feedback.sag_travel = 0.0
    feedback.deadband = max(feedback.deadband, BACKLASH)


@inner
def _watch_standstill(feedback: Feedback, limits: Limits, command: Smoothing, dt: float) -> None:
    """Time how long the arm stands still against its command."""
    moved = unexecuted = error_when_moving = toward_command = 0.0
    for j in range(limits.dof):
        step = feedback.average[j] - feedback.seen_at[j]
        moved = max(moved, abs(step))
        toward_command += step * (command.position[j] - feedback.offset[j] - feedback.seen_at[j])
        unexecuted = max(unexecuted, abs(command.position[j] - feedback.commanded_then[j]))
        error = feedback.commanded_then[j] - feedback.offset[j] - feedback.seen_at[j]
        error_when_moving = max(error_when_moving, abs(error))
    if moved > STEP:
        feedback.has_moved = True
        feedback.sag_travel += moved
        feedback.unexecuted_travel = 0.0
        if toward_command > 0.0 or not feedback.waiting:  # An arm that lurches away has not begun to follow.
            feedback.still_for = 0.0
        for j in range(limits.dof):
            feedback.seen_at[j] = feedback.average[j]
            feedback.commanded_then[j] = command.position[j]
        return
    feedback.unexecuted_travel = unexecuted
    feedback.still_for = feedback.still_for + dt if unexecuted > BACKLASH or feedback.waiting else 0.0
    if feedback.still_for > HESITATION + feedback.interval:
        _widen_deadband(feedback, error_when_moving)
    if not feedback.has_moved:  # However seldom an arm reports, the command must be able to stop within max_lead.
        for j in range(limits.dof):
            error = feedback.following_error[j] = command.position[j] - feedback.offset[j] - feedback.measured[j]
            distance = PLANNED * feedback.max_lead - abs(error) - 0.5 * command.window * abs(command.velocity[j])
            feedback.speed_cap[j] = min(feedback.speed_cap[j], braking_speed(distance, limits.acceleration[j], dt))


@inner
def _follow_drift(feedback: Feedback, command: Smoothing, is_new_report: bool, dt: float) -> None:
    """Keep `offset` at the drift of an arm that obeys velocities."""
    if is_new_report:
        measure_drift(feedback.drift, feedback.following_error, command.dof, feedback.has_moved)
    if is_new_report and not feedback.has_moved:
        asked = done = 0.0
        for j in range(command.dof):
            asked = max(asked, abs(command.position[j] - feedback.commanded_then[j]))
            done = max(done, abs(feedback.measured[j] - feedback.seen_at[j]))
        measure_latency(feedback.drift, asked, done, largest(command.velocity, command.dof))
    absorb_drift(feedback.drift, feedback.offset, command, feedback.interval, feedback.has_moved, dt)


@inner
def lift_speed_cap(feedback: Feedback, dof: int) -> None:
    """Let a command that is taken back go all the way, even if that widens one joint's following error."""
    for j in range(dof):
        feedback.speed_cap[j] = math.inf


@inner
def observe(
    feedback: Feedback, limits: Limits, reports: JointReports, command: Smoothing, resting: bool, dt: float
) -> None:
    """Compare this tick's report with the last command."""
    feedback.usable = reports.verdict == BELIEVED
    feedback.unchanged_for += dt  # It counts while blind too, so that the next report outweighs the old average.
    if not feedback.usable:
        feedback.displaced_for += dt
        return
    elapsed = _read(feedback, reports, limits.dof, dt)
    if elapsed:
        _compare(feedback, command, elapsed)
    _let_settle(feedback, command, resting, elapsed, dt)
    if resting:
        return
    if feedback.obeys_velocity:
        _follow_drift(feedback, command, elapsed > 0.0, dt)
    _watch_standstill(feedback, limits, command, dt)
