"""A log that a stream of bad messages cannot flood."""

import time

from rclpy.node import Node

from diffik_ros.ros.node.core.status import LogLine

_WINDOW = 5.0  # s
_LINES = 5  # per code and window


class ThrottledLog:
    """Lines have the form "<code>: <sentence>". In each window a line is said once, and a code only a few times."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._said: dict[str, tuple[float, set[str]]] = {}

    def write(self, line: LogLine) -> None:
        """Log a line from the core."""
        if line.level == "info":
            self._logger.info(line.text)
        elif line.level == "warning":
            self.warning(line.text)
        else:
            self.error(line.text)

    def warning(self, line: str) -> None:
        if self._is_due(line):
            self._logger.warning(line)

    def error(self, line: str) -> None:
        if self._is_due(line):
            self._logger.error(line)

    def _is_due(self, line: str) -> bool:
        code = line.partition(":")[0]
        now = time.monotonic()
        if code not in self._said or now - self._said[code][0] > _WINDOW:
            self._said[code] = now, set()
        lines = self._said[code][1]
        if line in lines or len(lines) >= _LINES:
            return False
        lines.add(line)
        return True
