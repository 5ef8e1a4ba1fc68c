"""The triangles of mesh markers, and fitting them without holding up the tick."""

import functools
import hashlib
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
from visualization_msgs.msg import Marker

from diffik_ros.checks import Array
from diffik_ros.collision.geometry import hulls
from diffik_ros.collision.shapes import MAX_HELD_OBJECTS, MAX_OBSTACLES, Box, Mesh, as_triangles
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.urdf.meshes import find_mesh, read_triangles

_REMEMBERED = MAX_OBSTACLES + MAX_HELD_OBJECTS  # fits, so that a marker that is sent again is in force at once
_THINNEST = 1e-6  # m: a flat mesh's box needs some thickness


class Surface:
    """A mesh marker's triangles, scaled."""

    def __init__(self, marker: Marker, scale: Array) -> None:
        if marker.type == Marker.MESH_RESOURCE:
            try:
                path = find_mesh(marker.mesh_resource, None)
                triangles = _read(path, path.stat().st_mtime_ns)
            except (UrdfError, ImportError, OSError) as error:
                raise InputError(f"mesh_resource: {error}") from None
        elif len(marker.points) % 3:
            raise InputError(f"points: expected three for each triangle, got {len(marker.points)}")
        else:
            triangles = np.array([(point.x, point.y, point.z) for point in marker.points]).reshape(-1, 3, 3)
        self.triangles = as_triangles(triangles * scale)
        self.key = hashlib.sha256(self.triangles.tobytes()).digest()

    def box(self, pose: Array, name: str) -> Box:
        """What stands in for it until it is fitted."""
        low, high, middle = self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1)), np.eye(4)
        middle[:3, 3] = (low + high) / 2.0
        return Box(pose @ middle, high - low + _THINNEST, name)


class Fitter:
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
                command, beside_package = [sys.executable, "-m", __name__], Path(__file__).parents[4]
                subprocess.run(command, input=surface.triangles.tobytes(), cwd=beside_package, capture_output=True)
            self._done[surface.key] = Mesh(np.eye(4), surface.triangles)
        except Exception as error:
            self._done[surface.key] = f"the mesh cannot be fitted ({error!s:.200}), so its bounding box is avoided"


@functools.lru_cache(16)
def _read(path: Path, _modified: int) -> Array:
    return read_triangles(path)


if __name__ == "__main__":
    hulls.fit(np.frombuffer(sys.stdin.buffer.read()).reshape(-1, 3, 3))
