"""`move_to`: the last goal, and whether the next one repeats it, replaces it, or makes a stream with it."""

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.target import Target, add_sample, is_same_pose, repeat_sample, start_target
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import Pose, load_pose, store_pose

SLOWEST_STREAM = 0.3  # s between goals
_PROBE = 1.4  # times the last interval, for which a goal waits for the next one of a stream
_NEW_SENDER = 2.0  # s without a goal, after which the next may come from anybody

# What came before a goal.
NO_GOAL = 0
ENDED_GOAL = 1  # A goal after one that has ended is a step of a script, however soon it comes. It must not be overshot.
RUNNING_GOAL = 2
GOAL_STREAM = 3

# What a goal turns out to be.
SINGLE, REPEATED, STREAMED = range(1, 4)


class Goal(Struct):
    pose: Array = floats(3, 4)
    stamp: float  # on the sender's clock, or NaN
    received_at: float  # on the motions' clock

    # A slow stream's goals are each reached before the next comes, just as a script's steps are. But a script waits to
    # be told, and a stream does not. So, once, `reached` is held back until the next goal of a stream would have come.
    has_probed: bool
    report_at: float  # the earliest time for `reached`


@inner
def _probe_for_stream(goal: Goal, before: int, now: float) -> None:
    interval = now - goal.received_at
    goal.report_at = now
    if before == NO_GOAL or before == GOAL_STREAM or interval > _NEW_SENDER:
        goal.has_probed = False
    elif before == ENDED_GOAL and interval <= SLOWEST_STREAM and not goal.has_probed:
        goal.has_probed = True
        goal.report_at = now + _PROBE * interval


@inner
def take_goal(
    goal: Goal, target: Target, limits: Limits, pose: Pose, stamp: float, before: int, now: float, tick: float
) -> int:
    """Store a goal, and return what it turns out to be. Goals that make a stream become the `target`'s samples."""
    if before != NO_GOAL and is_same_pose(pose, load_pose(goal.pose)):
        if before == GOAL_STREAM:
            repeat_sample(target, now)
        return REPEATED
    kind = SINGLE
    if before == GOAL_STREAM or (before == RUNNING_GOAL and now - goal.received_at <= SLOWEST_STREAM):
        if before == RUNNING_GOAL:
            start_target(target, load_pose(goal.pose), goal.stamp, goal.received_at)
        is_continuous = add_sample(target, limits, pose, stamp, now, tick)
        if before == GOAL_STREAM or (is_continuous and now > goal.received_at):
            kind = STREAMED
    _probe_for_stream(goal, before, now)
    store_pose(goal.pose, pose)
    goal.stamp = stamp
    goal.received_at = now
    return kind
