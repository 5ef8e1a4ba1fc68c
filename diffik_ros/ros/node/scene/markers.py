"""The scene that ~/obstacles or ~/held_objects edits, with the meaning that RViz gives to markers."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np
from visualization_msgs.msg import Marker

from diffik_ros.checks import Array, as_array
from diffik_ros.collision.shapes import MAX_HELD_OBJECTS, MAX_OBSTACLES, Box, Cylinder, Mesh, Sphere
from diffik_ros.errors import InputError
from diffik_ros.ros.convert import pose_from_message, seconds
from diffik_ros.ros.names import CONFIRM
from diffik_ros.ros.node.scene.meshes import MeshFitter, MeshReader, Surface, surface_of_points

Solid = Sphere | Box | Cylinder | Mesh
Place = Callable[[str], Array]  # the pose of a named frame in the scene's own
Key = tuple[str, int]  # a marker's namespace and id

_MOST_PROBLEMS = 1024
_MESHES = Marker.MESH_RESOURCE, Marker.TRIANGLE_LIST


@dataclass
class _Entry:
    name: str
    kind: int
    surface: Surface | None
    frame: str
    pose: Array  # in `frame`
    scale: Array
    follows: bool  # frame_locked
    expires: float
    solid: Solid | None  # in the scene's frame
    frame_pose: Array | None = None  # where `frame` was when `solid` was made; None while that is still to do
    fitting: bool = False  # the box around `surface` stands in for it, until there is a `mesh`
    mesh: Mesh | None = None
    reading: "Future[Surface] | None" = None  # while its file is read, `solid` is still that of `replaced`
    replaced: "_Entry | None" = None


class MarkerScene:
    """Obstacles by marker. `changed` is set whenever `solids` differs, and is the caller's to clear.

    The scene's frame is the base, or the tool if they are `held`. What is held stays where it was placed on arrival.
    """

    def __init__(self, fitter: MeshFitter, held: bool = False) -> None:
        self._fitter = fitter
        self._held = held
        self._reader = MeshReader()
        self._reading: set[Key] = set()
        self._entries: dict[Key, _Entry] = {}
        self._problems: dict[Key, str] = {}
        self._unreported: dict[Key, str] = {}
        self._now = -math.inf
        self.changed = True

    @property
    def solids(self) -> list[Solid]:
        """The shapes, in the scene's frame."""
        return [entry.solid for entry in self._entries.values() if entry.solid is not None]

    @property
    def awaits_mesh(self) -> bool:
        """A new obstacle has no shape at all yet, because its file is still being read."""
        return bool(self._reading) and any(self._entries[key].solid is None for key in self._reading)

    @property
    def problem(self) -> str:
        """The latest markers that were not obeyed. Each stays until its id is sent right, or deleted."""
        return self._summary(list(self._problems.items())[-5:])

    def problem_of(self, keys: Iterable[Key]) -> str:
        """The same for some markers."""
        return self._summary([(key, self._problems[key]) for key in dict.fromkeys(keys) if key in self._problems][:5])

    def is_fitting(self, keys: Iterable[Key]) -> bool:
        """Whether the mesh of one of these markers is still being read or fitted."""
        return any(key in self._entries and self._entries[key].fitting for key in keys)

    def take_report(self) -> str:
        """Every problem that has come up since the last call."""
        report, self._unreported = self._summary(self._unreported.items()), {}
        return report

    def edit(self, markers: Iterable[Marker], now: float, place: Place | None) -> None:
        """Apply markers in order. A bad one leaves the obstacle of its id as it was."""
        self._expire(now)
        for marker in markers:
            key = marker.ns, marker.id
            if marker.action == Marker.DELETEALL:
                self._delete([known for known in {*self._entries, *self._problems} if marker.ns in ("", known[0])])
            elif marker.action == Marker.DELETE:
                self._delete([key])
            else:
                try:
                    self._entries[key] = self._read(marker, key, now)
                except InputError as error:
                    self._complain(key, str(error))
                else:
                    self._reading.discard(key)
                    if self._entries[key].reading is not None:
                        self._reading.add(key)
                    self._place(key, place)

    def collect_meshes(self) -> None:
        """Put in force the markers whose files have been read meanwhile."""
        for key in list(self._reading):
            entry = self._entries[key]
            if entry.reading is None or not entry.reading.done():
                continue
            self._reading.remove(key)
            try:
                entry.surface = entry.reading.result()
                if entry.frame_pose is not None:
                    entry.solid = _solid(entry, entry.frame_pose @ entry.pose)
                    self._problems.pop(key, None)
                    self.changed = True
                    self._fit(key, entry.surface)
                entry.reading = entry.replaced = None
            except InputError as error:
                self._restore(key)
                self._complain(key, str(error))

    def refresh(self, now: float, place: Place | None) -> None:
        """End lifetimes, move what is locked to a frame, and try again what had no known frame."""
        self._expire(now)
        for key, entry in self._entries.items():
            if entry.follows or entry.frame_pose is None:
                self._place(key, place)
            elif entry.surface is not None and entry.fitting:
                self._fit(key, entry.surface)

    def move_base(self) -> None:
        """The description has changed, so everything has to be placed anew."""
        for entry in self._entries.values():
            entry.frame_pose = None
        self.changed = True

    def _read(self, marker: Marker, key: Key, now: float) -> _Entry:
        if marker.action != Marker.ADD:
            raise InputError(f"action {marker.action} is not ADD, DELETE or DELETEALL")
        if marker.type not in (Marker.SPHERE, Marker.CUBE, Marker.CYLINDER, *_MESHES):
            raise InputError(f"type {marker.type} is not SPHERE, CUBE, CYLINDER, MESH_RESOURCE or TRIANGLE_LIST")
        most, what = (MAX_HELD_OBJECTS, "held objects") if self._held else (MAX_OBSTACLES, "obstacles")
        if key not in self._entries and len(self._entries) >= most:
            raise InputError(f"there are already {most} {what}; delete some")
        scale = as_array([marker.scale.x, marker.scale.y, marker.scale.z], "scale", (3,))
        if scale.min() <= 0.0:
            raise InputError("scale: x, y and z must all be above 0")
        lifetime = seconds(marker.lifetime)
        if lifetime < 0.0:
            raise InputError("lifetime: must not be negative")
        if marker.type == Marker.SPHERE:  # its orientation is often left at zero, and means nothing
            centre = marker.pose.position
            pose = np.eye(4)
            pose[:3, 3] = as_array([centre.x, centre.y, centre.z], "position", (3,))
        else:
            pose = pose_from_message(marker.pose)
        before = self._entries.get(key)
        entry = _Entry(
            name=marker.text[:80] if marker.text not in ("", CONFIRM) else _name(key),
            kind=marker.type,
            surface=surface_of_points(marker.points, scale) if marker.type == Marker.TRIANGLE_LIST else None,
            frame=marker.header.frame_id.lstrip("/"),
            pose=pose,
            scale=scale,
            follows=marker.frame_locked and not self._held,
            expires=now + lifetime if lifetime else math.inf,
            solid=before.solid if before else None,
            fitting=marker.type in _MESHES,
        )
        if marker.type == Marker.MESH_RESOURCE:
            entry.reading = self._reader.read(marker.mesh_resource, scale)
            entry.replaced = before.replaced if before and before.reading else before
        return entry

    def _restore(self, key: Key) -> None:
        """A marker's file has turned out to be bad, so the obstacle that had its id stays."""
        replaced = self._entries[key].replaced
        if replaced is None:
            del self._entries[key]
        else:
            self._entries[key] = replaced

    def _place(self, key: Key, place: Place | None) -> None:
        entry = self._entries[key]
        if place is None:
            return
        try:
            frame_pose = place(entry.frame)
            if self._held:
                entry.frame = ""
                entry.pose = frame_pose @ entry.pose
                frame_pose = np.eye(4)
            if entry.reading is not None:
                entry.frame_pose = frame_pose
            elif entry.frame_pose is None or not np.array_equal(frame_pose, entry.frame_pose):
                entry.solid = _solid(entry, frame_pose @ entry.pose)
                if entry.frame_pose is None:
                    self._problems.pop(key, None)
                entry.frame_pose = frame_pose
                self.changed = True
        except InputError as error:
            self._complain(key, str(error))
        if entry.surface is not None and entry.fitting:
            self._fit(key, entry.surface)

    def _fit(self, key: Key, surface: Surface) -> None:
        """Put the mesh in place of its box, if it is ready."""
        entry = self._entries[key]
        try:
            entry.mesh = self._fitter.mesh(surface)
            entry.fitting = entry.mesh is None
            if entry.mesh is not None and entry.frame_pose is not None:
                entry.solid = _solid(entry, entry.frame_pose @ entry.pose)
                self.changed = True
        except InputError as error:
            entry.fitting = False
            self._complain(key, str(error))

    def _expire(self, now: float) -> None:
        if now < self._now:  # a clock that is reset takes nothing from a lifetime, and adds nothing
            for entry in self._entries.values():
                entry.expires -= self._now - now
        self._now = now
        self._delete([key for key, entry in self._entries.items() if entry.expires <= now])

    def _delete(self, keys: list[Key]) -> None:
        for key in keys:
            self._problems.pop(key, None)
            self._reading.discard(key)
            if self._entries.pop(key, None) is not None:
                self.changed = True

    def _complain(self, key: Key, problem: str) -> None:
        if self._problems.get(key) != problem:
            for problems in (self._problems, self._unreported):
                problems[key] = problem
                if len(problems) > _MOST_PROBLEMS:
                    del problems[next(iter(problems))]

    def _summary(self, problems: Iterable[tuple[Key, str]]) -> str:
        names: dict[str, list[str]] = {}
        for key, problem in problems:
            names.setdefault(problem, []).append(f"held {_name(key)}" if self._held else _name(key))
        return ". ".join(f"{', '.join(named)}: {problem}" for problem, named in names.items())


def _solid(entry: _Entry, pose: Array) -> Solid:
    """A marker's scale gives diameters. Unequal ones get the round shape that encloses them."""
    scale = entry.scale
    name = entry.name
    if entry.surface is not None:
        return entry.surface.box(pose, name) if entry.mesh is None else entry.mesh.moved(pose, name)
    if entry.kind == Marker.SPHERE:
        return Sphere(pose[:3, 3], scale.max() / 2.0, name)
    if entry.kind == Marker.CYLINDER:
        return Cylinder(pose, scale[:2].max() / 2.0, scale[2], name)
    return Box(pose, scale, name)


def _name(key: Key) -> str:
    return f"marker {key[0][:80]}/{key[1]}" if key[0] else f"marker {key[1]}"
