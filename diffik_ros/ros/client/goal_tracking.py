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

_RESEND = 0.05  # s between the messages that let go of a stream, any of which may be dropped
_LAST_TRY = 0.5  # s for stopping a node that has fallen silent


@dataclass(frozen=True)
class Outcome:
    """How one command ended. It is true if a goal was reached, or any other command is done."""

    state: str  # reached, done, blocked, fault, refused, superseded, stopped or timeout
    reason: str = ""
    position_error: float = math.nan  # m; NaN if the node had gone on to another command
    orientation_error: float = math.nan  # rad

    def __bool__(self) -> bool:
        return self.state in ("reached", "done")


def send_once(connection: Connection, topic: str, message: Any, header: Header, timeout: float) -> Outcome | None:
    """Publish a message that `header` names, and wait for its outcome. Without one, the arm is stopped."""
    name, outcomes = _stamp(header), []

    def watch(status: Values) -> None:
        if ending := status.get(f"ended {name}"):
            state, _, reason = ending.partition(" ")
            current = status["goal"] == name and status["state"] == state
            errors = (status["position_error"], status["orientation_error"]) if current else ()
            outcomes.append(Outcome(state, reason, *map(float, errors)))

    with _watching(connection, watch):
        try:
            connection.publishers[topic].publish(message)
            connection.wait(lambda: outcomes or not connection.alive, timeout)
        finally:
            outcome = outcomes[0] if outcomes else None
            if outcome is None:
                _stop(connection)
    return outcome


class CommandStream:
    """Messages on `topic`, which the status calls `name`, and then `release`."""

    def __init__(self, connection: Connection, topic: str, name: str, release: Any) -> None:
        self._connection, self._publisher, self._name, self._release = (
            connection,
            connection.publishers[topic],
            name,
            release,
        )
        self._release_name, self._sent = _stamp(release.header), set[str]()
        self._released = self._at_rest = False
        self._failure: Outcome | None = None
        self._held_back = ""  # why, when the stream was last obeyed

    def run(self, messages: Iterable[Any], period: float, timeout: float, until_rest: bool) -> Outcome | None:
        """Send a message each period, let go, and give the outcome. Without one, the arm is stopped."""
        connection, deadline, outcome = self._connection, time.monotonic() + timeout, None
        with _watching(connection, self._watch):
            try:
                if self._send(messages, period, deadline) and self._let_go(until_rest, deadline):
                    ended = Outcome("blocked", self._held_back) if self._held_back else Outcome("done")
                    outcome = ended if self._failure is None else self._failure
            finally:
                if outcome is None:
                    _stop(connection)
                    self._let_go(False, time.monotonic() + SILENCE)  # or the next stream would count as held
        return outcome

    def _send(self, messages: Iterable[Any], period: float, deadline: float) -> bool:
        connection, due = self._connection, time.monotonic()
        for message in messages:
            if time.monotonic() >= deadline or not connection.alive:
                return False
            self._sent.add(_stamp(message.header))
            self._publisher.publish(message)
            due = max(due + period, time.monotonic())
            if connection.wait(lambda: self._failure is not None, min(due, deadline) - time.monotonic()):
                break
        return True

    def _let_go(self, until_rest: bool, deadline: float) -> bool:
        while self._connection.alive and time.monotonic() < deadline:
            self._publisher.publish(self._release)
            if self._connection.wait(lambda: self._released and (self._at_rest or not until_rest), _RESEND):
                return True
        return False

    def _watch(self, status: Values) -> None:
        sample, _, refusal = status["sample"].partition(" ")
        if sample in self._sent:
            self._held_back = status["reason"] if status["state"] == "blocked" else ""
        elif sample == self._release_name:
            refusal = status["refusal"]  # of the message before it, which no status may have shown
            self._released, self._at_rest = True, status["state"] != "moving" or status["goal"] != self._name
        else:
            return
        if self._failure is None:
            self._failure = _failure(status, refusal)


def _failure(status: Values, refusal: str) -> Outcome | None:
    held = refusal.startswith("held:")
    if status["state"] == "fault" and (held or refusal in ("", status["reason"])):
        return Outcome("fault", status["reason"])
    return Outcome("stopped" if held else "refused", refusal) if refusal else None


def _stamp(header: Header) -> str:
    """Name a message. Wall time is unique even while a simulated clock stands still."""
    header.stamp.sec, header.stamp.nanosec = divmod(time.time_ns(), 10**9)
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
