"""One tick: joint reports in, `Controller.step`, a joint command out, and the faults that only the node can see."""

import math
from collections.abc import Iterable

from diffik_ros.checks import Array
from diffik_ros.control.command import Command, State, Timing
from diffik_ros.control.controller import Controller
from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.coasting import CoastingWatch
from diffik_ros.ros.node.core.goals import GoalState, Reason, parse_reason
from diffik_ros.ros.node.core.gripper import Gripper
from diffik_ros.ros.node.core.joint_states import RECENT, JointReport, JointStates
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs import Output
from diffik_ros.ros.node.core.sequencer import Sequencer
from diffik_ros.ros.node.core.status import NodeState, StatusTracker
from diffik_ros.ros.node.core.window import Knot

_BACKLOG = 0.05  # s after a stall in which the reports that come in may be old ones
_GRACE_AT_REST = 0.5  # s more that a resting node waits for reports; DDS stops for 0.33 s when a program starts
_CREEP = 0.02  # rad or m that a joint may move while simulated time stands still
_STALLED_PERIODS = 4  # the shortest gap between two ticks that can count as a stall
_AGE_SMOOTHING = 0.02  # the weight of one report in the mean of their ages
_ROUNDING = 1e-6  # s

_NODE_STATES = {state.value: state for state in NodeState}
_CLOCK_RESET = Reason("clock", "time went backwards, as when a simulator is reset; send the command again")
_CLOCK_STOPPED = Reason("clock", "the arm moves while /clock stands still; use_sim_time is only for simulators")
_CONFIRMING = Reason("joint_states", "the first positions must hold steady for jump_confirmation; wait a moment")
_REPORTS_ARE_BACK = Reason("joint_states", "they failed during the last move, and are back; send the command again")


class ControlLoop:
    """Runs the controller of one loaded arm. Times are seconds on the node's clock.

    In each tick call `sense`, give the controller any new command, and then call `act`.

    Attributes:
        commanded: The joint positions that the controller last gave.
        now: The time of this tick.
        ready: Every joint has been heard of, and the ros2_control controller, if there is one yet, fits.
        paused: No time passed before this tick.
        patience: The longest gap between two ticks that is no stall, in seconds.
    """

    def __init__(
        self,
        controller: Controller,
        joints: JointStates,
        output: Output,
        gripper: Gripper,
        status: StatusTracker,
        options: NodeOptions,
    ) -> None:
        self.controller = controller
        self.joints = joints
        self.output = output
        self.gripper = gripper
        self.sequencer = Sequencer(controller)
        self.commanded: Array | None = None
        self.now = math.nan
        self.ready = False
        self.paused = True
        self.patience = max(options.joint_state_timeout, _STALLED_PERIODS / options.rate)
        self._status = status
        self._arm_moves = False  # in the last command; the output also moves for the gripper alone
        self._coasting = CoastingWatch(options.rate, self.patience) if output.name == "velocity" else None
        self._elapsed = 0.0
        self._resting_clock: float | None = None  # the controller's "now" on the node's clock, until its next step
        self._report_age = 0.0  # the mean time for which a report waits for its tick
        self._report: Array | None = None  # as offered to the controller
        self._report_was_believed = False
        self._last_good_report = -math.inf
        self._resumed = -math.inf  # when the last stall or reset was noticed
        self._backlog = _BACKLOG
        self._fault: Reason | None = None  # the node's own, which hides the controller's state
        self._retired: Reason | None = None
        self._in_outage = False  # the reports are missing or unusable
        self._fault_after_outage: Reason | None = None
        self._must_meet_arm = False
        self._must_hold_after_reset = False
        self._position_at_pause: Array | None = None
        self._has_crept = False

    @property
    def measured(self) -> Array | None:
        """The joints that the controller last believed, from base to tip. None without good reports."""
        return None if self._report is None else self.joints.believed

    @property
    def doubts_report(self) -> bool:
        """Reports come in, but the controller did not believe the last, so it is not known where the arm is."""
        return self.ready and self._report is not None and not self._report_was_believed

    @property
    def runs_command(self) -> bool:
        """The arm moves, and not only because it is compliant."""
        return self.output.moving and not self.controller.command_has_ended

    @property
    def last_tick(self) -> float:
        """The time of the tick before this one."""
        return self.now - self._elapsed

    def controller_time(self, moment: float) -> float:
        """The time to give `Controller.follow` for a pose that the arm is to be at at `moment` on the node's clock."""
        output = self.output
        if output.moving:
            return moment - output.command_time
        # At rest, no sent command says which moment the controller's "now" is. So choose one, which `act` then uses.
        step, _ = output.split_time(self._elapsed)
        self._resting_clock = self.now + output.delay - step
        return moment - self._resting_clock

    def timing(self) -> Timing:
        """The lateness on a trajectory, and the arm's own latency: that measured, less what the node accounts for."""
        lateness, latency = self.controller.timing()
        if latency is not None:
            latency = max(latency - self.output.added_latency - self._report_age, 0.0)
        return Timing(lateness, latency)

    def sense(self, now: float, reports: Iterable[JointReport]) -> bool:
        """Take in the reports that have arrived since the last tick.

        Returns:
            False if this tick must be skipped, because fresh reports are expected at any moment.
        """
        time_before = self.now
        self.now = now
        self._elapsed = 0.0 if math.isnan(time_before) else now - time_before
        self.paused = self._elapsed == 0.0
        if self._elapsed < 0.0:
            self._handle_reset(time_before)
            reports = ()  # they were queued before the reset, or cannot be told from those that were
        elif self._elapsed > self.patience:
            self._handle_stall()
        for report in reports:
            self.joints.update(report, now)
        self._report = self.joints.latest(now)
        if not self.ready:
            self._try_to_start()
        elif self._is_catching_up():
            return False
        elif self._report is None:
            return self._handle_missing_report()
        else:
            self._last_good_report = now
            if self._must_meet_arm:
                self._meet_arm()
            if self._in_outage:
                self._end_outage()
        return True

    def act(self) -> None:
        """Step the controller, and give its command to the output."""
        if not self.ready:
            return
        if self._elapsed <= 0.0:
            self._check_that_arm_is_paused()
            return
        self._position_at_pause = None
        self._has_crept = False
        output = self.output
        step, uncommanded = output.split_time(self._elapsed)
        if self._coasting is not None and output.moving and self._coasting.is_too_much(self._elapsed, uncommanded):
            self.fail(self._coasting.reason(self._status.notice))
            return
        if self._resting_clock is not None:  # ticks may have been left out since, as after reading a long trajectory
            uncommanded = self.now + output.delay - step - self._resting_clock
            self._resting_clock = None
        if uncommanded > _ROUNDING:
            self.controller.coast(uncommanded)
        if self.sequencer.goal_id and not self._status.is_active(self.sequencer.goal_id):
            self.sequencer.end()
        command = self._step(step)
        self.commanded = command.position
        gripper_moves = self.gripper.is_engaged and self._advance_gripper(command, step, uncommanded)
        if gripper_moves or not command.at_rest:
            self._must_hold_after_reset = False
            output.send(self._knots(command), self.now, step)
        elif output.moving:
            output.rest(self._knots(command), self.now, step)
        elif self._must_hold_after_reset and self._report is not None and self._report_was_believed:
            # A command from before the reset may have reached the simulator after it, and must be overridden.
            self._must_hold_after_reset = False
            output.rest([(0.0, self._report.tolist(), [0.0] * len(self._report))], self.now, step)
        else:
            output.repeat(self.now, step)
        if self._fault is not None:
            return
        if self.sequencer.goal_id and self._advance_sequence(command):
            return
        state = _NODE_STATES[command.state]
        is_sliding = state is NodeState.BLOCKED and self.runs_command
        self._status.set_state(state, parse_reason(command.reason) if command.reason else None, is_sliding)

    def check(self, needs_output: bool = True) -> Reason | None:
        """Why the arm cannot move now, or None if it can. A problem with the output becomes a fault."""
        if self._retired:
            return self._retired
        if self._report is None:
            return self._fault
        problem = self.output.problem() if needs_output else None
        if problem:
            self.abort(problem)
        return problem

    def clear_fault(self) -> None:
        """The controller has taken a new command."""
        self._fault = None

    def stop(self) -> None:
        """Brake, and clear a fault whose cause has gone."""
        fault_lasts = self._status.state is NodeState.FAULT and (self.output.moving or self._report is None)
        if self.ready and not fault_lasts:
            self.controller.stop()
            self._fault = None
            self._status.set_state(NodeState.MOVING if self.output.moving else NodeState.IDLE)

    def abort(self, reason: Reason) -> None:
        """Enter a fault, and let the controller brake."""
        self.gripper.halt(GoalState.FAULT, reason)
        if reason != self._fault:
            self._fault = reason
            self._status.set_state(NodeState.FAULT, reason)
            self.controller.abort(str(reason))

    def retire(self, reason: Reason) -> bool:
        """End any move in a fault, and take no other. Returns True once the output has fallen silent."""
        self._retired = reason
        self.gripper.abandon(reason)
        if self._is_under_way():
            self.abort(reason)
        return self.output.silent

    def fail(self, reason: Reason) -> None:
        """Enter a fault, and brake without the controller, whose idea of the motion no longer holds."""
        self._fault = self._fault_after_outage = reason
        self._status.set_state(NodeState.FAULT, reason)
        self.gripper.halt(GoalState.FAULT, reason)
        self.brake()
        self.controller.reset()

    def brake(self) -> None:
        """Have the output bring the arm to rest by itself."""
        self.output.brake(math.inf if self.paused else self.now)
        self.gripper.follow_output()

    def _is_catching_up(self) -> bool:
        """Just after a stall or a reset, reports may be old or missing only because the node itself was late."""
        wait = self.patience if self._report is None else self._backlog
        return self.now - self._resumed < wait

    def _is_under_way(self) -> bool:
        """A stream may be `blocked` or `reached` while the arm moves."""
        state = self._status.state
        return state is NodeState.MOVING or (self.output.moving and state is not NodeState.FAULT)

    def _step(self, step: float) -> Command:
        command = self.controller.step(self._report, step)
        self._report_was_believed = self._report is not None and self.controller.measurement_believed
        joints = self.joints
        arrival_before = joints.believed_arrival
        joints.judge(self._report_was_believed)
        if joints.believed_arrival > arrival_before:
            self._report_age += _AGE_SMOOTHING * (self.now - joints.believed_arrival - self._report_age)
        return command

    def _meet_arm(self) -> None:
        """Show the resting controller where the arm is, even if the clock is paused."""
        self._step(self.output.longest_step)
        self._must_meet_arm = False

    def _try_to_start(self) -> None:
        """Nothing can contradict a driver's first report, which is often all zeros. So it has to last like a jump."""
        if self._report is None:
            self._status.set_state(NodeState.WAITING, self.joints.problem(self.now))
            return
        if self.now - self.joints.steady_since < self.controller.settings.jump_confirmation:
            self._status.set_state(NodeState.WAITING, _CONFIRMING)
            return
        self._meet_arm()
        if self.output.receiver.subscribers and (problem := self.output.problem()):
            self._status.set_state(NodeState.WAITING, problem)
        else:
            self.ready = True
            self._last_good_report = self.now
            self._status.set_state(NodeState.IDLE)

    def _handle_missing_report(self) -> bool:
        """A moving arm is stopped at once. At rest the tick waits a little, and any new command with it."""
        if not self._in_outage:
            if self._status.state is NodeState.FAULT:
                self._fault_after_outage = self._status.reason
            elif self._is_under_way():
                self._fault_after_outage = _REPORTS_ARE_BACK
            elif self.now - self._last_good_report < _GRACE_AT_REST and not self.paused:
                return False
            else:
                self._fault_after_outage = None
            self._in_outage = True
        self.abort(self.joints.problem(self.now))
        return True

    def _end_outage(self) -> None:
        """The status must no longer say that the reports are missing, but a fault that ended a move stays."""
        self._in_outage = False
        if self._fault_after_outage:
            self.abort(self._fault_after_outage)
        else:
            self.stop()

    def _handle_reset(self, time_before: float) -> None:
        """The clock went back, so the arm is no longer where the commands left it."""
        # Reports that are stamped by this clock show by their stamps whether they predate the reset.
        self._backlog = 0.0 if abs(self.joints.clock_offset) < RECENT else _BACKLOG
        self._resumed = self._last_good_report = self.now
        self._must_hold_after_reset = self._must_hold_after_reset or not self.output.silent
        self._must_meet_arm = True
        was_under_way = self._is_under_way()
        self.joints.restart(time_before)
        self.output.let_go()
        self.gripper.abandon(_CLOCK_RESET)
        self.gripper.release()
        self.controller.reset()
        if was_under_way:
            self.fail(_CLOCK_RESET)
        elif self._fault and self._fault.code == "joint_states":
            # A simulator may fall silent before its clock goes back. That fault ends when the reports return.
            self._in_outage = True
            self._fault_after_outage = None

    def _handle_stall(self) -> None:
        """The node has not looked at the arm for too long."""
        self._backlog = _BACKLOG
        self._resumed = self.now
        if self.output.moving:
            cure = self._status.notice or "lower the computer's load"
            self.fail(Reason("stall", f"the node did not run for {self._elapsed:.2f} s; {cure}"))

    def _check_that_arm_is_paused(self) -> None:
        """A paused simulator holds the arm still. If the arm moves on, nothing would ever stop it."""
        if self._report is None or not self.output.moving:
            return
        if self._position_at_pause is None:
            self._position_at_pause = self._report.copy()
        elif abs(self._report - self._position_at_pause).max() > _CREEP:
            # Once is not enough: after a stall, the clock's message may still be waiting for the executor.
            if self._has_crept:
                self.fail(_CLOCK_STOPPED)
            self._has_crept = True

    def _advance_sequence(self, command: Command) -> bool:
        """Begin the next stage if it is due. Returns True if the state in `command` is then out of date."""
        try:
            return self.sequencer.advance(command)
        except InputError as error:
            self.abort(Reason("invalid", f"the sequence cannot go on: {error}"))
            return True

    def _advance_gripper(self, command: Command, step: float, uncommanded: float) -> bool:
        """Returns whether the gripper needs a joint command. A fault that the controller has just found halts it."""
        if command.state is State.FAULT and self._status.state is not NodeState.FAULT:
            if reason := parse_reason(command.reason):
                self.gripper.halt(GoalState.FAULT, reason)
        speed_scale = self.controller.settings.speed_scale
        return self.gripper.advance(self.now, step, max(uncommanded, 0.0), speed_scale, self.doubts_report)

    def _knots(self, command: Command) -> list[Knot]:
        """The arm's command, and its braking tail."""
        was_moving = self._arm_moves and self.output.moving
        self._arm_moves = not command.at_rest
        if command.at_rest and not was_moving:
            return self.output.standing_command()
        times, positions, velocities = self.controller.braking_tail()
        tail = zip(times.tolist(), positions.tolist(), velocities.tolist(), strict=True)
        return [(0.0, command.position.tolist(), command.velocity.tolist()), *tail]
