"""The scene that ~/obstacles edits, with the meaning that RViz gives to markers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from visualization_msgs.msg import Marker

from diffik_ros.checks import Array, as_array
from diffik_ros.collision.shapes import MAX_OBSTACLES, Box, Cylinder, Sphere
from diffik_ros.errors import InputError
from diffik_ros.ros.convert import pose_from_message, seconds
from diffik_ros.ros.node.frames import Frames

Solid = Sphere | Box | Cylinder
Key = tuple[str, int]  # a marker's namespace and id

_MOST_PROBLEMS = 1024


@dataclass
class _Entry:
    kind: int
    frame: str
    pose: Array  # in `frame`
    scale: Array
    follows: bool  # frame_locked
    expires: float
    solid: Solid | None  # in the base
    frame_pose: Array | None = None  # where `frame` was when `solid` was made; None while that is still to do


class Scene:
    """Obstacles by marker. `changed` is set whenever `solids` differs, and is the caller's to clear."""

    def __init__(self) -> None:
        self._entries: dict[Key, _Entry] = {}
        self._problems: dict[Key, str] = {}
        self._unreported: dict[Key, str] = {}
        self._now = -math.inf
        self.changed = True

    @property
    def solids(self) -> list[Solid]:
        return [entry.solid for entry in self._entries.values() if entry.solid is not None]

    @property
    def problem(self) -> str:
        """The latest markers that were not obeyed. Each stays until its id is sent right, or deleted."""
        return _summary(list(self._problems.items())[-5:])

    def take_report(self) -> str:
        """Every problem that has come up since the last call."""
        report, self._unreported = _summary(self._unreported.items()), {}
        return report

    def edit(self, markers: Iterable[Marker], now: float, frames: Frames | None) -> None:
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
                    self._place(key, frames)

    def refresh(self, now: float, frames: Frames | None) -> None:
        """End lifetimes, move what is locked to a frame, and try again what had no known frame."""
        self._expire(now)
        for key, entry in self._entries.items():
            if entry.follows or entry.frame_pose is None:
                self._place(key, frames, again=True)

    def move_base(self) -> None:
        """The description has changed, so everything has to be placed anew."""
        for entry in self._entries.values():
            entry.frame_pose = None
        self.changed = True

    def _read(self, marker: Marker, key: Key, now: float) -> _Entry:
        if marker.action != Marker.ADD:
            raise InputError(f"action {marker.action} is not ADD, DELETE or DELETEALL")
        if marker.type not in (Marker.SPHERE, Marker.CUBE, Marker.CYLINDER):
            raise InputError(f"type {marker.type} is not SPHERE, CUBE or CYLINDER")
        if key not in self._entries and len(self._entries) >= MAX_OBSTACLES:
            raise InputError(f"there are already {MAX_OBSTACLES} obstacles; delete some")
        scale = as_array([marker.scale.x, marker.scale.y, marker.scale.z], "scale", (3,))
        if scale.min() <= 0.0:
            raise InputError("scale: x, y and z must all be above 0")
        lifetime = seconds(marker.lifetime)
        if lifetime < 0.0:
            raise InputError("lifetime: must not be negative")
        if marker.type == Marker.SPHERE:  # its orientation is often left at zero, and means nothing
            pose, centre = np.eye(4), marker.pose.position
            pose[:3, 3] = as_array([centre.x, centre.y, centre.z], "position", (3,))
        else:
            pose = pose_from_message(marker.pose)
        before = self._entries[key].solid if key in self._entries else None
        expires = now + lifetime if lifetime else math.inf
        return _Entry(marker.type, marker.header.frame_id, pose, scale, marker.frame_locked, expires, before)

    def _place(self, key: Key, frames: Frames | None, again: bool = False) -> None:
        entry = self._entries[key]
        if frames is None:
            return
        try:
            frame_pose = frames.pose(entry.frame)
            if entry.frame_pose is None or not np.array_equal(frame_pose, entry.frame_pose):
                entry.solid = _solid(entry.kind, frame_pose @ entry.pose, entry.scale, _name(key))
                if not again or entry.frame_pose is None:
                    self._problems.pop(key, None)
                entry.frame_pose, self.changed = frame_pose, True
        except InputError as error:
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
            if self._entries.pop(key, None) is not None:
                self.changed = True

    def _complain(self, key: Key, problem: str) -> None:
        if self._problems.get(key) != problem:
            for problems in (self._problems, self._unreported):
                problems[key] = problem
                if len(problems) > _MOST_PROBLEMS:
                    del problems[next(iter(problems))]


def _solid(kind: int, pose: Array, scale: Array, name: str) -> Solid:
    """A marker's scale gives diameters. Unequal ones get the round shape that encloses them."""
    if kind == Marker.SPHERE:
        return Sphere(pose[:3, 3], scale.max() / 2.0, name)
    if kind == Marker.CYLINDER:
        return Cylinder(pose, scale[:2].max() / 2.0, scale[2], name)
    return Box(pose, scale, name)


def _name(key: Key) -> str:
    return f"marker {key[0][:80]}/{key[1]}" if key[0] else f"marker {key[1]}"


def _summary(problems: Iterable[tuple[Key, str]]) -> str:
    names: dict[str, list[str]] = {}
    for key, problem in problems:
        names.setdefault(problem, []).append(_name(key))
    return ". ".join(f"{', '.join(named)}: {problem}" for problem, named in names.items())
