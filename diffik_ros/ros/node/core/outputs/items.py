"""What an output gives its adapter to publish."""

from typing import NamedTuple

from diffik_ros.ros.node.core.window import Knot


class ArrayCommand(NamedTuple):
    """Positions or velocities for a forward controller, in its order of joints."""

    values: list[float]


class TrajectoryCommand(NamedTuple):
    """A trajectory. A knot's time from the start is its own less `origin`. A `stamp` of zero means "on arrival"."""

    joints: tuple[str, ...]
    stamp: float
    knots: list[Knot]
    origin: float


class Delay(NamedTuple):
    """Real time that the adapter must let pass before it goes on. Only `Output.brake` asks for any."""

    seconds: float


OutputItem = ArrayCommand | TrajectoryCommand | Delay
