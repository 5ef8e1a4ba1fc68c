"""The detours of one command: the search for the next, the one that is being taken, and how many there have been."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control import states
from diffik_ros.control.entry_points import errors_between, pose_ahead
from diffik_ros.control.feedback import STEP
from diffik_ros.control.motions import FOLLOW_PATH, JOG
from diffik_ros.control.motions.jog import BOUNDARY_MARGIN
from diffik_ros.control.recovery import Ahead, Detour, Recovery
from diffik_ros.control.settings import Settings
from diffik_ros.control.sliced_search import Sliced, work_on
from diffik_ros.control.tick import Core
from diffik_ros.kinematics.lie import so3_plus

_LARGEST_TURN = 1.5  # rad that a jog is looked ahead. Past half a turn, the way there would lead backward.
_TINY = 1e-9


class Detours:
    """Does the work of the phases SEARCHING and DETOURING for the supervisor."""

    def __init__(self, core: Core, recovery: Recovery) -> None:
        self._core = core
        self._recovery = recovery
        self._command = core.smoothing.position[: core.limits.dof]
        self._search: Sliced[Detour | str] | None = None
        self._detour = Detour([], 0)
        self._start = self._command.copy()  # of that detour
        self._taken = 0
        self._is_jog = False
        self._joints_per_tool = math.inf  # on a jog's hop: the joints' travel, per unit of the tool's

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    def forget(self) -> None:
        """A new command begins, which may take as many detours as any other."""
        self._taken = 0

    def drop_search(self) -> None:
        self._search = None

    def begin_search(self, motion: int, ahead: Ahead, settings: Settings) -> None:
        """Begin to look for a way on from this tick's stall."""
        # A way round is a move in joint space, which would not be compliant. One that led nowhere would only be
        # found again.
        is_futile = self._taken > 0 and np.abs(self._command - self._start).max() < STEP
        taken = math.inf if self._core.compliance.is_on or is_futile else self._taken
        self._is_jog = motion == JOG
        self._search = self._recovery.find_way(motion, ahead, settings, taken)

    def search_on(self) -> tuple[int, str]:
        """Do one tick's share of the search. Returns 0, PROCEED or GAVE_UP, and the reason for giving up."""
        assert self._search is not None
        found = work_on(self._search, self._core.motions.last_tick)
        if found is None:
            return 0, ""
        if isinstance(found, str):
            return states.GAVE_UP, found
        self._detour = found
        self._start = self._command.copy()
        self._taken += 1
        self._joints_per_tool = self._measure_hop(found) if self._is_jog else math.inf
        return states.PROCEED, ""

    def take_next_move(self) -> int:
        """Start the detour's next joint move. Returns PROCEED if there is none, so that the command goes on."""
        if self._detour.postures:
            self._core.motions.set_detour(self._detour.postures.pop(0))
            self.keep_pace()
            return 0
        self._core.planner.resume_at(self._detour.next_pose)
        return states.PROCEED

    def keep_pace(self) -> None:
        """Let a jog's hop move the tool no faster, on average, than the twist that is asked for now."""
        if self._is_jog:
            twist = self._core.motions.jog.twist
            speed = self._weighted(math.hypot(*twist[:3]), math.hypot(*twist[3:]))
            self._core.motions.limit_detour_speed(self._joints_per_tool * speed)

    def _measure_hop(self, hop: Detour) -> float:
        """The travel of the hop's fastest joints, divided by the tool's."""
        postures = np.array([self._command - self._core.feedback.offset[: len(self._command)], *hop.postures])
        joint_travel = float(np.abs(np.diff(postures, axis=0)).max(axis=1).sum())
        start, end = self._recovery.tool_pose(postures[[0, -1]])
        tool_travel = self._weighted(*errors_between(self._core.memory, start, end))
        return max(joint_travel, STEP) / max(tool_travel, _TINY)

    def _weighted(self, metres: float, radians: float) -> float:
        return math.hypot(metres / self._core.solver.length, radians)


def look_ahead(core: Core, motion: int, path: Array, distance: float) -> tuple[Array, int]:
    """The pose that lies this much farther along a line, a jog or the `path`, and the index of the path's next pose."""
    pose = np.eye(4)
    if motion == JOG:
        reference = core.motions.reference
        if core.solver.ik.singularity.is_boundary:  # The jog has stopped short of that on purpose.
            distance += BOUNDARY_MARGIN
        distance = min(distance, _LARGEST_TURN / max(float(np.linalg.norm(reference.twist[3:])), 1e-9))
        pose[:3, :3] = so3_plus(reference.pose[:, :3], distance * reference.twist[3:])
        pose[:3, 3] = reference.pose[:, 3] + distance * reference.twist[:3]
        return pose, 0
    if motion == FOLLOW_PATH:
        poses = path
        first = core.planner.plan.waypoint_index if distance < math.inf else len(poses) - 1
    else:
        poses = np.vstack([core.motions.line.goal, pose[3]])[None]
        first = 0
    return pose, pose_ahead(core.memory, poses, first, distance, pose)
