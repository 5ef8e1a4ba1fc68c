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
from diffik_ros.ros.watcher import naming_stamp

_RESEND = 0.05  # s between repeats of the message that ends a stream, since best-effort topics may drop it
_LAST_TRY = 0.5  # s for stopping a node that has fallen silent


@dataclass(frozen=True)
class Outcome:
    """How one command ended. It is true if a goal was reached, or any other command is done.

    Attributes:
        state: One of reached, done, blocked, fault, refused, superseded, stopped and timeout.
        reason: A code, a colon and a sentence, as docs/reasons.md lists them. Empty on success.
        position_error: From the tool to the goal, in metres. NaN if the node had gone on to another command.
        orientation_error: The same for the orientation, in radians.
    """

    state: str
    reason: str = ""
    position_error: float = math.nan
    orientation_error: float = math.nan

    def __bool__(self) -> bool:
        return self.state in ("reached", "done")


def send_once(connection: Connection, topic: str, message: Any, header: Header, timeout: float) -> Outcome | None:
    """Publish one message, and wait up to `timeout` seconds for its outcome.

    `header` is the message's own header. It is stamped here, because the status names each goal by its stamp.
    If no outcome comes, or the wait is interrupted, the arm is stopped and the result is None.
    """
    name = _stamp(header)
    outcomes = []

    def watch(status: Values) -> None:
        if ending := status.get(f"ended {name}"):
            state, _, reason = ending.partition(" ")
            current = status["goal"] == name and status["state"] == state
            errors = (status["position_error"], status["orientation_error"]) if current else ()
            outcomes.append(Outcome(state, reason, *map(float, errors)))

    with _watching(connection, watch):
        try:
            connection.publish(topic, message)
            connection.wait(lambda: outcomes or not connection.alive, timeout)
        finally:
            outcome = outcomes[0] if outcomes else None
            if outcome is None:
                _stop(connection)
    return outcome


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
                    _stop(self._connection)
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


def _stop(connection: Connection) -> None:
    connection.call("stop", SILENCE if connection.alive else _LAST_TRY)  # raises if the node has gone


@contextlib.contextmanager
def _watching(connection: Connection, watcher: Callable[[Values], None]) -> Iterator[None]:
    connection.watchers.append(watcher)
    try:
        yield
    finally:
        connection.watchers.remove(watcher)
