"""Previews for a display, which must not wait for one."""

import threading

from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_pose
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros.client import Client, Way

__all__ = ["Previewer", "Way"]

_PATIENCE = 2.0  # s to wait for the node


class Previewer:
    """Works out the newest request in a thread of its own.

    Args:
        client: The connection to the node.

    Attributes:
        result: The latest `Way`, a new object each time, or None. Where `Client.preview` would raise, its state is
            refused or unavailable.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self.result: Way | None = None
        self._changed = threading.Condition()
        self._goal: Array | None = None
        self._clearings = 0  # tells the thread that the request it is working on was withdrawn
        self._closed = False
        threading.Thread(target=self._work, daemon=True).start()

    def request(self, goal: ArrayLike) -> None:
        """Ask for a preview, and return at once. It replaces any request that has not been started.

        Args:
            goal: The tool's 4x4 pose in the base frame, in metres.

        Raises:
            InputError: If `goal` is not a finite, rigid pose.
        """
        pose = as_pose(goal, "goal")
        with self._changed:
            self._goal = pose
            self._changed.notify()

    def clear(self) -> None:
        """Forget the result, and any that is still being worked out."""
        with self._changed:
            self._goal = self.result = None
            self._clearings += 1

    def close(self) -> None:
        """End the thread, without waiting for it. The client stays open."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._goal is not None)
                goal = self._goal
                clearings = self._clearings
                self._goal = None
            if self._closed or goal is None:
                return
            try:
                way = self._client.preview(goal, timeout=_PATIENCE)
            except InputError as error:
                way = Way(goal, "refused", f"invalid: {error}")
            except DiffikError as error:
                way = Way(goal, "unavailable", f"unavailable: {error}")
            with self._changed:
                if clearings == self._clearings:
                    self.result = way
