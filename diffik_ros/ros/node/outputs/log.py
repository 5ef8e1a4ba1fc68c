"""A log that a stream of bad messages cannot flood."""

import time

from rclpy.node import Node

_WINDOW = 5.0  # s
_LINES = 5  # per code and window


class ThrottledLog:
    """Lines have the form "<code>: <sentence>". In each window a line is said once, and a code only a few times."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._said: dict[str, tuple[float, set[str]]] = {}

    def warning(self, line: str) -> None:
        if self._is_due(line):
            self._logger.warning(line)

    def error(self, line: str) -> None:
        if self._is_due(line):
            self._logger.error(line)

    def _is_due(self, line: str) -> bool:
        code, now = line.partition(":")[0], time.monotonic()
        if code not in self._said or now - self._said[code][0] > _WINDOW:
            self._said[code] = now, set()
        lines = self._said[code][1]
        if line in lines or len(lines) >= _LINES:
            return False
        lines.add(line)
        return True
