"""Every numbered example runs. Each checks its own results, so exit status 0 means that it did what it says."""

import runpy
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "examples"
EXAMPLES = sorted(FOLDER.glob("[0-9][0-9]_*.py"))
PATIENCE = 300.0  # s


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.stem)
def test_it_runs(example, processes, capsys):
    if "diffik_ros.ros" in example.read_text():
        pytest.importorskip("rclpy")
        pytest.importorskip("mujoco")
        process = processes.start([sys.executable, str(example)])
        assert process.wait(PATIENCE) == 0
        assert process.output and "Traceback" not in process.output
    else:
        runpy.run_path(str(example), run_name="__main__")  # in this process, which has the kernels loaded already
        assert capsys.readouterr().out


def test_the_list_of_examples_is_complete():
    page = (FOLDER / "README.md").read_text()
    assert len(EXAMPLES) >= 9
    assert [example.name for example in EXAMPLES if f"({example.name})" not in page] == []
