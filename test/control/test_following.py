"""Moving targets, streams of goals, unsteady twists and paths as people and policies make them."""

import numpy as np
import pytest
from plants import HOME, QUARTER, Loop, Servo, our_arm, seven_joints, shifted, six_joints

from diffik_ros import Chain
from diffik_ros.kinematics.lie import so3_exp
from diffik_ros.kinematics.poses import pose_distance

ARM = our_arm()
START = ARM.pose(HOME)
GENTLE = {"max_joint_velocity": 0.8, "max_joint_acceleration": 3.0, "max_linear_speed": 0.25, "dt": 0.01}
CALLS = ["track", "move_to"]


def stream(loop, call, hand, seconds, rate=30, noise=0.0):
    """Send samples of hand(t), unevenly if they are noisy. Gives the hand's position at the end of each tick."""
    rng, due, ticks = np.random.default_rng(0), 0.0, round(seconds / loop.dt)
    loop.joints = []
    for tick in range(ticks):
        if tick * loop.dt >= due - 1e-9:
            getattr(loop.controller, call)(shifted(hand(tick * loop.dt), *rng.normal(0, noise, 3)))
            due += (rng.uniform(0.85, 1.15) if noise else 1.0) / rate
        loop.tick()
    return np.array([hand((tick + 1) * loop.dt)[:3, 3] for tick in range(ticks)])


def shake(points):
    return np.sqrt((np.diff(points, 2, axis=0) ** 2).sum(axis=1).mean())


@pytest.mark.parametrize("rate", [10, 30, 90])
@pytest.mark.parametrize("call", CALLS)
def test_a_hand_is_followed_promptly_and_without_shaking(call, rate):
    loop = Loop(ARM)
    hand = stream(loop, call, lambda t: shifted(START, 0, 0.06 * (1 - np.cos(3 * t)), 0), 4.0, rate, 2e-4)
    tool = loop.points()
    lag = loop.dt * np.argmin([np.mean((tool[100:] - hand[100 - k : len(hand) - k]) ** 2) for k in range(100)])
    assert lag <= 1 / rate + 0.03 and shake(tool[100:]) < 1.5 * shake(hand)
    assert {command.state.value for command in loop.commands[50:]} == {"moving"}


@pytest.mark.parametrize("call", CALLS)
def test_five_goals_a_second_along_a_line_give_an_even_speed(call):
    loop = Loop(ARM, **GENTLE)
    stream(loop, call, lambda t: shifted(START, y=0.1 * t), 3.0, rate=5)
    assert np.abs(loop.speeds()[100:] / 0.1 - 1).max() < 0.02


@pytest.mark.parametrize("call", CALLS)
def test_a_planned_stream_that_brakes_hard_is_not_overshot(call):
    speeds = 0.4 * np.convolve(np.ones(50), np.ones(20) / 20)  # a trapezoid, at 2 m/s^2
    loop, ys = Loop(ARM, dt=0.01), np.cumsum(speeds) * 0.01
    for y in [*ys, *[ys[-1]] * 30]:
        getattr(loop.controller, call)(shifted(START, y=-y))
        loop.tick()
    assert START[1, 3] - loop.points()[:, 1].min() == pytest.approx(ys[-1], abs=0.0015)


def test_the_last_goal_of_a_stream_is_reached_exactly_and_a_target_lapses():
    for call, state in (("move_to", "reached"), ("track", "idle")):
        loop = Loop(ARM, Servo(HOME, delay=3, lag=0.03))
        stream(loop, call, lambda t: shifted(START, y=0.1 * t), 1.01, rate=25)
        assert loop.finish(0.7).state == state
        loop.tick(50)
        assert (
            pose_distance(loop.pose, shifted(START, y=0.1))[0] < 5e-5
            and loop.points()[:, 1].max() < START[1, 3] + 0.109
        )


def test_goals_that_tremble_about_one_pose_are_reached_until_they_move_on():
    loop, goal = Loop(ARM), shifted(START, z=0.1)
    stream(loop, "move_to", lambda t: goal, 1.5, noise=2e-5)
    assert loop.command.state == "reached"
    loop.controller.move_to(shifted(goal, z=0.005))
    assert loop.tick().state == "moving"


def test_a_hand_out_of_reach_is_slid_after_with_the_reason_and_the_same_elbow():
    def hand(t):
        out, turn = 0.5 * np.clip(min(t, 9.0 - t) / 2, 0, 1), 0.6 * np.clip(min(t - 3, 9.0 - t) / 3, 0, 1)
        pose = shifted(START, x=out)
        pose[:3] = so3_exp((0, 0, turn)) @ pose[:3]
        return pose

    loop = Loop(ARM)
    wanted = stream(loop, "track", hand, 10.0)
    apart, beyond = np.linalg.norm(loop.points() - wanted, axis=1), slice(750, 1500)
    assert apart[beyond].max() < apart[740] + 0.02  # no farther than when the hand stood still out there
    assert all(c.state == "blocked" and c.reason.startswith("reach:") for c in loop.commands[beyond])
    assert loop.command.state == "moving" and np.abs(loop.plant.q - HOME).max() < 0.01


def test_a_hand_past_a_joint_limit_is_followed_by_the_other_joints_and_the_joint_is_released():
    chain = six_joints(lower=[-0.5, *[-6] * 5], upper=[0.5, *[6] * 5])
    loop = Loop(chain)

    def hand(t):
        return shifted(chain.pose(HOME + (0.4 * min(t, 1.0, 4.0 - t), 0, 0, 0, 0, 0)), z=0.1 * np.clip(t - 1, 0, 1))

    wanted = stream(loop, "track", hand, 3.5)
    assert abs(loop.points()[600, 2] - wanted[600, 2]) < 0.005
    assert all(c.state == "blocked" and "'joint_1'" in c.reason for c in loop.commands[350:750])
    assert loop.command.state == "moving" and loop.plant.q[0] < 0.43


def test_position_comes_before_orientation():
    loop = Loop(six_joints(lower=[*[-6] * 4, -1.6, -6], upper=[*[6] * 4, -1.2, 6]))
    goal = loop.chain.pose(HOME + (0, 0, 0, 0, 0.6, 0))
    stream(loop, "track", lambda t: goal, 2.0)
    metres, radians = pose_distance(loop.pose, goal)
    assert metres < 0.01 and 0.2 < radians < 0.45


def test_a_target_leads_an_arm_out_of_a_full_stretch():
    loop = Loop(seven_joints(), np.zeros(7))
    goal = shifted(loop.pose, z=-0.2)
    stream(loop, "track", lambda t: goal, 2.0)
    assert pose_distance(loop.pose, goal)[0] < 1e-3


def test_five_joints_follow_a_hand_with_no_weights_set():
    chain = Chain.from_dh((0.1, 0, 0, 0, 0.12), (0.03, 0.2, 0.2, 0, 0), (QUARTER, 0, 0, QUARTER, 0))
    loop = Loop(chain, (0.1, 0.9, -1.4, 0.6, 0.2))
    start = loop.pose

    def hand(t):
        pose = shifted(start, 0, 0.08 * np.sin(t), -0.04 * np.sin(0.7 * t))
        pose[:3, :3] = so3_exp(np.sin(t) * np.array([0.3, 0.2, -0.4])) @ start[:3, :3]
        return pose

    wanted = stream(loop, "track", hand, 5.0)
    assert np.linalg.norm(loop.points()[13:] - wanted[:-13], axis=1)[50:].max() < 0.004
    assert all(command.state == "moving" for command in loop.commands[1:])


@pytest.mark.parametrize("tremor", [0.3, 1.0])
def test_twists_from_an_unsteady_hand_cover_their_whole_travel(tremor):
    loop, rng = Loop(ARM, **GENTLE), np.random.default_rng(0)
    twists = (0, 0.1, 0, 0, 0, 0) + rng.normal(0, 0.1 * tremor, (300, 6)) * (1, 1, 1, 3, 3, 3)
    for twist in twists:
        loop.controller.jog(twist)
        loop.tick()
    loop.controller.jog(np.zeros(6))
    loop.finish()
    assert np.linalg.norm((loop.pose - START)[:3, 3] - twists[:, :3].sum(axis=0) * loop.dt) < 0.01


def circle(radius, noise=0.0, **settings):
    angles, rng = np.linspace(0, 2 * np.pi, 201)[1:], np.random.default_rng(0)
    points = radius * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles])
    loop = Loop(ARM, **settings)
    loop.controller.follow([shifted(START, *point) for point in points + rng.normal(0, noise, points.shape)])
    assert loop.finish().state == "reached"
    return loop, np.abs(np.linalg.norm(loop.points() - START[:3, 3] + (radius, 0, 0), axis=1) - radius).max()


def test_a_path_taught_by_hand_takes_nearly_the_clean_one_s_time():
    (clean, _), (taught, off) = circle(0.06, **GENTLE), circle(0.06, 2e-4, **GENTLE)
    assert taught.seconds() < 1.15 * clean.seconds() and off < 1e-3


def test_a_closed_path_under_a_millimetre_is_traced():
    assert circle(4e-4)[1] < 1e-4 and np.ptp(circle(4e-4)[0].points()[:, 0]) > 7e-4


def test_a_corner_is_sharp_or_round_as_the_tolerance_says():
    corner, seconds = shifted(START, y=0.15), []
    for tolerance in (5e-5, 1e-3, 5e-3):
        loop = Loop(ARM, path_tolerance=tolerance)
        loop.controller.follow([corner, shifted(corner, z=0.15)])
        assert loop.finish().state == "reached"
        assert np.linalg.norm(loop.points() - corner[:3, 3], axis=1).min() < tolerance
        seconds.append(loop.seconds())
    assert seconds[0] > seconds[1] > seconds[2]


@pytest.mark.parametrize("aside", [0.0, 0.004])
def test_pieces_that_begin_behind_the_tool_are_joined_going_forward(aside):
    loop = Loop(ARM)
    for piece in range(14):
        seen = min(loop.points()[-30:][0, 1] - START[1, 3], 0.3)
        ys = np.linspace(seen, min(seen + 0.15, 0.3), 20)
        loop.controller.follow([shifted(START, y=y, z=aside * (piece % 2) * (y < 0.25)) for y in ys])
        loop.tick(35)
    ys = loop.points()[:, 1] - START[1, 3]
    assert (np.maximum.accumulate(ys) - ys).max() < 2e-4 and ys[-1] == pytest.approx(0.3, abs=1e-4)


def test_a_short_stroke_that_is_sent_again_is_made_again():
    loop, stroke = Loop(ARM), [START, shifted(START, y=0.02)]
    for _ in range(2):
        loop.joints = []
        loop.controller.follow(stroke)
        assert loop.finish().state == "reached"
        assert np.ptp(loop.points()[:, 1]) > 0.018


@pytest.mark.parametrize("seed", range(3))
def test_a_hand_thrown_out_of_reach_finds_the_arm_as_it_left_it(seed):
    # The elbow's limit is just past its stretch, so an arm that comes back on that side is caught.
    chain, rng = (
        six_joints(lower=[-6, -6, -0.05, -2.5, -2.5, -2.5], upper=[6, 6, 3, 2.5, 2.5, 2.5]),
        np.random.default_rng(seed),
    )
    for _ in range(8):
        start = HOME + rng.uniform(-0.5, 0.5, 6) + (0, 0, 0, 0.7, 0.7, 0)
        loop, pose, turn = Loop(chain, Servo(start), dt=0.01), chain.pose(start), rng.normal(0, 0.5, 3)
        way = pose[:3, 3] * rng.uniform(0.6, 1.2) + rng.normal(0, 0.1, 3)

        def hand(t, pose=pose, way=way, turn=turn):
            out = np.sin(np.pi * min(t / 4, 1)) ** 2
            moved = shifted(pose, *out * way)
            moved[:3, :3] = so3_exp(out * turn) @ pose[:3, :3]
            return moved

        stream(loop, "track", hand, 7.0)
        assert np.abs(loop.plant.q - start).max() < 0.01


def test_a_wrist_at_its_acceleration_limit_holds_the_position_up_little():
    def hand(t):
        pose = shifted(START, 0, 0.06 * (1 - np.cos(3 * t)), 0)
        pose[:3, :3] = so3_exp([0, 0.04 * np.sin(10 * t), 0]) @ pose[:3, :3]  # 4 rad/s^2, where the limit is 3
        return pose

    loop = Loop(ARM, **GENTLE)
    points = stream(loop, "track", hand, 4.0)
    # If all joints were slowed alike for the wrist, the tool would be over 5 mm from the hand.
    assert np.linalg.norm(loop.points() - points, axis=1)[100:].mean() < 0.004


def test_a_target_that_jumps_back_into_reach_is_no_longer_blocked():
    loop = Loop(ARM)
    stream(loop, "track", lambda t: shifted(START, 2.0, 0.01 * t, 0), 4.0)
    assert loop.command.state == "blocked"
    loop.controller.track(START)
    assert loop.tick().state == "moving"
