"""What the contestants are asked to do. Each scenario sends both the same messages, and returns named figures."""

import sys
from collections.abc import Callable

import numpy as np
from control_msgs.msg import JointJog
from scipy.spatial.transform import Rotation

from benchmarks.servo import measures
from benchmarks.servo.arm import CHAIN, JOINT_JOG_SPEED, LAST_JOINT_LIMIT, PERIOD, START_POSE, TRAVEL_TO_FULL_STRETCH
from benchmarks.servo.hand import WARM_UP, Hand, delivery_times
from benchmarks.servo.measures import Signal
from benchmarks.servo.rig import Input, Recording, Rig
from diffik_ros.checks import Array
from diffik_ros.kinematics.poses import pose_distance, pose_from
from diffik_ros.ros.convert import pose_to_message, stamped_pose, stamped_twist

Figures = dict[str, str]

# The period of this rate is no multiple of the contestants', so samples arrive at every phase of their cycles.
INPUT_RATE = 33.0  # Hz
JITTER = 0.04  # s

_SPAN = 0.06  # s, over which accelerations are taken: about what an arm's own servos follow
_SHORT_SPAN = 0.02  # s; this also shows a stutter from sample to sample
_MISSED_COMMAND = 2.5 * PERIOD  # s between two commands
_JOG_SPEED = 0.2  # m/s
_FIRST_DISTANCE = 0.01  # m that the tool must come back to have left
_PUSH_TIME = 3.5  # s, which leaves time to settle against the barrier
_REVERSE_TIME = 2.0  # s
_GOAL_TIME = 3.0  # s
_GOAL_HOLD = 0.5  # s more, so that a tool which swings through the goal has not arrived
_GOAL_SHIFT = np.array([0.0, -0.3, -0.1])  # m
_GOAL_TURN = np.array([0.0, 0.2, 0.2])  # rad, as a rotation vector in the base's axes
_TABLE_DEPTH = 0.2  # m below the tool
_TABLE_SIZE = [0.4, 0.6, 0.1]  # m
_FORWARD = np.array([1.0, 0.0, 0.0])
_DOWN = np.array([0.0, 0.0, -1.0])
_START_POINT = START_POSE[:3, 3]


def follow(rig: Rig, hand: Hand, jitter: float, with_cpu: bool) -> Figures:
    """Follow a hand. Each sample is stamped when it is taken, and sent up to `jitter` seconds later."""
    samples = hand.sampled(INPUT_RATE)
    messages = [stamped_pose(pose, CHAIN.base) for pose in samples.poses]
    recording = rig.play(list(map(Input, messages, samples.times, delivery_times(samples.times, jitter))))

    true_hand = Signal(hand.times, hand.poses[:, :3, 3])
    tool = recording.tool.between(WARM_UP, samples.times[-1])
    figures = {
        "lag, ms": _or_over(measures.lag(tool, true_hand) * 1e3, measures.LONGEST_LAG * 1e3, decimals=0),
        "distance from the hand, mm rms": f"{measures.following_error(tool, true_hand) * 1e3:.1f}",
    }
    for span in (_SPAN, _SHORT_SPAN):
        of_hand = measures.rms(measures.accelerations(true_hand.between(WARM_UP), span, PERIOD))
        of_tool = measures.rms(measures.accelerations(tool, span, PERIOD))
        figures[f"acceleration over {span * 1e3:.0f} ms, m/s² rms (hand: {of_hand:.2f})"] = f"{of_tool:.2f}"
    figures |= _peak_acceleration(rig, recording)
    command_times = recording.command_times[recording.command_times > WARM_UP]
    for name, times in (("commands", command_times), ("joint states", tool.times)):
        rate, gap = measures.rate_and_longest_gap(times)
        figures[f"{name}, Hz (longest gap, ms)"] = f"{rate:.1f} ({gap * 1e3:.0f})"
    if measures.rate_and_longest_gap(command_times)[1] > _MISSED_COMMAND:
        print("  It missed a command, so its accelerations may be too high. Run it again.", file=sys.stderr)
    if with_cpu:
        figures["CPU, % of a core"] = f"{recording.cpu_share * 100:.1f}"
    return figures


def goal(rig: Rig) -> Figures:
    """Move to a pose. Servo needs a goal to be repeated, so both get it as a stream."""
    rotation = Rotation.from_rotvec(_GOAL_TURN).as_matrix() @ START_POSE[:3, :3]
    pose = pose_from(_START_POINT + _GOAL_SHIFT, rotation)
    recording = rig.play(_repeated(stamped_pose(pose, CHAIN.base), 0.0, _GOAL_TIME + _GOAL_HOLD))

    tool = recording.tool
    arrival = measures.settling_time(tool, pose[:3, 3], rig.limits.position_tolerance)
    overshoot = ((tool.values - pose[:3, 3]) @ _GOAL_SHIFT).max() / np.linalg.norm(_GOAL_SHIFT)
    distance, angle = pose_distance(CHAIN.pose(recording.joints.values[-1]), pose)
    return {
        f"time to within {rig.limits.position_tolerance * 1e3:g} mm, s": _or_over(arrival, _GOAL_TIME),
        "off the line, mm": f"{measures.distance_from_line(tool.values, _START_POINT, _GOAL_SHIFT) * 1e3:.2f}",
        "overshoot, mm": f"{max(overshoot, 0.0) * 1e3:.2f}",
        "final error, mm and mrad": f"{distance * 1e3:.2f}, {angle * 1e3:.2f}",
        **_peak_acceleration(rig, recording),
    }


def joint_limit(rig: Rig) -> Figures:
    """Jog the last joint into its limit, and keep pushing."""
    jog = JointJog(joint_names=CHAIN.joint_names[-1:], velocities=[JOINT_JOG_SPEED / rig.limits.max_joint_velocity])
    inputs = _repeated(jog, 0.0, _PUSH_TIME)
    recording = rig.play(inputs, status_time=inputs[-1].sent)
    return {
        "speed, % of that asked": _speed_share(recording.joints, JOINT_JOG_SPEED),
        "stops short of the limit, mrad": f"{(LAST_JOINT_LIMIT - recording.joints.values[:, -1].max()) * 1e3:.1f}",
        **_peak_acceleration(rig, recording),
        "status at the limit": recording.status,
    }


def stretch(rig: Rig) -> Figures:
    """Jog the tool outward until the elbow is straight, keep pushing, and then reverse."""
    return _push_and_reverse(rig, _FORWARD, TRAVEL_TO_FULL_STRETCH, "full stretch")


def obstacle(rig: Rig) -> Figures:
    """Jog the tool down at a table, keep pushing, and then reverse. The table stays, so this scenario comes last."""
    centre = _START_POINT + (_TABLE_DEPTH + _TABLE_SIZE[2] / 2) * _DOWN
    pose = pose_to_message(pose_from(centre, np.eye(3)))
    return _push_and_reverse(rig, _DOWN, _TABLE_DEPTH, "the table", lambda: rig.contestant.add_table(pose, _TABLE_SIZE))


def _push_and_reverse(
    rig: Rig, direction: Array, free_distance: float, barrier: str, prepare: Callable[[], None] | None = None
) -> Figures:
    twist = np.concatenate([direction * _JOG_SPEED / rig.limits.max_linear_speed, np.zeros(3)])
    push = _repeated(stamped_twist(twist, CHAIN.base), 0.0, _PUSH_TIME)
    reverse = _repeated(stamped_twist(-twist, CHAIN.base), _PUSH_TIME, _PUSH_TIME + _REVERSE_TIME)
    recording = rig.play(push + reverse, status_time=push[-1].sent, prepare=prepare)

    tool = recording.tool
    travel = ((tool.values - _START_POINT) @ direction).max()
    leaving = measures.time_to_travel(tool, _PUSH_TIME, -direction, _FIRST_DISTANCE)
    return {
        "speed, % of that asked": _speed_share(tool, _JOG_SPEED),
        f"stops short of {barrier}, mm": f"{(free_distance - travel) * 1e3:.1f}",
        f"from reversing to the first {_FIRST_DISTANCE * 1e3:g} mm, s": _or_over(leaving, _REVERSE_TIME),
        "off the line, mm": f"{measures.distance_from_line(tool.values, _START_POINT, direction) * 1e3:.2f}",
        **_peak_acceleration(rig, recording),
        f"status at {barrier}": recording.status,
    }


def _repeated(message: object, start: float, end: float) -> list[Input]:
    return [Input(message, time, time) for time in np.arange(start, end, 1.0 / INPUT_RATE)]


def _speed_share(signal: Signal, asked: float) -> str:
    """The mean speed after the start's acceleration and before any barrier, in percent of `asked`."""
    start = 0.3
    end = 0.6
    first, last = signal.at(np.array([start, end]))
    return f"{np.linalg.norm(last - first) / (end - start) / asked * 100:.0f}"


def _peak_acceleration(rig: Rig, recording: Recording) -> Figures:
    peak = np.abs(measures.accelerations(recording.joints, _SPAN, PERIOD)).max()
    return {f"peak joint acceleration, rad/s² (limit: {rig.limits.max_joint_acceleration:g})": f"{peak:.1f}"}


def _or_over(time: float, longest: float, decimals: int = 2) -> str:
    """A time as text. Beyond the `longest` that can be measured, it is only known to be over that."""
    return f"{time:.{decimals}f}" if time <= longest else f"over {longest:g}"
