"""The calls of `Controller` that say what is around the arm."""

import math
from collections.abc import Mapping, Sequence

from diffik_ros.collision import Obstacle
from diffik_ros.collision.shapes import as_obstacles
from diffik_ros.control.calls.base import ControllerBase
from diffik_ros.control.command import State
from diffik_ros.errors import InputError

_OTHER_MOVED = 0.01  # rad, which is more than an encoder's noise


class SceneCalls(ControllerBase):
    """What collision avoidance has to know."""

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace all obstacles, in mid-move too.

        Args:
            obstacles: Shapes in the base frame.

        Raises:
            InputError: If there are too many, or if there are any and `avoid_collisions` is off.
        """
        if self._world is not None:
            self._world.replace(obstacles)
            self._supervisor.note_change()
        elif as_obstacles(obstacles):
            raise InputError("obstacles would not be avoided: make the Controller with Settings(avoid_collisions=True)")

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where the joints outside the chain are, such as fingers or a second arm, for collision avoidance.

        Args:
            positions: Joint positions by name. A joint that is left out stays where it was.

        Raises:
            InputError: If a name is unknown or is one of the chain's own joints.
        """
        if self._world is None:
            return
        self._world.set_other_joints(positions)
        if self._supervisor.state is not State.BLOCKED:
            return
        known = self._other_joints
        if any(abs(value - known.get(name, math.inf)) > _OTHER_MOVED for name, value in positions.items()):
            known.update(positions)
            self._supervisor.note_change()  # What was in the way may have gone.
