"""Adds optional packages to the user's folder, and says what to do when one is missing.

Under ROS the Python is usually the system's, which apt manages. pip must not write there, and must not replace NumPy,
since ROS's messages are compiled against it.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from diffik_ros import jit
from diffik_ros.errors import DiffikError
from diffik_ros.user_packages import packages_folder

# What pip is asked for, by the name under which it is imported.
REQUIREMENTS = {
    "numba": ["numba>=0.55"],
    "mujoco": ["mujoco>=3.3"],
    "trimesh": ["trimesh", "pycollada"],
    "viser": ["viser>=1.1,<2", "trimesh", "pycollada"],
}
_KEPT = ("numpy", "scipy")  # These stay the system's, and the others are chosen to suit them.
_RECORD = "installed.txt"  # in the folder: the names that were asked for


def install_command(package: str = "numba") -> str:
    """The shell command that adds one of `REQUIREMENTS`, as it is typed where this copy of diffik_ros is installed."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    under_colcon = any(Path(prefix, "lib", "diffik_ros", "diffik").exists() for prefix in prefixes)
    command = "ros2 run diffik_ros diffik install" if under_colcon else "diffik install"
    return command if package == "numba" else f"{command} {package}"


def uncompiled_notice() -> str:
    """A sentence that says why the kernels are not compiled, and the cure. It is empty if they are."""
    if jit.COMPILED:
        return ""
    error = jit.NUMBA_ERROR
    if error is None:
        cause = "numba is switched off; unset DIFFIK_NO_NUMBA and NUMBA_DISABLE_JIT to make it fast"
    elif isinstance(error, ModuleNotFoundError) and error.name == "numba":
        cause = f"numba is not installed; to make it fast, run: {install_command()}"
    else:
        cause = f"numba does not work ({' '.join(str(error).split())}); to make it fast, run: {install_command()}"
    return f"diffik_ros runs uncompiled, with the same results but a much slower tick, because {cause}"


def python_command(program: str, *arguments: str) -> list[str]:
    """The command for a new Python that runs this source text, and imports this very copy of diffik_ros."""
    beside_package = str(Path(__file__).parents[1])
    return [sys.executable, "-c", f"import sys; sys.path[0] = {beside_package!r}; {program}", *arguments]


def works(package: str) -> bool:
    """Whether a new process of diffik_ros can use one of `REQUIREMENTS`."""
    return not _import_error(package)


def install(packages: Sequence[str]) -> Path:
    """Download packages with pip into the user's folder. After a failure, the folder is as it was.

    Args:
        packages: Keys of `REQUIREMENTS`. Those that the folder has are installed again, so that all suit each other.

    Returns:
        The folder.

    Raises:
        DiffikError: If there is no pip, if pip fails, or if a package does not work afterwards.
    """
    if importlib.util.find_spec("pip") is None:
        in_venv = sys.prefix != sys.base_prefix
        cure = f"{sys.executable} -m ensurepip" if in_venv else "sudo apt install python3-pip (on Debian and Ubuntu)"
        raise DiffikError(f"{sys.executable} has no pip; get it with: {cure}")
    folder = packages_folder()
    record = folder / _RECORD
    earlier = record.read_text().split() if record.is_file() else []
    names = [name for name in REQUIREMENTS if name in packages or name in earlier]
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix="partial-") as scratch:
        # It is laid out as a data folder, so that the packages can be tried before they replace any.
        staged = Path(scratch, folder.parent.name, folder.name)
        _download(names, staged)
        for name in names:
            if error := _import_error(name, XDG_DATA_HOME=scratch):
                raise DiffikError(f"{name} was downloaded but does not work here, so nothing was changed: {error}")
        (staged / _RECORD).write_text("\n".join(names) + "\n")
        if folder.exists():
            folder.rename(Path(scratch, "replaced"))
        staged.rename(folder)
    return folder


def _download(names: Sequence[str], target: Path) -> None:
    pins = [f"{name}=={importlib.import_module(name).__version__}" for name in _KEPT]
    constraints = target.parents[1] / "constraints.txt"
    constraints.write_text("\n".join(pins))
    requirements = dict.fromkeys(requirement for name in names for requirement in REQUIREMENTS[name])
    # Wheels only: building LLVM's bindings from source would fail after minutes, with a screen of errors.
    options = ["--only-binary=:all:", "--disable-pip-version-check", "--no-warn-conflicts", "--no-user"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", str(target), "-c", str(constraints)]
    if subprocess.run([*command, *requirements]).returncode:
        raise DiffikError(
            f"pip failed, and nothing was changed; its reason is above. It needs a package index, with wheels of "
            f"{', '.join(names)} that suit this Python, this processor, and {' and '.join(pins)}"
        )
    for name in _KEPT:  # With --target, pip adds its own copies even of what is installed.
        for path in (target / name, target / f"{name}.libs", *target.glob(f"{name}-*.dist-info")):
            shutil.rmtree(path, ignore_errors=True)


def _import_error(package: str, **environment: str) -> str:
    """The last line of the error that a new process gets when it uses the package, or "" if it gets none."""
    program = f"import diffik_ros, {'diffik_ros.numba_pipeline' if package == 'numba' else package}"
    done = subprocess.run(python_command(program), env={**os.environ, **environment}, capture_output=True, text=True)
    if done.returncode == 0:
        return ""
    return done.stderr.strip().rpartition("\n")[2] or f"Python ended with status {done.returncode}"
