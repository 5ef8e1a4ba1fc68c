"""Runs a sequence of linear, circular and joint moves as one goal, by giving the controller one stage at a time."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.arguments import as_exact_pose, as_joint_goal
from diffik_ros.control.command import Command, State
from diffik_ros.control.controller import Controller
from diffik_ros.control.sequences import CircularMove, LinearMove, sequence_poses
from diffik_ros.control.settings import Settings
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_distance

MOVES_IN_MOTION = 8  # preparing more at once would make a tick late
SLOWEST = 0.001  # m/s or rad/s; the lowest speed limit that the controller takes for both
_MISS = 2.0  # path tolerances by which the tool may miss a blend's start, and still count as having passed it
_COARSE = 1.0  # m; a path tolerance at which an arc is checked with the fewest poses


class Move(NamedTuple):
    """One move, in the base frame. It is a joint move if it has `joints`, an arc if it has `via`, and else a line."""

    goal: Array  # 4x4; for a joint move, where that puts the tool
    via: Array | None = None
    joints: Array | None = None
    blend_radius: float = 0.0  # m
    speed: float = math.inf  # of the tool in m/s, or for a joint move of the fastest joint in rad/s


class Sequencer:
    """A stage is one joint move, or a run of lines and arcs that blend into each other.

    The next stage begins once the last is reached, or with a blend radius once the tool is that near its goal. While a
    stage runs, its lowest `speed` tightens the controller's settings.

    Attributes:
        goal_id: That of the sequence under way. Empty without one.
        index: That of the move under way.
    """

    def __init__(self, controller: Controller) -> None:
        self.goal_id = ""
        self.index = 0
        self._controller = controller
        self._settings = controller.settings  # the user's, while a sequence runs
        self._speed_limits: dict[str, float] = {}  # by the name of the setting
        self._moves: Sequence[Move] = ()
        self._stage_end = 0  # the index after the stage's last move
        self._move_began_at = np.zeros(0)  # joint positions
        self._middle_ahead: Array | None = None  # the middle point of the arc under way, until the tool has neared it

    def start(self, goal_id: str, moves: Sequence[Move], joints: Array) -> None:
        """Check every move, and begin the first stage from the measured `joints`.

        Raises:
            InputError: If a move is impossible as it is written. Nothing has changed then.
        """
        # The controller checks a first stage of lines and arcs itself, and doing that twice would double the cost.
        self._check(moves, _end_of_stage(moves, 0) if moves[0].joints is None else 0)
        try:
            self._begin_stage(moves, 0, joints, is_blended=False)
        except InputError as error:
            raise InputError(str(error).replace("moves[", "motions[", 1)) from None
        self.goal_id = goal_id

    def end(self) -> None:
        """The goal has ended, so the user's speed limits hold again."""
        self.goal_id = ""
        self._limit_speeds({})

    def change_settings(self, settings: Settings) -> None:
        """Give the controller new settings, tightened as the present stage asks.

        Raises:
            InputError: If the controller refuses them.
        """
        limits = {name: min(speed, getattr(settings, name)) for name, speed in self._speed_limits.items()}
        self._controller.settings = dataclasses.replace(settings, **limits) if limits else settings  # type: ignore[arg-type]
        self._settings = settings

    def advance(self, command: Command) -> bool:
        """Follow the controller's `command` of this tick. Returns True if another stage has begun.

        Raises:
            InputError: If the controller refuses that stage, as it does a joint move once it has been made compliant.
        """
        moves = self._moves
        end = self._stage_end
        is_reached = command.state is State.REACHED
        is_blended = command.state is State.MOVING and self._follow_stage(command.position)
        if end == len(moves) or not (is_reached or is_blended):
            return False
        self._begin_stage(moves, end, command.position, is_blended)
        return True

    def _follow_stage(self, joints: Array) -> bool:
        """Keep `index` up to date, and return whether it is time to blend into the next stage."""
        moves = self._moves
        end = self._stage_end
        if self.index + 1 == len(moves):
            return False
        if self.index + 1 < end:
            if self._is_near_goal(joints, slack=_MISS):
                self._begin_move(self.index + 1, joints)
            return False
        next_is_short = _end_of_stage(moves, end) - end <= MOVES_IN_MOTION
        return moves[self.index].blend_radius > 0.0 and next_is_short and self._is_near_goal(joints, slack=0.0)

    def _check(self, moves: Sequence[Move], first: int) -> None:
        controller = self._controller
        for index, move in enumerate(moves[first:], first):
            try:
                if move.joints is not None:
                    as_joint_goal(move.joints, controller.chain)
                    if controller.is_compliant:
                        raise InputError("a move in joint space cannot be compliant; end the compliance first")
                elif move.via is not None:
                    sequence_poses(moves[index - 1].goal, [CircularMove(move.via, move.goal)], _COARSE)
                else:
                    as_exact_pose(move.goal, "goal")
            except InputError as error:
                raise InputError(f"motions[{index}]: {error}" if len(moves) > 1 else str(error)) from None

    def _begin_stage(self, moves: Sequence[Move], first: int, joints: Array, is_blended: bool) -> None:
        end = _end_of_stage(moves, first)
        stage = moves[first:end]
        target = stage[0].joints
        speed = min(move.speed for move in stage)
        setting = "max_linear_speed" if target is None else "max_joint_velocity"
        limits_before = self._speed_limits
        self._limit_speeds({setting: speed} if math.isfinite(speed) else {})
        try:
            if target is not None:
                self._controller.move_joints(target)
            else:
                # What is left of a joint move becomes a line, so that the next move still starts from that one's goal.
                rest_of_last = moves[first - 1 : first] if is_blended else ()
                self._controller.move_sequence([_for_controller(move) for move in (*rest_of_last, *stage)])
        except InputError:
            self._limit_speeds(limits_before)
            raise
        self._moves = moves
        self._stage_end = end
        self._begin_move(first, joints)

    def _begin_move(self, index: int, joints: Array) -> None:
        self.index = index
        self._move_began_at = joints
        self._middle_ahead = None
        move = self._moves[index]
        if move.via is not None:
            start = self._moves[index - 1].goal if index else self._controller.tool_pose(joints)
            self._middle_ahead = _middle_of_arc(start[:3, 3], move.via[:3, 3], move.goal[:3, 3])

    def _limit_speeds(self, limits: dict[str, float]) -> None:
        if limits != self._speed_limits:
            settings = self._settings if self._speed_limits else self._controller.settings
            self._speed_limits = limits
            self.change_settings(settings)

    def _is_near_goal(self, joints: Array, slack: float) -> bool:
        """Whether the move is within its blend radius, and at least half done. `slack` is in path tolerances."""
        controller = self._controller
        settings = controller.settings
        move = self._moves[self.index]
        tool = controller.tool_pose(joints)
        if (middle := self._middle_ahead) is not None:  # an arc of nearly a full circle also begins near its goal
            if math.dist(tool[:3, 3], middle) > 0.5 * math.dist(move.goal[:3, 3], middle):
                return False
            self._middle_ahead = None
        distance, angle = pose_distance(tool, move.goal)
        if distance > move.blend_radius + slack * settings.path_tolerance:
            return False
        if move.joints is not None:
            return bool(np.abs(move.joints - joints).max() <= 0.5 * np.abs(move.joints - self._move_began_at).max())
        length, turn = pose_distance(controller.tool_pose(self._move_began_at), move.goal)
        is_half_way = distance <= 0.5 * length + slack * settings.path_tolerance
        return is_half_way and angle <= 0.5 * turn + settings.path_orientation_tolerance


def _end_of_stage(moves: Sequence[Move], first: int) -> int:
    """The index after the last move of the stage that begins at `first`."""
    end = first + 1
    while end < len(moves) and _is_planned_blend(moves[end - 1], moves[end]):
        end += 1
    return end


def _is_planned_blend(move: Move, following: Move) -> bool:
    """The controller plans a blend only between lines and arcs."""
    return move.blend_radius > 0.0 and move.joints is None and following.joints is None


def _middle_of_arc(start: Array, via: Array, goal: Array) -> Array:
    """The point half way along the arc through three points.

    It is where the external bisector of the angle at `via` meets the perpendicular bisector of the chord.
    """
    chord = goal - start
    bisector = (goal - via) * math.dist(start, via) - (start - via) * math.dist(goal, via)
    return via + bisector * ((0.5 * (start + goal) - via) @ chord) / (bisector @ chord)


def _for_controller(move: Move) -> LinearMove | CircularMove:
    if move.via is None:
        return LinearMove(move.goal, move.blend_radius)
    return CircularMove(move.via, move.goal, move.blend_radius)
