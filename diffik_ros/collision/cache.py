"""Arrays that take long to work out, kept on disk under a digest of all that they depend on."""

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

_MOST_BYTES = 2**29  # a few hundred meshes; a camera that sends ever new ones must not fill the disk


def digest(module: str, *things: Array | str) -> str:
    """A name for these values, and for the source code that `module` runs to turn them into something."""
    total = hashlib.sha256(source_digest(module))
    for thing in things:
        total.update(thing.tobytes() if isinstance(thing, np.ndarray) else thing.encode())
    return total.hexdigest()[:32]


def cached(key: str, make: Callable[[], Sequence[Array]]) -> Sequence[Array]:
    """What `make` gave the last time for this key. Without a sound file or a writable folder, it is made again."""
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
    """Beside the compiled kernels."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "diffik_ros", "bodies")


def _trim(folder: Path) -> None:
    """Delete the oldest files of those that do not fit."""
    total = 0
    for path in sorted(folder.glob("*.npz"), key=os.path.getmtime, reverse=True):
        if (total := total + path.stat().st_size) > _MOST_BYTES:
            path.unlink()
