"""The triangles of mesh markers: reading and fitting them without holding up the tick."""

import functools
import hashlib
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry import hulls
from diffik_ros.collision.shapes import MAX_HELD_OBJECTS, MAX_OBSTACLES, Box, Mesh, as_triangles
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.urdf.meshes import find_mesh, read_triangles

_REMEMBERED = MAX_OBSTACLES + MAX_HELD_OBJECTS  # fits, so that a marker that is sent again is in force at once
_THINNEST = 1e-6  # m: a flat mesh's box needs some thickness
_LARGE_FILE = 1_000_000  # bytes; parsing more in a thread would keep the interpreter from the tick


class Surface:
    """A mesh marker's triangles, scaled, and a key by which their fit is remembered."""

    def __init__(self, triangles: Array) -> None:
        self.triangles = as_triangles(triangles)
        self.key = hashlib.sha256(self.triangles.tobytes()).digest()

    def box(self, pose: Array, name: str) -> Box:
        """The bounding box, which stands in for the mesh until it is fitted."""
        low = self.triangles.min(axis=(0, 1))
        high = self.triangles.max(axis=(0, 1))
        middle = np.eye(4)
        middle[:3, 3] = (low + high) / 2.0
        return Box(pose @ middle, high - low + _THINNEST, name)


def surface_of_points(points: Sequence[Any], scale: Array) -> Surface:
    """The surface of a TRIANGLE_LIST marker.

    Raises:
        InputError: If the points are no triangles.
    """
    if len(points) % 3:
        raise InputError(f"points: expected three for each triangle, got {len(points)}")
    return Surface(np.array([(point.x, point.y, point.z) for point in points]).reshape(-1, 3, 3) * scale)


class MeshReader:
    """Finds, reads and hashes the files of MESH_RESOURCE markers in a thread, one at a time."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._under_way: dict[tuple[str, bytes], Future[Surface]] = {}

    def read(self, resource: str, scale: Array) -> "Future[Surface]":
        """Start to read a file. A marker that is sent again meanwhile shares the work, and does not restart it.

        Returns:
            The scaled surface to come. Its `result` raises `InputError` if the file cannot be used.
        """
        self._under_way = {key: future for key, future in self._under_way.items() if not future.done()}
        key = (resource, scale.tobytes())
        if key not in self._under_way:
            self._under_way[key] = self._thread.submit(_read_surface, resource, scale)
        return self._under_way[key]


class MeshFitter:
    """Fits one surface at a time. It keeps no queue, so one that is replaced meanwhile costs nothing."""

    def __init__(self) -> None:
        self._done: dict[bytes, Mesh | str] = {}
        self._worker = threading.Thread()

    def mesh(self, surface: Surface) -> Mesh | None:
        """The fitted mesh; or None, and then ask again later."""
        done = self._done.get(surface.key)
        if isinstance(done, str):
            raise InputError(done)
        if done is None and not self._worker.is_alive():
            if len(self._done) >= _REMEMBERED:
                del self._done[next(iter(self._done))]
            self._worker = threading.Thread(target=self._fit, args=(surface,), daemon=True)
            self._worker.start()
        return done

    def _fit(self, surface: Surface) -> None:
        try:
            if not hulls.is_fitted(surface.triangles):
                # A thread would take the interpreter from the tick, so another process puts the fit in the cache.
                _run_in_other_process([], surface.triangles.tobytes())
            self._done[surface.key] = Mesh(np.eye(4), surface.triangles)
        except Exception as error:
            self._done[surface.key] = f"the mesh cannot be fitted ({error!s:.200}), so its bounding box is avoided"


def _read_surface(resource: str, scale: Array) -> Surface:
    try:
        path = find_mesh(resource, None)
        return Surface(_read_file(path, path.stat().st_mtime_ns) * scale)
    except (UrdfError, ImportError, OSError) as error:
        raise InputError(f"mesh_resource: {error}") from None


@functools.lru_cache(16)
def _read_file(path: Path, _modified: int) -> Array:
    if path.stat().st_size <= _LARGE_FILE:
        return read_triangles(path)
    result = _run_in_other_process([str(path.resolve())], b"")
    if result.returncode:
        raise UrdfError(result.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it cannot be read")
    return np.frombuffer(result.stdout).reshape(-1, 3, 3)


def _run_in_other_process(arguments: list[str], data: bytes) -> "subprocess.CompletedProcess[bytes]":
    beside_package = Path(__file__).parents[4]  # so that it imports this very copy
    command = [sys.executable, "-m", __name__, *arguments]
    return subprocess.run(command, input=data, cwd=beside_package, capture_output=True)


def _main() -> None:
    """With a file's name, write its triangles to standard output. Without, fit those on standard input."""
    if len(sys.argv) == 1:
        hulls.fit(np.frombuffer(sys.stdin.buffer.read()).reshape(-1, 3, 3))
        return
    try:
        sys.stdout.buffer.write(read_triangles(Path(sys.argv[1])).astype(float).tobytes())
    except (UrdfError, ImportError, OSError) as error:
        sys.exit(" ".join(str(error).split()))


if __name__ == "__main__":
    _main()
