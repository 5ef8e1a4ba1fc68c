"""One tick: joint states in, `Controller.step`, command out, and the faults that only the node can see."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.command import Command
from diffik_ros.control.controller import Controller
from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.joint_states import JointStates
from diffik_ros.ros.node.core.outputs import Output
from diffik_ros.ros.node.inputs.parameters import Options
from diffik_ros.ros.node.outputs.status import Status
from diffik_ros.ros.node.core.window import Knot
from diffik_ros.ros.runtime.inbox import Inbox
from diffik_ros.ros.runtime.serialized import read_joint_state

_BACKLOG = 0.05  # s after a stall in which the joint states that come in may be old ones
_HOLD_UP = 0.5  # s more that a resting node waits for joint states; DDS stops for 0.33 s when a program starts
_CREEP = 0.02  # rad or m that a joint may move while simulated time stands still


class Drive:
    """Call `sense`, give the controller any new command, then call `act`. Times are seconds on the node's clock."""

    def __init__(
        self,
        controller: Controller,
        joints: JointStates,
        inbox: Inbox,
        output: Output,
        status: Status,
        options: Options,
    ) -> None:
        self.controller, self.output = controller, output
        self._joints, self._inbox, self._status = joints, inbox, status
        self._patience = max(options.joint_state_timeout, 4.0 / options.rate)
        self.measured: Array | None = None
        self.ready = False  # every joint has been heard of, and the controller, if there is one yet, fits
        self._now: float | None = None
        self._elapsed = 0.0
        self._resumed = -math.inf
        self._paused_at: Array | None = None
        self._crept = False
        self._fault = self._retired = ""
        self._seen = -math.inf  # when the joint states were last good
        self._harmless = False  # the fault ended no move, so it goes with its cause
        self._displaced = False  # a simulator was reset under a move

    @property
    def paused(self) -> bool:
        """No time passed before this tick."""
        return self._elapsed == 0.0

    def sense(self, now: float) -> bool:
        """Read the joints. False if this tick must be skipped."""
        self._elapsed, self._now = now - (now if self._now is None else self._now), now
        if not 0.0 <= self._elapsed <= self._patience:
            self._lose_track(now)
        for message in self._inbox.take():
            try:
                names, positions, stamp = read_joint_state(message)
            except InputError:  # damaged, so as good as lost
                continue
            self._joints.update(names, positions, now, stamp)
        self.measured = self._joints.measured(now)
        self.output.listener.poll(now)
        if not self.ready:
            self._start(now)
        elif now - self._resumed < (self._patience if self.measured is None else _BACKLOG):
            return False  # the joint states were not late, we were
        elif self.measured is None:
            return self._miss_joints(now)
        else:
            self._seen = now
            if self._harmless:
                self.stop()
        return True

    def act(self) -> None:
        """Step the controller and publish its command."""
        if not self.ready:
            return
        if self._elapsed <= 0.0:
            self._check_paused()
            return
        self._paused_at, self._crept = None, False
        output, now = self.output, self._now or 0.0
        step = min(self._elapsed, output.longest_step)
        if self._elapsed > step and self._elapsed > output.horizon and output.moving:
            self.controller.coast(self._elapsed - step)  # the arm has not waited for us
        command = self.controller.step(self.measured, step)
        if not command.at_rest:
            self._displaced = False
            output.send(self._stop_after(command), now, step)
        elif output.moving:
            output.rest(self._stop_after(command), now, step)
        elif self._displaced and self.measured is not None:
            self._displaced = False
            # A command from before the reset may have reached the simulator after it.
            output.rest([(0.0, self.measured.tolist(), [0.0] * len(self.measured))], now, step)
        else:
            output.repeat(now, step)
        if not self._fault:
            self._status.show(command.state.value, command.reason)

    def check(self) -> str:
        """Why the arm cannot move now, if there is a cause; that is then a fault."""
        if self._retired:
            return self._retired
        if self.measured is None:
            return self._fault
        if not self.output.listener.count:
            self.abort(
                f"no_listener: nobody subscribes to {self.output.topic}; "
                "start the controller, or set command_topic and output to match it"
            )
            return self._fault
        if problem := self.output.problem():
            self.abort(problem)
        return problem

    def resume(self) -> None:
        """The controller has taken a new command."""
        self._fault, self._harmless = "", False

    def stop(self) -> None:
        """Brake, and clear a fault whose cause has gone."""
        fault_lasts = self._status.state == "fault" and (self.output.moving or self.measured is None)
        if self.ready and not fault_lasts:
            self.controller.stop()
            self._fault, self._harmless = "", False
            self._status.show("moving" if self.output.moving else "idle")

    def abort(self, reason: str) -> None:
        """Fault, and let the controller brake."""
        if reason != self._fault:
            self._fault = reason
            self._status.show("fault", reason)
            self.controller.abort(reason)

    def retire(self, reason: str) -> bool:
        """End any move in a fault, and take no other. True once the arm is at rest."""
        self._retired = reason
        if self._under_way:
            self.abort(reason)
        return self.output.silent

    def fail(self, reason: str) -> None:
        """Fault, and brake without the controller, whose idea of the motion no longer holds. Blocks until at rest."""
        self._fault, self._harmless = reason, False
        self._status.show("fault", reason)
        try:
            if self.output.moving:
                self._status.publish()
        finally:
            self.output.brake()
        self.controller.reset()

    @property
    def _under_way(self) -> bool:
        """A stream may be `blocked` or `reached` while the arm moves."""
        return self._status.state == "moving" or (self.output.moving and self._status.state != "fault")

    def _start(self, now: float) -> None:
        if self.measured is None:
            self._status.show("waiting", self._joints.problem(now))
            return
        self.controller.step(self.measured, self.output.longest_step)  # shows it the arm, even if the clock is paused
        if self.output.listener.count and (problem := self.output.problem()):
            self._status.show("waiting", problem)
        else:
            self.ready, self._seen = True, now
            self._status.show("idle")

    def _miss_joints(self, now: float) -> bool:
        """A moving arm is stopped at once. At rest the tick waits a little, and any new command with it."""
        if self._status.state != "fault" and not self._under_way and not self.output.moving:
            if now - self._seen < _HOLD_UP and not self.paused:
                return False
            self._harmless = True
        self.abort(self._joints.problem(now))
        return True

    def _stop_after(self, command: Command) -> list[Knot]:
        """The command and its braking tail."""
        times, positions, velocities = self.controller.braking_tail()
        tail = zip(times.tolist(), positions.tolist(), velocities.tolist(), strict=True)
        return [(0.0, command.position.tolist(), command.velocity.tolist()), *tail]

    def _lose_track(self, now: float) -> None:
        """The clock went back, or the node has not looked at the arm for too long."""
        if self._elapsed < 0.0:
            self._joints.forget()
            self._displaced, under_way = not self.output.silent, self._under_way
            self.output.let_go()
            self.controller.reset()
            if under_way:
                self.fail("clock: time went backwards, as when a simulator is reset; send the command again")
        elif self.output.moving:
            self.fail(f"stall: the node did not run for {self._elapsed:.2f} s; lower the computer's load")
        self._resumed = now

    def _check_paused(self) -> None:
        """A paused simulator holds the arm still. If the arm moves on, nothing would ever stop it."""
        if self.measured is None or not self.output.moving:
            return
        if self._paused_at is None:
            self._paused_at = self.measured.copy()
        elif abs(self.measured - self._paused_at).max() > _CREEP:
            if self._crept:
                self.fail("clock: the arm moves while /clock stands still; use_sim_time is only for simulators")
            self._crept = True  # after a stall, the clock's message may still be waiting for the executor
