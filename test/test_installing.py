"""`diffik install`, with the real pip and a folder of tiny wheels as its only index, and the notice that names it."""

import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from diffik_ros import installing, jit
from diffik_ros.cli.main import main
from diffik_ros.errors import DiffikError
from diffik_ros.user_packages import packages_folder


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """An empty index and an empty folder of the user's. Gives a function that puts a wheel in the index."""
    index = tmp_path / "index"
    index.mkdir()
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(index))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setenv("DIFFIK_NO_NUMBA", "1")  # The processes that try the packages then start sooner.
    monkeypatch.setattr(installing, "REQUIREMENTS", {name: [name] for name in ("gears", "belts")})

    def publish(name, version, source="", requires=None):
        info = f"{name}-{version}.dist-info"
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        with zipfile.ZipFile(index / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", source)
            wheel.writestr(f"{info}/METADATA", metadata + (f"Requires-Dist: {requires}\n" if requires else ""))
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{info}/RECORD", "")

    return publish


def installed():
    return sorted(path.stem for path in packages_folder().glob("*.dist-info"))


def test_packages_suit_our_numpy_and_add_up_and_a_broken_one_changes_nothing(publish):
    publish("numpy", np.__version__, "raise ImportError('this copy must not be kept')")
    publish("numpy", "99")
    publish("gears", "1", requires="numpy")
    publish("gears", "2", requires="numpy>=99")
    assert main(["install", "gears"]) == 0
    assert installed() == ["gears-1"]
    assert subprocess.run([sys.executable, "-c", "import gears"], capture_output=True).returncode != 0

    publish("belts", "1", "raise OSError('wrong processor')")
    with pytest.raises(DiffikError, match=r"belts .* nothing was changed: OSError: wrong processor"):
        installing.install(["belts"])
    assert installed() == ["gears-1"]

    publish("belts", "2")
    installing.install(["belts"])
    assert installed() == ["belts-2", "gears-1"]
    assert list(packages_folder().parent.iterdir()) == [packages_folder()]


def test_what_works_is_not_downloaded(publish, monkeypatch, capsys):
    monkeypatch.setitem(installing.REQUIREMENTS, "transforms3d", ["transforms3d"])
    assert main(["install", "transforms3d"]) == 0
    assert "Already installed" in capsys.readouterr().out
    assert not packages_folder().exists()


def test_a_failure_of_pip_names_what_it_needs(publish):
    with pytest.raises(DiffikError, match=f"pip failed.*gears.*numpy=={np.__version__}"):
        installing.install(["gears"])
    assert not any(packages_folder().parent.iterdir())


def test_a_system_without_pip_is_told_how_to_get_it(publish, monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    with pytest.raises(DiffikError, match="sudo apt install python3-pip"):
        installing.install(["gears"])


def test_an_unknown_package_is_refused_by_name(capsys):
    assert main(["install", "numbas"]) == 2
    assert "'numbas'; choose among numba, " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (None, "unset DIFFIK_NO_NUMBA"),
        (ModuleNotFoundError(name="numba"), "not installed; to make it fast, run: ros2 run diffik_ros diffik install"),
        (ImportError("Numba needs\nNumPy 1.20"), "does not work (Numba needs NumPy 1.20); to make it fast, run: ros2"),
    ],
)
def test_the_notice_names_the_cause_and_the_cure(monkeypatch, tmp_path, error, expected):
    (tmp_path / "lib/diffik_ros").mkdir(parents=True)
    (tmp_path / "lib/diffik_ros/diffik").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setattr(jit, "COMPILED", False)
    monkeypatch.setattr(jit, "NUMBA_ERROR", error)
    assert expected in installing.uncompiled_notice()
    monkeypatch.setattr(jit, "COMPILED", True)
    assert installing.uncompiled_notice() == ""
