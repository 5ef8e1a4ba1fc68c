"""The two ways in which a client gives a command and learns how it ended: as one message, or as a stream."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from std_msgs.msg import Header

from diffik_ros.ros.client.connection import SILENCE, Connection, Values
from diffik_ros.ros.convert import goal_id
from diffik_ros.ros.status_values import speed_scale
from diffik_ros.ros.watcher import naming_stamp

_RESEND = 0.05  # s between repeats of the message that ends a stream, since best-effort topics may drop it
_SCALE_PERIOD = 0.05  # s between looks at the speed scale, while a goal's time runs


@dataclass(frozen=True)
class Outcome:
    """How one command ended. It is true if a goal was reached, the gripper holds something, or another command is done.

    Attributes:
        state: One of reached, done, holding, blocked, fault, refused, superseded, stopped and timeout.
        reason: A code, a colon and a sentence, as docs/reasons.md lists them. Empty on success.
        position_error: From the tool to the goal, in metres. NaN if the node had gone on to another command.
        orientation_error: The same for the orientation, in radians.
    """

    state: str
    reason: str = ""
    position_error: float = math.nan
    orientation_error: float = math.nan

    def __bool__(self) -> bool:
        return self.state in ("reached", "done", "holding")


class SentGoal:
    """Follows one goal through the statuses, until it has ended or is forgotten.

    `header` is the header of the goal's message. It is stamped here, because the status names each goal by its stamp.
    """

    def __init__(self, connection: Connection, header: Header) -> None:
        self._connection = connection
        self.name = _stamp(header)
        self.is_answered = False  # the node has accepted or refused it
        self.outcome: Outcome | None = None
        self._has_given_up = False
        connection.watchers.append(self._watch)

    def forget(self) -> None:
        """Stop following it."""
        with contextlib.suppress(ValueError):
            self._connection.watchers.remove(self._watch)

    def send(self, topic: str, message: Any, timeout: float) -> bool:
        """Publish the goal, and return whether the node answered within `timeout` seconds. If not, stop the arm."""
        connection = self._connection
        is_answered = False
        try:
            connection.publish(topic, message)
            connection.wait(lambda: self.is_answered or not connection.alive, timeout)
            is_answered = self.is_answered
        finally:
            if not is_answered:
                self.give_up()
        return is_answered

    def wait(self, timeout: float) -> Outcome | None:
        """Wait for the outcome. If none comes, or the wait is interrupted, the arm is stopped and the result is None.

        `timeout` is in seconds at full speed. They pass at the speed scale, and so stand still in a pause.
        """
        connection = self._connection
        try:
            while self.outcome is None and connection.alive and timeout > 0.0:
                began = time.monotonic()
                connection.wait(lambda: self.outcome is not None, _SCALE_PERIOD)
                timeout -= (time.monotonic() - began) * speed_scale(connection.status)
        finally:
            outcome = self.outcome
            if outcome is None:
                self.give_up()
        return outcome

    def give_up(self) -> None:
        """Stop following it, and stop the arm. A second call does nothing."""
        if not self._has_given_up:
            self._has_given_up = True
            self.forget()
            self._connection.stop()

    def _watch(self, status: Values) -> None:
        is_current = status["goal"] == self.name
        if ending := status.get(f"ended {self.name}"):
            state, _, reason = ending.partition(" ")
            has_errors = is_current and status["state"] == state
            errors = (status["position_error"], status["orientation_error"]) if has_errors else ()
            self.outcome = Outcome(state, reason, *map(float, errors))
            self.forget()
        if ending or is_current:
            self.is_answered = True


def send_once(
    connection: Connection, topic: str, message: Any, header: Header, timeout: float, is_acknowledged: bool = True
) -> Outcome | None:
    """Publish one message, whose header is `header`, and wait for its outcome as `SentGoal.wait` does.

    `is_acknowledged` is false for a command that the status names only once it has ended, such as the gripper's.
    """
    deadline = time.monotonic() + timeout
    goal = SentGoal(connection, header)
    goal.is_answered = not is_acknowledged
    try:
        return goal.wait(deadline - time.monotonic()) if goal.send(topic, message, timeout) else None
    except KeyboardInterrupt:  # It may come between the two calls, where neither would stop the arm.
        goal.give_up()
        raise


class CommandStream:
    """One jog or moving target: a series of messages, and then one that ends it.

    Args:
        connection: The node.
        topic: The topic of the messages.
        name: What the status calls this kind of stream.
        release: The message that ends the stream, such as a zero twist.
    """

    def __init__(self, connection: Connection, topic: str, name: str, release: Any) -> None:
        self._connection = connection
        self._topic = topic
        self._name = name
        self._release = release
        self._release_name = _stamp(release.header)
        self._sent: set[str] = set()
        self._released = False  # the node has seen the release message
        self._at_rest = False
        self._failure: Outcome | None = None
        self._blocked_reason = ""  # as of the last sample that the node obeyed

    def run(self, messages: Iterable[Any], period: float, timeout: float, until_rest: bool) -> Outcome | None:
        """Send a message every `period` seconds, end the stream, and return the outcome.

        With `until_rest`, also wait for the arm to stop moving.
        If no outcome comes within `timeout` seconds, the arm is stopped and the result is None.
        """
        deadline = time.monotonic() + timeout
        outcome = None
        with _watching(self._connection, self._watch):
            try:
                if self._send(messages, period, deadline) and self._end(until_rest, deadline):
                    outcome = self._outcome()
            finally:
                if outcome is None:
                    self._connection.stop()
                    # After a stop, the node ignores a stream until it has ended. It would ignore the next one too.
                    self._end(False, time.monotonic() + SILENCE)
        return outcome

    def _outcome(self) -> Outcome:
        if self._failure is not None:
            return self._failure
        return Outcome("blocked", self._blocked_reason) if self._blocked_reason else Outcome("done")

    def _send(self, messages: Iterable[Any], period: float, deadline: float) -> bool:
        """Publish until the messages run out or one fails. Return false if the time ran out or the node is gone."""
        due = time.monotonic()
        for message in messages:
            if time.monotonic() >= deadline or not self._connection.alive:
                return False
            self._sent.add(_stamp(message.header))
            self._connection.publish(self._topic, message)
            due = max(due + period, time.monotonic())
            if self._connection.wait(lambda: self._failure is not None, min(due, deadline) - time.monotonic()):
                break
        return True

    def _end(self, until_rest: bool, deadline: float) -> bool:
        """Repeat the release message until the status confirms it, and return whether it did."""
        while self._connection.alive and time.monotonic() < deadline:
            self._connection.publish(self._topic, self._release)
            if self._connection.wait(lambda: self._released and (self._at_rest or not until_rest), _RESEND):
                return True
        return False

    def _watch(self, status: Values) -> None:
        sample, _, refusal = status["sample"].partition(" ")
        if sample in self._sent:
            self._blocked_reason = status["reason"] if status["state"] == "blocked" else ""
        elif sample == self._release_name:
            # The last sample may have been refused between two statuses. This value still tells of it.
            refusal = status["refusal"]
            self._released = True
            self._at_rest = status["state"] != "moving" or status["goal"] != self._name
        else:
            return
        if self._failure is None:
            self._failure = _failure(status, refusal)


def _failure(status: Values, refusal: str) -> Outcome | None:
    """Return how a stream has failed, if it has. The node refuses samples as "held" after a stop or a fault."""
    held = refusal.startswith("held:")
    if status["state"] == "fault" and (held or refusal in ("", status["reason"])):
        return Outcome("fault", status["reason"])
    return Outcome("stopped" if held else "refused", refusal) if refusal else None


def _stamp(header: Header) -> str:
    """Stamp a message, and return the name that the status will give it."""
    header.stamp = naming_stamp()
    return goal_id(header.stamp)


@contextlib.contextmanager
def _watching(connection: Connection, watcher: Callable[[Values], None]) -> Iterator[None]:
    connection.watchers.append(watcher)
    try:
        yield
    finally:
        connection.watchers.remove(watcher)


def or_timeout(outcome: Outcome | None, timeout: float) -> Outcome:
    """Return the outcome, or else one that says that `timeout` seconds ran out."""
    if outcome is None:
        return Outcome("timeout", f"timeout: no outcome within {timeout:g} s, so the arm was stopped")
    return outcome
