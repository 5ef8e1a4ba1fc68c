"""The force sensor, guarded moves and compliance, on a lagging arm whose tool can touch a table."""

import dataclasses
import math

import numpy as np
import pytest
from plants import HOME, Loop, Servo, our_arm, shifted, six_joints

from diffik_ros import Chain, Controller, InputError, Settings
from diffik_ros.collision import Floor
from diffik_ros.kinematics.lie import so3_exp
from diffik_ros.kinematics.poses import pose_distance, pose_from_rpy

ARM = our_arm()
DOWN = np.array([0.0, -0.5, 0.5, -0.5, -0.5, 0.0]) * np.pi  # The tool's z axis points down.
START = ARM.pose(DOWN)
RIGID = math.inf
PRESSING = (RIGID, RIGID, 0.0, RIGID, RIGID, RIGID), (0, 0, 10.0, 0, 0, 0)
FREE = (0.0, 0.0, 0.0, RIGID, RIGID, RIGID)
PAYLOAD = (1.5, 0.02, -0.01, 0.08)


class Workcell(Loop):
    """A loop whose arm has a noisy, biased force sensor. The force of `hand` and `table` is in the base's axes."""

    def __init__(self, chain=ARM, plant=None, down=(0.0, 0.0, -9.81), **settings):
        self.rng = np.random.default_rng(0)
        self.bias = np.array([4.0, -2.0, 7.0, 0.3, 0.1, -0.2])
        self.down = np.array(down)
        self.hand = np.zeros(3)
        self.table = lambda point: 0.0
        self.corrupt = lambda reading: reading
        self.forces = []
        super().__init__(chain, plant or Servo(DOWN, delay=3, lag=0.03), payload=PAYLOAD, **settings)
        self.wait(0.3)
        self.controller.tare()

    def put_table(self, below, stiffness, slope=0.0):
        """A table this far below the tool, which rises along the base's y axis."""
        _, y, z = self.pose[:3, 3]
        self.table = lambda point: stiffness * max(z - below + slope * (point[1] - y) - point[2], 0.0)

    def tick(self, count=1):
        for _ in range(count):
            pose = self.pose
            self.forces.append(self.table(pose[:3, 3]))
            weight = pose[:3, :3].T @ self.down * PAYLOAD[0]
            force = pose[:3, :3].T @ (self.hand + (0.0, 0.0, self.forces[-1]))
            reading = np.r_[force + weight, np.cross(PAYLOAD[1:], weight)] + self.bias
            reading = self.corrupt(reading + self.rng.normal(0, 0.05, 6) * (1, 1, 1, 0.05, 0.05, 0.05))
            if reading is not None:
                self.controller.sense(reading)
            super().tick()
        return self.command

    def wait(self, seconds):
        """Returns the table's forces meanwhile."""
        ticks = round(seconds / self.dt)
        self.tick(ticks)
        return np.array(self.forces[-ticks:])

    def until_ended(self, patience=10.0):
        for _ in range(round(patience / self.dt)):
            if self.tick().state != "moving":
                return self.command
        raise AssertionError("still moving")

    def moved(self):
        return self.pose[:3, 3] - START[:3, 3]


def on_a_wall():
    mount = '<link name="room"/><joint name="wall" type="fixed"><parent link="room"/><child link="{}"/>'
    mount += '<origin rpy="0 1.5707963267949 0"/></joint></robot>'
    return Chain.from_urdf_string(ARM.robot.xml.replace("</robot>", mount.format(ARM.robot.root)), "base_link", "tool0")


@pytest.mark.parametrize(
    "cell",
    [
        lambda: Workcell(),
        lambda: Workcell(on_a_wall(), down=(9.81, 0.0, 0.0)),
        lambda: Workcell(down=(0.0, 0.0, 9.81), gravity=(0.0, 0.0, 9.81)),
    ],
)
def test_the_bias_and_the_weight_are_taken_out_in_any_orientation(cell):
    cell = cell()
    cell.controller.move_joints(DOWN + (0.3, 0.2, -0.3, 0.8, 1.0, 1.2))
    cell.finish()
    cell.wait(0.2)
    assert np.abs(cell.controller.wrench).max() < 0.15


def test_the_wrench_is_given_in_the_tools_axes_and_about_its_point():
    cell = Workcell(tool_offset=(0.0, 0.0, 0.2, 0.0, 0.0, np.pi / 2))
    cell.hand = 10.0 * START[:3, 0]  # along the tip's x axis, at the tip's origin
    cell.wait(0.1)
    assert cell.controller.wrench == pytest.approx([0, -10, 0, -2, 0, 0], abs=0.15)


def _stream(cell, send, seconds=2.0):
    for _ in range(round(seconds / cell.dt / 5)):
        send()
        cell.tick(5)


COMMANDS = {
    "goal": lambda cell, z: cell.controller.move_to(shifted(START, z=z)),
    "path": lambda cell, z: cell.controller.follow([shifted(START, z=0.5 * z), shifted(START, z=z)]),
    "timed": lambda cell, z: cell.controller.follow([shifted(START, z=0.5 * z), shifted(START, z=z)], times=[0.5, 1.0]),
    "target": lambda cell, z: _stream(cell, lambda: cell.controller.track(shifted(START, z=z))),
    "jog": lambda cell, z: _stream(cell, lambda: cell.controller.jog((0, 0, z / 4, 0, 0, 0)), 4.0),
}


@pytest.mark.parametrize("kind", [*COMMANDS, "joints"])
def test_a_force_limit_ends_any_command_and_one_that_leads_away_is_obeyed(kind):
    cell = Workcell(max_force=10.0, max_linear_speed=0.02)
    cell.put_table(0.005, 20e3)

    def move_joints(cell, z):
        cell.controller.move_joints(DOWN + np.linalg.solve(ARM.jacobian(DOWN), (0, 0, z, 0, 0, 0)))

    command = COMMANDS.get(kind, move_joints)
    for _ in range(2):
        command(cell, -0.02)
        assert cell.until_ended().state == "blocked" and cell.command.reason.startswith("contact:")
    assert {"timed": "path", "joints": "joint goal"}.get(kind, kind) in cell.command.reason
    assert max(cell.forces) < 45.0
    command(cell, 0.02)
    cell.wait(1.0)
    assert cell.forces[-1] == 0.0 and cell.command.state != "blocked"


def test_a_torque_limit_is_named():
    cell = Workcell(max_torque=1.0, tool_offset=(0.2, 0.0, 0.0, 0.0, 0.0, 0.0), max_linear_speed=0.02)
    cell.put_table(0.005, 20e3)
    _stream(cell, lambda: cell.controller.jog((0, 0, -0.02, 0, 0, 0)), 1.0)
    assert cell.command.state == "blocked" and "max_torque" in cell.command.reason


def test_a_spring_gives_way_along_its_soft_axis_alone_and_comes_back():
    cell = Workcell()
    cell.controller.comply((RIGID, RIGID, 400.0, RIGID, RIGID, RIGID))
    cell.hand = np.array([6.0, 0.0, 8.0])
    cell.wait(2.5)
    assert cell.moved() == pytest.approx([0, 0, 0.02], abs=3e-4)
    assert cell.command.state == "idle" and not cell.command.at_rest
    cell.hand = np.zeros(3)
    cell.wait(2.5)
    assert np.abs(cell.moved()).max() < 2e-4


def test_a_torsion_spring_turns_the_tool_about_its_point():
    cell = Workcell(tool_offset=(0.0, 0.0, 0.1, 0.0, 0.0, 0.0))
    before = cell.controller.tool_pose(cell.plant.q)
    cell.controller.comply((RIGID, RIGID, RIGID, 10.0, 10.0, 10.0))
    cell.hand = np.array([10.0, 0.0, 0.0])
    cell.wait(1.5)
    metres, radians = pose_distance(cell.controller.tool_pose(cell.plant.q), before)
    assert metres < 2e-4 and radians == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize("end", ["stop", "comply", "rigid"])
def test_a_tool_that_is_led_by_hand_stays_where_it_is_left(end):
    cell = Workcell()
    cell.controller.comply(FREE)
    cell.hand = np.array([0.0, 8.0, 0.0])
    cell.wait(1.0)
    cell.hand = np.zeros(3)
    cell.wait(0.5)
    left = cell.moved()
    cell.wait(1.5)
    ends = {"stop": cell.controller.stop, "comply": lambda: cell.controller.comply(None)}
    ends.get(end, lambda: cell.controller.comply((RIGID,) * 6))()
    cell.hand = np.array([0.0, 8.0, 0.0])
    cell.wait(0.5)
    assert left[1] > 0.03 and np.abs(cell.moved() - left).max() < 1e-4
    assert cell.command.at_rest == (end != "rigid") and cell.command.state == "idle"


@pytest.mark.parametrize("stiffness", [1e3, 50e3])
@pytest.mark.parametrize("servo", [{"delay": 3, "lag": 0.03}, {"delay": 20, "lag": 0.05}])
def test_a_sloping_table_is_found_and_wiped_with_the_set_force(stiffness, servo):
    cell = Workcell(plant=Servo(DOWN, noise=1e-5, **servo), max_linear_speed=0.02)
    cell.put_table(0.003, stiffness, slope=0.01)
    cell.controller.comply(*PRESSING)
    assert cell.wait(4.0)[-100:] == pytest.approx(10.0, abs=1.0)
    cell.controller.move_to(shifted(START, y=0.04))
    assert cell.wait(2.5) == pytest.approx(10.0, abs=5.0)
    assert cell.command.state == "reached" and cell.moved()[1] == pytest.approx(0.04, abs=5e-4)


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_spring_that_is_sent_into_a_table_presses_by_its_stiffness(kind):
    cell = Workcell(max_linear_speed=0.02)
    cell.put_table(0.005, 20e3)
    cell.controller.comply((RIGID, RIGID, 500.0, RIGID, RIGID, RIGID))
    COMMANDS[kind](cell, -0.025)
    assert cell.wait(3.0)[-50:] == pytest.approx(500.0 * 0.02, abs=1.5)
    assert max(cell.forces) < 45.0 and cell.controller.is_compliant
    assert cell.command.state == ("idle" if kind in ("target", "jog") else "reached")


def test_an_arm_that_gives_way_by_itself_is_neither_stalled_nor_sagging():
    class Impedance(Servo):
        """Stops at the table, and presses on it by 300 N for each metre that it is commanded beyond."""

        def apply(self, command, dt):
            self.depth = max(START[2, 3] - 0.003 - ARM.pose(command.position)[2, 3], 0.0)
            stopped = command.position + np.linalg.solve(ARM.jacobian(DOWN), (0, 0, self.depth, 0, 0, 0))
            super().apply(command._replace(position=stopped), dt)

    cell = Workcell(plant=Impedance(DOWN, lag=0.03))
    cell.table = lambda point: 300.0 * cell.plant.depth
    cell.controller.comply(PRESSING[0], (0, 0, 4.0, 0, 0, 0))
    assert cell.wait(4.0)[-1] == pytest.approx(4.0, abs=0.3) and cell.command.state == "idle"


def test_the_search_for_a_surface_ends_within_its_distance():
    cell = Workcell(search_distance=0.01)
    cell.controller.comply(*PRESSING)
    cell.wait(2.5)
    assert cell.command.state == "blocked" and cell.command.reason.startswith("no_contact:")
    assert cell.command.at_rest and -cell.moved()[2] == pytest.approx(0.01, abs=5e-4)


@pytest.mark.parametrize("limit", ["joint", "obstacle"])
def test_a_hand_cannot_lead_the_tool_past_a_limit_and_can_lead_it_back_at_once(limit):
    if limit == "joint":
        cell = Workcell(six_joints(lower=[-6] * 6, upper=[HOME[0] + 0.05, *[6] * 5]), Servo(HOME, lag=0.03))
        way = np.cross((0, 0, 1), cell.pose[:3, 3])  # The tool slides on a little, in the plane that is left to it.
    else:
        cell = Workcell(avoid_collisions=True)
        cell.controller.set_obstacles([Floor(START[2, 3] - 0.05)])
        way = np.array([0.0, 0.0, -1.0])
    way /= np.linalg.norm(way)
    start = cell.pose[:3, 3]
    cell.controller.comply(FREE)
    cell.hand = 10.0 * way
    cell.wait(3.0)
    farthest = (cell.pose[:3, 3] - start) @ way
    cell.hand = -10.0 * way
    cell.wait(0.4)
    assert 0.005 < farthest < 0.045 and (cell.pose[:3, 3] - start) @ way < farthest - 0.01


FAILURES = {
    "silent": lambda last: lambda reading: None,
    "not finite": lambda last: lambda reading: np.full(6, np.nan),
    "frozen": lambda last: lambda reading: last,
}


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("use", ["compliance", "limit", "nothing"])
def test_a_sensor_that_fails_stops_an_arm_that_depends_on_it(failure, use):
    cell = Workcell(max_force=30.0 * (use == "limit"), max_linear_speed=0.05)
    if use == "compliance":
        cell.controller.comply(FREE)
    cell.controller.move_to(shifted(START, y=0.06))
    cell.wait(0.3)
    cell.corrupt = FAILURES[failure](cell.controller._core.sensor.reading.copy())
    cell.wait(0.35)
    assert cell.controller.wrench is None
    if use == "nothing":
        assert cell.finish().state == "reached"
    else:
        assert cell.command.state == "fault" and cell.command.at_rest and not cell.controller.is_compliant
        assert cell.command.reason.startswith("wrench:") and failure in cell.command.reason


def test_a_simulated_sensor_without_noise_is_not_taken_for_frozen():
    loop = Loop(ARM)
    loop.controller.sense(np.zeros(6))
    loop.controller.comply(FREE)
    for tick in range(300):
        loop.controller.sense((0, 0, max(5.0 - 0.05 * tick, 0.0), 0, 0, 0))
        assert loop.tick().state == "idle"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.comply(FREE), "comply needs a force sensor"),
        (lambda c: c.tare(), "tare needs a force sensor"),
        (lambda c: setattr(c, "settings", dataclasses.replace(c.settings, max_torque=1.0)), "limit needs a force"),
        (lambda c: c.move_to(START), "max_force"),
        (lambda c: c.track(START), "max_force"),
        (lambda c: c.follow([START, START]), "max_force"),
        (lambda c: c.jog(np.ones(6)), "max_force"),
        (lambda c: c.move_joints(HOME), "max_force"),
    ],
)
def test_what_needs_a_sensor_is_refused_without_one(call, words):
    controller = Controller(ARM, Settings(max_force=10.0))
    controller.step(DOWN, 0.01)
    with pytest.raises(InputError, match=words):
        call(controller)
    assert controller.step(DOWN, 0.01).state == "idle"


def test_bad_arguments_are_refused_by_name_and_change_nothing():
    cell = Workcell()
    for arguments, words in [
        (((-1.0, 0, 0, 0, 0, 0),), "stiffness"),
        (((math.nan,) * 6,), "stiffness"),
        ((FREE, (0, 0, 0, 1.0, 0, 0)), "rigid axis"),
        ((FREE, (math.nan,) * 6), "wrench"),
    ]:
        with pytest.raises(InputError, match=words):
            cell.controller.comply(*arguments)
    assert cell.tick().at_rest
    cell.controller.comply(FREE)
    with pytest.raises(InputError, match="joint space"):
        cell.controller.move_joints(HOME)
    for name, value in (("payload", (-1.0, 0, 0, 0)), ("payload", (1.0, 0, 0, 80.0)), ("gravity", (0.0, 9.81))):
        with pytest.raises(InputError, match=name):
            Settings(**{name: value})


def test_a_preview_needs_no_readings():
    cell = Workcell(max_force=10.0)
    cell.controller.comply(FREE)
    cell.wait(0.1)
    goal = shifted(START, y=0.1) @ pose_from_rpy((0, 0, 0), (0, 0, 0.2))
    assert cell.controller.preview(goal).state == "reached" and cell.controller.is_compliant


def test_pressing_holds_while_the_tool_turns():
    cell = Workcell()
    cell.put_table(0.002, 10e3)
    cell.controller.comply(*PRESSING)
    cell.wait(1.5)
    goal = START.copy()
    goal[:3, :3] = so3_exp((0, 0, 0.5)) @ goal[:3, :3]
    cell.controller.move_to(goal)
    assert cell.wait(1.5) == pytest.approx(10.0, abs=2.5) and cell.command.state == "reached"


def test_compliance_about_an_axis_that_is_not_steered_changes_nothing():
    ends = []
    for about in (RIGID, 0.0):
        cell = Workcell(weights=(1, 1, 1, 0, 0, 0))
        cell.controller.comply((500.0, 500.0, 500.0, about, about, about))
        cell.corrupt = lambda reading: reading + (0, 0, 0, 0.5, 0, 0)
        cell.hand = np.array([5.0, 0.0, 0.0])
        cell.controller.move_to(shifted(START, y=0.2))
        cell.wait(2.0)
        ends.append(cell.pose[:3, 3])
    assert ends[1] == pytest.approx(ends[0], abs=1e-6)
