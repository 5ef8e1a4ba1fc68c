"""Drives a gripper whose joint is in the arm's own controller, by a trapezoidal profile within the joint commands."""

import math

from diffik_ros.kinematics.robot import Mimic
from diffik_ros.ros.node.core.goals import GoalState, Reason
from diffik_ros.ros.node.core.gripper.fingers import Ending, Fingers
from diffik_ros.ros.node.core.joint_order import DrivenJoints
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs import Output

_RAMP = 0.1  # s from rest to full speed
_GAIN = 4.0  # 1/s, in velocity output; a higher one would overshoot on late joint states
_NEAR_ENOUGH = 0.002  # of the stroke; where the approach ends in velocity output


class JointDrive:
    """Keeps the command of the gripper's joint, as an opening, and hands it to `output`.

    The command never leads the fingers by more than `gripper_squeeze`. On a position servo that lead is the grip. In
    velocity output the command is the travel since the fingers last moved, so the same bound ends the push.
    """

    def __init__(self, fingers: Fingers, output: Output, options: NodeOptions) -> None:
        joint = self._joint = fingers.joint
        self.name = f"joint {joint.name}"
        self._fingers = fingers
        self._output = output
        self._joints = {joint.name: Mimic(joint.name), **joint.mimics}
        self._squeeze = options.gripper_squeeze
        self._speed = min(options.gripper_speed, joint.max_velocity / abs(joint.stroke))
        self._acceleration = min(self._speed / _RAMP, joint.max_acceleration / abs(joint.stroke))
        self._commands_velocity = output.name == "velocity"
        self._position = math.nan  # NaN while the joint is left to others
        self._velocity = 0.0
        self._goal = math.nan  # NaN without a command
        self._resting_place = math.nan  # where the command goes without one; NaN for wherever it brakes to

    def start(self, goal: float) -> None:
        """Go to an opening, from wherever the command is and at whatever velocity it has."""
        if math.isnan(self._position):
            is_held = not (self._output.silent or self._commands_velocity)
            held_at = self._output.last_position(self._joint.name) if is_held else None
            self._position = self._fingers.opening if held_at is None else self._joint.opening(held_at)
        self._goal = goal
        self._resting_place = math.nan

    def halt(self) -> bool:
        """Brake where the command is, which keeps any grip. Returns True, since that always ends the command."""
        self._goal = self._resting_place = math.nan
        return True

    def follow_output(self) -> None:
        """The output has braked by itself, so the command rests where that has left it."""
        self.halt()
        last_sent = self._output.last_position(self._joint.name)
        if self._velocity and last_sent is not None:
            self._position = self._joint.opening(last_sent)
            self._velocity = 0.0
            self._hand_over()

    def release(self) -> None:
        """Leave the joint to others."""
        self.halt()
        self._position = math.nan
        self._velocity = 0.0
        self._output.driven = None

    def advance(self, step: float, coasted: float, speed_scale: float, fingers_moved: bool) -> bool:
        """Advance the command by `step` seconds, after `coasted` without one. Returns whether it moves."""
        has_goal = not math.isnan(self._goal)
        if not (has_goal or self._velocity) and math.isnan(self._resting_place):
            return False
        if coasted > 0.0 and self._output.name == "trajectory" and self._output.driven is not None:
            position, velocity = self._output.driven.at(coasted)
            self._position = self._joint.opening(position)
            self._velocity = velocity / self._joint.stroke
        speed = self._speed * speed_scale
        if has_goal and self._commands_velocity:
            if fingers_moved:
                self._position = self._fingers.opening
            distance = abs(self._goal - self._position)
            speed = min(speed, _GAIN * distance) if distance > _NEAR_ENOUGH else 0.0
        before = self._position
        self._approach(self._target(), speed, step)
        if self._position == self._resting_place:
            self._resting_place = math.nan
        self._hand_over()
        return bool(self._velocity) or self._position != before

    def ending(self) -> Ending | None:
        """How the command has ended, or None while it goes on."""
        fingers = self._fingers
        if math.isnan(fingers.opening):
            self.halt()
            return GoalState.FAULT, Reason(
                "gripper", f"the joint states of {self._joint.name} stopped; check its driver"
            )
        if self._velocity or abs(self._target() - self._position) > _NEAR_ENOUGH:
            fingers.still_for = 0.0  # they cannot be said to have stopped until the command has
            return None
        if not (fingers.are_at(self._goal) or fingers.have_stopped):
            return None
        ending = fingers.ending(self._goal)
        if ending[0] is GoalState.BLOCKED and self._goal > fingers.opening and not self._commands_velocity:
            self._resting_place = fingers.opening  # stop pressing on what is in the way
        self._goal = math.nan
        return ending

    def _target(self) -> float:
        """Where the command is to stop. NaN means as soon as it can."""
        if math.isnan(self._goal):
            return self._resting_place
        fingers = self._fingers.steady_opening
        return min(max(self._goal, fingers - self._squeeze), fingers + self._squeeze)

    def _approach(self, target: float, speed: float, step: float) -> None:
        """One step at the highest velocity from which the command can still stop at `target`."""
        change = self._acceleration * step
        # What remains once this step's share of the present velocity is spent, in the trapezoidal rule.
        distance = target - self._position - 0.5 * step * self._velocity
        if speed and abs(distance) <= 0.25 * change * step and abs(self._velocity) <= change:
            self._position = target
            self._velocity = 0.0
            return
        wanted = 0.0
        if not math.isnan(target):
            stoppable = math.sqrt(0.25 * change**2 + 2.0 * self._acceleration * abs(distance)) - 0.5 * change
            wanted = math.copysign(min(speed, stoppable), distance)
        velocity = min(max(wanted, self._velocity - change), self._velocity + change)
        self._position += 0.5 * step * (self._velocity + velocity)
        self._velocity = velocity

    def _hand_over(self) -> None:
        joint = self._joint
        braking_time = abs(self._velocity) / self._acceleration
        position = joint.position(self._position)
        velocity = self._velocity * joint.stroke + 0.0  # adding zero turns -0 into 0
        self._output.driven = DrivenJoints(joint.name, self._joints, position, velocity, braking_time)
