"""Start the project's programs as a user would, keep what they print, and leave none behind."""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from diffik_ros.ros.runtime.processes import end_process

MODULES = {
    "diffik": "diffik_ros.cli.main",
    "diffik_marker": "diffik_ros.ros.marker.main",
    "diffik_node": "diffik_ros.ros.node.main",
    "diffik_sim": "diffik_ros.sim.node",
}


def command_of(program, prelude=""):
    """What the program's console script does; colcon and pip put that script in different places."""
    code = f"import sys; sys.argv[0] = {program!r}; from {MODULES[program]} import main; sys.exit(main())"
    return [sys.executable, "-c", f"{prelude}\n{code}"]


class Process(subprocess.Popen):
    """A program whose standard output and error go to one file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("w") as file:
            super().__init__(command, stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.STDOUT, **options)

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def end(self):
        self.send_signal(signal.SIGCONT)
        end_process(self)


class Processes:
    """The programs of one test."""

    def __init__(self, namespace="/"):
        self.namespace = namespace
        self._folder = tempfile.TemporaryDirectory()
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.terminate()
        for process in self._started:
            process.end()
            print(process.output)  # pytest shows it if the test failed
        self._folder.cleanup()

    def start(self, command, **options):
        """Any command; the options are those of `subprocess.Popen`."""
        self._started.append(Process(command, self._new_file(".log"), **options))
        return self._started[-1]

    def node(self, program, *ros_arguments, namespace=None, env=None, prelude="", **parameters):
        """One of our nodes, with these parameters. `prelude` is Python to run in its process first."""
        arguments = ["--ros-args", "-r", f"__ns:={namespace or self.namespace}", *map(str, ros_arguments)]
        if parameters:
            file = self._new_file(".yaml")
            file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, default=_plain))
            arguments += ["--params-file", str(file)]
        return self.start([*command_of(program, prelude), *arguments], env=env)

    def _new_file(self, suffix):
        return Path(self._folder.name, f"{len(self._started)}{suffix}")


def _plain(value):
    return value.tolist() if hasattr(value, "tolist") else str(value)
