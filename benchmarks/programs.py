"""Starts the programs of a benchmark, such as a controller manager, and ends them together."""

import contextlib
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python import get_package_prefix

from diffik_ros.ros.runtime.processes import end_process

PATIENCE = 300.0  # s; the first start compiles the node
_POLL = 0.005  # s


class Programs:
    """Child processes that share a log and a temporary folder. Closing `stack` ends them, the newest first."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._servers: list[subprocess.Popen] = []
        self.log = self._folder / "log"
        self.log.touch()

    def start(self, command: list[str], watched: bool = False) -> subprocess.Popen:
        """Start a program. If a `watched` one ends, `until` gives up at once."""
        with self.log.open("a") as log:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._stack.callback(end_process, process)
        if watched:
            self._servers.append(process)
        return process

    def parameter_arguments(self, file_name: str, nodes: dict[str, dict[str, Any]]) -> list[str]:
        """Write the parameters of the named nodes to a file, and return the arguments that load it."""
        file = self._folder / file_name
        file.write_text(json.dumps({name: {"ros__parameters": values} for name, values in nodes.items() if values}))
        return ["--ros-args", "--params-file", str(file)]

    def start_controllers(self, controllers: dict[str, dict[str, Any]], rate: int, **manager: Any) -> None:
        """Start a controller manager at `rate` Hz, and activate `controllers` in order. Each has a `type`.

        The keywords are further parameters of the manager.
        """
        types = {name: {"type": parameters.pop("type")} for name, parameters in controllers.items()}
        nodes = {"controller_manager": {"update_rate": rate, **manager, **types}, **controllers}
        arguments = self.parameter_arguments("controllers.yaml", nodes)
        remapping = ["-r", "~/robot_description:=robot_description"]  # where Humble's listens
        self.start([executable("controller_manager", "ros2_control_node"), *arguments, *remapping], watched=True)
        spawner = self.start([executable("controller_manager", "spawner"), *controllers])
        self.until(lambda: spawner.poll() is not None, "the controllers")
        if spawner.returncode:
            raise RuntimeError(f"the controllers did not start:\n{self.log.read_text()}")

    def until(self, condition: Callable[[], Any], what: str, patience: float = PATIENCE) -> None:
        """Wait for `condition`, or raise a RuntimeError that names `what` and holds the log."""
        deadline = time.monotonic() + patience
        while not condition():
            if time.monotonic() > deadline or any(server.poll() is not None for server in self._servers):
                raise RuntimeError(f"waited in vain for {what}:\n{self.log.read_text()}")
            time.sleep(_POLL)


def executable(package: str, name: str) -> str:
    """The path of the program that `ros2 run` would start."""
    return str(Path(get_package_prefix(package), "lib", package, name))
