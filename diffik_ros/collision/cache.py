"""A disk cache for arrays that take long to compute, keyed by a digest of all that they depend on."""

import contextlib
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.sources import source_digest

_MAX_BYTES = 2**29  # a few hundred meshes; a camera that sends ever new ones must not fill the disk


def digest(module: str, *values: Array | str) -> str:
    """A cache key for these values, and for the source code of `module` and of all that it imports."""
    total = hashlib.sha256(source_digest(module))
    for value in values:
        total.update(value.tobytes() if isinstance(value, np.ndarray) else value.encode())
    return total.hexdigest()[:32]


def cached(key: str, make: Callable[[], Sequence[Array]]) -> Sequence[Array]:
    """The arrays that are stored under this key, or else those that `make` returns, which are then stored.

    A damaged file or a folder that cannot be written is no error: the arrays are then made again.
    """
    path = folder() / f"{key}.npz"
    with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), open(path, "rb") as file:
        return list(np.load(file).values())
    arrays = make()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
            np.savez(partial, *arrays)
        os.replace(partial.name, path)  # another process may be reading it
        _trim(path.parent)
    return arrays


def is_cached(key: str) -> bool:
    return os.path.isfile(folder() / f"{key}.npz")


def folder() -> Path:
    """The cache's folder, which is beside that of the compiled kernels."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "diffik_ros", "bodies")


def _trim(folder: Path) -> None:
    """Delete the oldest files until the rest are within the size limit."""
    total = 0
    for path in sorted(folder.glob("*.npz"), key=os.path.getmtime, reverse=True):
        if (total := total + path.stat().st_size) > _MAX_BYTES:
            path.unlink()
