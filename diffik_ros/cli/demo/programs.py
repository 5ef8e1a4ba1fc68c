"""The demo's child processes, none of which outlives it."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from diffik_ros.errors import DiffikError
from diffik_ros.ros.runtime.processes import end_process
from diffik_ros.ros.runtime.signals import EXIT_SIGNALS, deferred_signals

_PR_SET_PDEATHSIG = 1


class Programs:
    """A context in which SIGINT, SIGTERM and SIGHUP raise `KeyboardInterrupt`, and whose end ends the programs."""

    def __init__(self) -> None:
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._handlers: dict[int, Any] = {}
        self._is_interrupted = False

    def __enter__(self) -> "Programs":
        self._folder = tempfile.TemporaryDirectory(prefix="diffik_demo_")
        for number in EXIT_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
                self._handlers[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, error_type: object, error: object, *_: object) -> None:
        for number in self._handlers:
            signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut this short
        for process in reversed(self._running.values()):  # the node brakes before its arm goes
            end_process(process)
        self._folder.cleanup()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._is_interrupted and isinstance(error, Exception):  # such as a stop that got no answer on the way out
            raise KeyboardInterrupt from None

    @deferred_signals()  # or a program could be running, and not yet be listed
    def start(self, name: str, module: str, arguments: Sequence[str]) -> None:
        """Run a module's `main` with this Python, wherever its console script was put."""
        code = f"import sys; sys.argv[0] = {name!r}; from {module} import main; sys.exit(main())"
        libc = ctypes.CDLL(None) if sys.platform == "linux" else None
        with self._file(name, "log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                [sys.executable, "-c", code, *arguments],
                cwd=self._folder.name,
                env={**os.environ, "ROS_LOG_DIR": self._folder.name},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C reaches only this process, which ends them in order
                # Even if this process is killed outright, the kernel tells them to end.
                preexec_fn=(lambda: libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))) if libc else None,
            )

    def start_node(self, name: str, module: str, parameters: Mapping[str, Any], namespace: str = "/") -> None:
        """Run a ROS node with these parameters. Each needs a `name` of its own, which also names its log."""
        file = self._file(name, "yaml")
        file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, ensure_ascii=False), encoding="utf-8")
        self.start(name, module, ["--ros-args", "-r", f"__ns:={namespace}", "--params-file", str(file)])

    def output(self, name: str) -> str:
        """Return what a program has printed so far."""
        return self._file(name, "log").read_text(errors="replace")

    def check(self) -> None:
        """Raise a `DiffikError` if a program has ended, with the last line that it printed."""
        if self._is_interrupted:  # the first exception was swallowed, as happens in a destructor and in numba
            raise KeyboardInterrupt
        for name, process in self._running.items():
            # Ctrl-C inside `poll` can leave its lock held, and the wait for that program would then never end.
            with deferred_signals():
                has_ended = process.poll() is not None
            if has_ended:
                last_line = self.output(name).strip().rpartition("\n")[2]
                raise DiffikError(f"{name} ended with status {process.returncode}; it last said: {last_line}")

    def _on_signal(self, *_: object) -> None:
        self._is_interrupted = True
        raise KeyboardInterrupt

    def _file(self, name: str, suffix: str) -> Path:
        return Path(self._folder.name, f"{name}.{suffix}")
