"""Drawing moves. Each function does the steps of one kind, and `MOVES` says how often each is drawn."""

import itertools
from collections.abc import Callable

import numpy as np

from soak.draws import log_uniform
from soak.draws.network import deliver
from soak.episode import Episode

Rng = np.random.Generator


def move_to(rng: Rng, episode: Episode) -> None:
    """A single goal."""
    q = nearby(rng, episode)
    exact = episode.controller.tool_pose(q)
    pose = _perhaps_beside(rng, exact)
    is_inside = (episode.arm.lower < q).all() and (q < episode.arm.upper).all()
    episode.do({"do": "move_to", "pose": pose, "reachable": bool(is_inside and pose is exact)})


def repeat_goal(rng: Rng, episode: Episode) -> None:
    """The last pose that was a goal, whatever has happened since."""
    goals = (order.goal for order in reversed(episode.orders) if order.goal is not None)
    episode.do({"do": "move_to", "pose": next(goals, np.eye(4))})


def follow(rng: Rng, episode: Episode) -> None:
    """A path of a few poses, from a hair's breadth to a hand's breadth apart."""
    episode.do({"do": "follow", "poses": _waypoints(rng, episode, 1e-4, rng.integers(2, 8))})


def timed_path(rng: Rng, episode: Episode) -> None:
    """The same with times, which the limits may or may not let the arm keep."""
    count = rng.integers(1, 8)
    schedule = (log_uniform(rng, 0.02, 0.5) * rng.uniform(0.5, 1.5, count)).cumsum()
    episode.do({"do": "follow", "poses": _waypoints(rng, episode, 1e-4, count), "schedule": schedule})


def chunks(rng: Rng, episode: Episode) -> None:
    """A policy's overlapping chunks of one motion. Each comes late, and disagrees a little with the last."""
    start = episode.servo.q
    began = episode.time
    travel = rng.normal(0.0, log_uniform(rng, 0.02, 0.3), episode.arm.dof)
    disagreement = log_uniform(rng, 1e-4, 0.02)
    schedule = np.arange(12) * rng.uniform(0.03, 0.08) - rng.uniform(0.0, 0.15)
    for _ in range(rng.integers(2, 6)):
        shares = np.sin(np.maximum(episode.time - began + schedule, 0.0)) ** 2
        postures = start + np.outer(shares, travel) + rng.normal(0.0, disagreement, len(start))
        poses = np.array([episode.controller.tool_pose(q) for q in postures])
        episode.do({"do": "follow", "poses": poses, "schedule": schedule, "then": rng.uniform(0.3, 0.7) * schedule[-1]})


def lines_and_arcs(rng: Rng, episode: Episode) -> None:
    """An arc, or a sequence of lines and arcs, with blends or without."""
    if rng.random() < 0.5 or episode.servo.fault:  # The tool must be known, or an arc's points may lie on a line.
        come_to_rest(episode)
    poses = _waypoints(rng, episode, 0.02, rng.integers(1, 4))
    points = np.concatenate([episode.controller.tool_pose(episode.servo.q)[None], poses])[:, :3, 3]
    vias = []
    for start, end in itertools.pairwise(points):
        aside = np.cross(end - start, rng.normal(size=3))
        aside *= rng.uniform(0.1, 0.7) * np.linalg.norm(end - start) / max(np.linalg.norm(aside), 1e-12)
        is_arc = rng.random() < 0.6 and np.linalg.norm(aside) > 1e-3
        vias.append((start + end) / 2 + aside if is_arc else None)
    if len(poses) == 1 and vias[0] is not None:
        return episode.do({"do": "move_circular", "via": vias[0], "pose": poses[0]})
    radii = rng.uniform(0.0, 0.03, len(poses)) * (rng.random(len(poses)) < 0.6)
    return episode.do({"do": "move_sequence", "poses": poses, "vias": vias, "radii": radii})


def speed_override(rng: Rng, episode: Episode) -> None:
    """A move is slowed, or paused, and then let go on."""
    if rng.random() < 0.5:
        come_to_rest(episode)
    episode.do({"do": "change_settings", "speed_scale": rng.choice([0.0, rng.uniform(0.05, 1.0), 1.0])})
    kinds = [move_to, follow, timed_path, lines_and_arcs, move_joints, stream, jog, jog_joints]
    kinds[rng.integers(len(kinds))](rng, episode)
    for scale in (rng.choice([0.0, rng.uniform(0.05, 1.0)]), 1.0):
        episode.do({"do": "wait", "seconds": log_uniform(rng, 0.02, 2.0)})
        episode.do({"do": "change_settings", "speed_scale": scale})


def move_joints(rng: Rng, episode: Episode) -> None:
    """A joint goal, which may lie on a limit."""
    episode.do({"do": "move_joints", "joints": np.clip(nearby(rng, episode), episode.arm.lower, episode.arm.upper)})


def stream(rng: Rng, episode: Episode) -> None:
    """A trembling hand that moves steadily, briefly and at any speed."""
    start = nearby(rng, episode) if rng.random() < 0.3 else episode.servo.q
    velocity = rng.normal(0.0, log_uniform(rng, 0.01, 2.0), episode.arm.dof)
    tremor = log_uniform(rng, 1e-6, 2e-3)

    def hand(time: float) -> np.ndarray:
        pose = episode.controller.tool_pose(start + time * velocity)
        pose[:3, 3] += rng.normal(0.0, tremor, 3)
        return pose

    send_stream(rng, episode, hand, log_uniform(rng, 0.03, 1.0))


def long_stream(rng: Rng, episode: Episode) -> None:
    """A hand that goes out from the resting tool and back, slowly enough to be followed."""
    come_to_rest(episode)
    start = episode.servo.q
    travel = rng.normal(0.0, log_uniform(rng, 0.02, 0.2), episode.arm.dof)
    seconds = rng.uniform(1.5, 4.0)

    def hand(time: float) -> np.ndarray:
        return episode.controller.tool_pose(start + travel * np.sin(np.pi * time / seconds) ** 2)

    send_stream(rng, episode, hand, seconds)


def jog(rng: Rng, episode: Episode) -> None:
    """A joystick for the tool."""
    _hold_joystick(rng, episode, "jog", "twist", 6)


def jog_joints(rng: Rng, episode: Episode) -> None:
    """A joystick for the joints."""
    _hold_joystick(rng, episode, "jog_joints", "velocities", episode.arm.dof)


def held_key(rng: Rng, episode: Episode) -> None:
    """A key for one axis is held, often for longer than the arm can follow, and then the opposite key."""
    if rng.random() < 0.7:
        come_to_rest(episode)
    axis = rng.integers(6)
    twist = np.eye(6)[axis] * rng.choice([-1.0, 1.0]) * rng.uniform(0.5, 1.5) * (0.3 if axis < 3 else 1.0)
    hold_key(rng, episode, twist, rng.uniform(1.0, 4.0))
    hold_key(rng, episode, -twist, rng.uniform(0.8, 1.6))


def small_steps(rng: Rng, episode: Episode) -> None:
    """A script that sends each small step as soon as the last is reached, as in probing."""
    come_to_rest(episode)
    start = episode.servo.q
    step = rng.normal(0.0, log_uniform(rng, 0.002, 0.02), episode.arm.dof)
    for count in range(1, rng.integers(3, 6)):
        episode.do({"do": "move_to", "pose": episode.controller.tool_pose(start + count * step)})
        episode.do({"do": "finish"})


def press(rng: Rng, episode: Episode) -> None:
    """A goal, a path, a stream or a jog leads a compliant arm into a surface that the controller knows nothing of."""
    settings = episode.controller.settings
    if not episode.scenario.servo or settings.output == "velocity" or settings.avoid_collisions:
        return move_to(rng, episode)  # an exact arm cannot yield, and a velocity has no lead
    come_to_rest(episode)
    if episode.servo.fault:
        return None
    episode.do({"do": "wait", "seconds": 0.6})  # for a lagging arm to stand still too
    start = episode.servo.q
    end = np.clip(start + rng.normal(0.0, 0.05, len(start)), episode.arm.lower, episode.arm.upper)
    poses = np.array([episode.controller.tool_pose(q) for q in np.linspace(start, end, 4)])
    way = poses[-1, :3, 3] - poses[0, :3, 3]
    distance = max(np.linalg.norm(way), 1e-9)
    depth = min(log_uniform(rng, 0.005, 0.05), 0.8 * distance)
    episode.do({"do": "place_surface", "point": poses[-1, :3, 3] - depth * way / distance, "inward": way / distance})

    kind = rng.integers(4)
    if kind == 0:
        for _ in range(rng.integers(1, 3)):  # a program may try again
            episode.do({"do": "move_to", "pose": poses[-1]})
            episode.do({"do": "finish"})
    elif kind == 1:
        episode.do({"do": "follow", "poses": poses[1:]})
    elif kind == 2:
        send_stream(rng, episode, lambda t: episode.controller.tool_pose(start + min(t, 1.0) * (end - start)), 2.5)
    else:
        hold_key(rng, episode, np.append(way, np.zeros(3)), rng.uniform(1.0, 3.0))
    episode.do({"do": "finish"})
    return episode.do({"do": "remove_surface"})


def false_reading(rng: Rng, episode: Episode) -> None:
    """The driver reports nonsense for a moment, while one goal is sent over and over."""
    if not episode.scenario.servo or episode.controller.settings.avoid_collisions:
        return move_to(rng, episode)
    q = episode.servo.q
    goal = episode.controller.tool_pose(nearby(rng, episode) if rng.random() < 0.5 else q)
    one_joint = np.eye(len(q))[rng.integers(len(q))] * rng.choice([-1.0, 1.0]) * rng.uniform(0.5, 3.0)
    offset = one_joint if rng.random() < 0.6 else -q  # or all zeros, as from a driver that restarts
    period = log_uniform(rng, 0.01, 0.05)
    repeated = {"do": "move_to", "pose": goal, "then": period, "times": int(0.4 / period)}
    episode.do(repeated)
    episode.do({"do": "suffer", "fault": "offset", "seconds": log_uniform(rng, 0.005, 0.3), "offset": offset})
    return episode.do(repeated)


def toward_obstacle(rng: Rng, episode: Episode) -> None:
    """A goal or a held key sends the tool straight at an obstacle, for long enough to get there."""
    blocks = episode.scenes[-1][1]
    if not blocks:
        return move_to(rng, episode)
    pose = episode.controller.tool_pose(episode.servo.q)
    way = blocks[rng.integers(len(blocks))].pose[:3, 3] - pose[:3, 3]
    way /= max(np.linalg.norm(way), 1.0)  # a floor's centre is far below
    seconds = rng.uniform(0.5, 2.0)
    if rng.random() < 0.5:
        return hold_key(rng, episode, np.append(way * rng.uniform(1.0, 5.0), np.zeros(3)), seconds)
    pose[:3, 3] += way
    return episode.do({"do": "move_to", "pose": pose, "then": seconds})


def stop(rng: Rng, episode: Episode) -> None:
    """A stop or an abort."""
    episode.do({"do": "stop"} if rng.random() < 0.7 else {"do": "abort", "reason": "soak: on purpose"})


# The moves that take seconds are rare, since the soak's time goes into ticks.
MOVES: dict[Callable[[Rng, Episode], None], float] = {
    move_to: 15.0,
    repeat_goal: 8.0,
    follow: 7.0,
    timed_path: 3.0,
    chunks: 1.5,
    lines_and_arcs: 3.0,
    speed_override: 2.0,
    move_joints: 10.0,
    stream: 18.0,
    jog: 9.0,
    jog_joints: 8.0,
    stop: 10.0,
    long_stream: 0.7,
    held_key: 0.7,
    small_steps: 0.7,
    press: 1.0,
    false_reading: 1.5,
    toward_obstacle: 5.0,
}


def nearby(rng: Rng, episode: Episode) -> np.ndarray:
    """A posture from a hair's breadth to a radian a joint away, and not always inside the limits."""
    least = 0.03 if rng.random() < 0.85 else 1e-5
    return episode.servo.q + rng.normal(0.0, log_uniform(rng, least, 1.0), episode.arm.dof)


def _waypoints(rng: Rng, episode: Episode, least: float, count: int) -> np.ndarray:
    """The poses of a random walk from the arm's posture, in strides of `least` to 0.2 rad."""
    strides = rng.normal(0.0, log_uniform(rng, least, 0.2), (count, episode.arm.dof))
    postures = episode.servo.q + strides.cumsum(axis=0)
    return np.array([_perhaps_beside(rng, episode.controller.tool_pose(q)) for q in postures])


def _perhaps_beside(rng: Rng, pose: np.ndarray) -> np.ndarray:
    """`pose` itself, or now and then a copy beside it, where the arm may not be able to go."""
    if rng.random() < 0.1:
        pose = pose.copy()
        pose[:3, 3] += rng.normal(0.0, log_uniform(rng, 1e-3, 0.5), 3)
    return pose


def come_to_rest(episode: Episode) -> None:
    episode.do({"do": "stop"})
    episode.do({"do": "finish"})


def _sample_times(rng: Rng, episode: Episode, seconds: float) -> np.ndarray:
    """Even or uneven, from 0 until just after `seconds`."""
    period = max(log_uniform(rng, 0.01, 0.15), episode.scenario.ticks[0] / 2)
    unevenness = rng.choice([0.0, 0.5])
    intervals = period * (1.0 + unevenness * rng.uniform(-1.0, 1.0, int(seconds / period) + 1))
    return np.append(0.0, intervals.cumsum())


def send_stream(rng: Rng, episode: Episode, hand: Callable[[float], np.ndarray], seconds: float) -> None:
    """Sample the hand, and hand over each message before the first tick that begins after it has arrived."""
    command = "track" if rng.random() < 0.5 else "move_to"
    times = _sample_times(rng, episode, seconds).tolist()
    poses = [hand(time) for time in times]
    messages = deliver(rng, np.array(times))
    start = episode.time - messages[0].arrival
    for message, following in zip(messages, [*messages[1:], None], strict=True):
        step = {"do": command, "pose": poses[message.sample], "sampled": times[message.sample]}
        if message.stamp is not None:
            step["stamp"] = message.stamp
        if following and start + following.arrival > episode.time:
            step["then"] = start + following.arrival - episode.time
        episode.do(step)


def hold_key(rng: Rng, episode: Episode, twist: np.ndarray, seconds: float) -> None:
    period = max(rng.uniform(0.02, 0.1), episode.scenario.ticks[0])
    episode.do({"do": "jog", "twist": twist, "then": period, "times": int(seconds / period)})


def _hold_joystick(rng: Rng, episode: Episode, command: str, argument: str, axes: int) -> None:
    """It is held steadily or not, and sometimes let go."""
    values = rng.normal(0.0, log_uniform(rng, 0.03, 3.0), axes) * (rng.random(axes) < 0.7)
    trembles = rng.random() < 0.3
    for interval in np.diff(_sample_times(rng, episode, log_uniform(rng, 0.03, 1.0))).tolist():
        sent = values * rng.normal(1.0, 0.2, axes) if trembles else values
        episode.do({"do": command, argument: sent, "then": interval})
    if rng.random() < 0.2:
        episode.do({"do": command, argument: np.zeros(axes)})
