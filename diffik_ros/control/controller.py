"""The controller's public face: commands go in, and each `step` gives one tick's joint command."""

from diffik_ros.control.calls.base import MAX_DT as MAX_DT
from diffik_ros.control.calls.queries import QueryCalls
from diffik_ros.control.calls.scene import SceneCalls
from diffik_ros.control.calls.touch import TouchCalls


class Controller(QueryCalls, SceneCalls, TouchCalls):
    """Moves a chain's tool to goals, along paths and after targets, inside every limit.

    Commands may come at any moment. A bad one raises `InputError` and changes nothing. The controller reads no clock,
    so a run repeats exactly. All compiling is done in the constructor. Use it from one thread at a time.
    Its calls are in `calls/`, by topic.

    Poses are 4x4 matrices in the chain's base frame, in metres. Joint values go from base to tip, in radians, or in
    metres for a prismatic joint.

    Args:
        chain: The arm.
        settings: Its limits and tolerances. The default is `Settings()`.

    Raises:
        InputError: If a list in `settings` does not have a value for each joint.

    Attributes:
        chain: The arm.
        body: The arm's collision model, or None without `avoid_collisions`.
    """
