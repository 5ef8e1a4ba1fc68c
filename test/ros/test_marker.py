"""diffik_marker between a real diffik_node and a client that sends what RViz sends."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Pose, PoseStamped
from probe import START_UP
from rig import CHAIN, FAR, NEAR, START, Rig
from visualization_msgs.msg import InteractiveMarkerControl as Control
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate, Marker, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_from_message, pose_to_message

HOME = CHAIN.pose(START)


def ends_of(line):
    return np.array([[point.x, point.y, point.z] for point in (line.points[0], line.points[-1])])


class Display:
    """Keeps the marker as RViz would, and fails on whatever would disconnect RViz."""

    def __init__(self, rig):
        self.rig = rig
        self.goals = rig.probe.record(PoseStamped, "diffik/goal_pose")
        self._updates = rig.probe.record(InteractiveMarkerUpdate, "diffik_marker/update")
        self._drawings = rig.probe.record(MarkerArray, "diffik_marker/drawings", qos.LATCHED)
        self._feedback = rig.probe.connect(Feedback, "diffik_marker/feedback", qos.EDITS)
        rig.until(lambda: rig.probe.count_publishers("diffik_marker/update"))
        self.connect()

    def connect(self):
        answer = self.rig.probe.call(GetInteractiveMarkers, "diffik_marker/get_interactive_markers")
        self._markers, self._sequence = list(answer.markers), answer.sequence_number
        self._first = True

    @property
    def marker(self):
        while self._updates:
            update = self._updates.pop(0)
            if update.seq_num > self._sequence:
                assert update.type == InteractiveMarkerUpdate.UPDATE
                assert self._first or update.seq_num == self._sequence + 1
                self._first, self._sequence = False, update.seq_num
                self._markers = list(update.markers) or self._markers
                for moved in update.poses:
                    assert moved.name == self._markers[0].name
                    self._markers[0].pose = moved.pose
        return self._markers[0] if self._markers else None

    @property
    def color(self):
        color = self.marker.controls[0].markers[0].color
        return color.r, color.g, color.b

    def drawn(self, name):
        """That drawing, if it is there."""
        latest = self._drawings[-1].markers if self._drawings else []
        return next((marker for marker in latest if marker.ns == name and marker.action == Marker.ADD), None)

    def until(self, state, pose=None):
        def shown():
            if self.marker is None or not self.marker.description.startswith(state):
                return False
            return pose is None or max(pose_distance(pose_from_message(self.marker.pose), pose)) < 0.01

        self.rig.until(shown)

    def send(self, event, pose, frame="base_link", **fields):
        pose = pose if isinstance(pose, Pose) else pose_to_message(pose.astype(np.float32).astype(float))
        feedback = Feedback(**{"marker_name": "goal", "event_type": event, "pose": pose, **fields})
        feedback.header.frame_id = frame
        self._feedback.publish(feedback)

    def press(self, pose=None):
        pose = pose_from_message(self.marker.pose) if pose is None else pose
        self.send(Feedback.POSE_UPDATE, pose)
        self.send(Feedback.MOUSE_DOWN, pose)
        return pose

    def release(self, pose):
        self.send(Feedback.POSE_UPDATE, pose)
        self.send(Feedback.MOUSE_UP, pose)

    def choose(self, title):
        (entry,) = [entry for entry in self.marker.menu_entries if title in entry.title]
        self.send(Feedback.MENU_SELECT, self.marker.pose, menu_entry_id=entry.id)

    @property
    def ticked(self):
        return self.marker.menu_entries[-1].title.startswith("[x]")

    def tick(self, wanted):
        """Set "Move on release only"."""
        if self.ticked != wanted:
            self.choose("Move on release")
            self.rig.until(lambda: self.ticked == wanted)

    def until_handled(self):
        """Feedback is handled in order, so once the menu has answered, all that was sent before has been handled."""
        self.tick(True)
        self.tick(False)

    def assert_no_goal(self):
        """Goals arrive in order too. So if the first is that of a drag made now, none was sent before."""
        last = CHAIN.pose(START + 0.013)
        self.press()
        self.release(last)
        self.rig.until(lambda: self.goals)
        np.testing.assert_allclose(pose_from_message(self.goals[0].pose), last, atol=1e-5)
        self.until("reached", last)


@pytest.fixture(scope="module")
def shared(ros):
    with Rig("position", postures={"up, aside": START + 0.1}) as rig:
        marker = rig.processes.node("diffik_marker")
        display = Display(rig)
        rig.until(lambda: display.connect() or display.marker)
        display.until("idle", HOME)
        display.assert_no_goal()
        yield display
        marker.send_signal(signal.SIGINT)
        assert marker.wait(30) == 0 and "Traceback" not in marker.output


@pytest.fixture
def display(shared):
    shared.rig.reset()
    shared.connect()
    shared.tick(False)
    shared.until("idle", HOME)
    shared.goals.clear()
    return shared


def test_it_starts_on_the_tool_with_six_handles(display):
    marker = display.marker
    assert (marker.header.frame_id, marker.header.stamp.sec, marker.header.stamp.nanosec) == ("base_link", 0, 0)
    assert len({control.name for control in marker.controls}) == len(marker.controls)
    for mode in (Control.MOVE_AXIS, Control.ROTATE_AXIS):
        turns = [Pose(orientation=each.orientation) for each in marker.controls if each.interaction_mode == mode]
        np.testing.assert_allclose([pose_from_message(turn)[:3, 0] for turn in turns], np.eye(3), atol=1e-9)


def test_a_click_moves_nothing(display):
    shifted = display.press().copy()
    shifted[2, 3] += 0.0022  # as RViz reports a click on an arrow
    display.release(shifted)
    display.assert_no_goal()


def test_a_drag_may_end_nearer_than_a_click_strays(display):
    nudged = display.press().copy()
    nudged[2, 3] += 0.003
    display.send(Feedback.POSE_UPDATE, NEAR)
    display.release(nudged)
    display.rig.until(lambda: len(display.goals) == 2)
    np.testing.assert_allclose(pose_from_message(display.goals[-1].pose), nudged, atol=1e-5)


def test_the_arm_follows_a_drag_before_the_release(display):
    idle = display.color
    display.press()
    display.send(Feedback.POSE_UPDATE, NEAR)
    display.until("reached", NEAR)
    display.release(NEAR)
    assert display.rig.is_at(NEAR) and display.color != idle


def test_on_release_only_the_way_is_drawn_first_in_the_colour_of_its_outcome(display):
    def previewed(pose, words):
        display.send(Feedback.POSE_UPDATE, pose)
        display.rig.until(lambda: display.drawn("reason") and words in display.drawn("reason").text, START_UP)
        return display.drawn("preview")

    beyond = HOME.copy()
    beyond[:3, 3] *= 3.0
    display.tick(True)
    display.press()
    blocked, reached = previewed(beyond, "would be blocked"), previewed(NEAR, "would be reached")
    assert display.marker.description == "preview"
    np.testing.assert_allclose(ends_of(reached), [HOME[:3, 3], NEAR[:3, 3]], atol=2e-3)
    assert not display.rig.arm.commands
    display.release(NEAR)
    display.until("reached", NEAR)
    assert display.rig.is_at(NEAR) and len(display.goals) == 1
    assert (reached.color.r, reached.color.g, reached.color.b) == display.color and blocked.color != reached.color
    display.rig.until(lambda: not display.drawn("preview") and not display.drawn("reason"))


def test_the_menu_goes_to_a_posture_and_the_tool_leaves_a_trail(display):
    display.choose("Clear the trail")
    display.rig.until(lambda: not display.drawn("trail"))
    display.choose("Go to up, aside")
    display.until("reached", aside := CHAIN.pose(START + 0.1))
    np.testing.assert_allclose(display.rig.arm.q, START + 0.1, atol=2e-3)
    ends = [HOME[:3, 3], aside[:3, 3]]
    display.rig.until(lambda: display.drawn("trail") and np.allclose(ends_of(display.drawn("trail")), ends, atol=0.01))


def test_it_sits_on_the_tools_point(display):
    try:
        assert display.rig.set(tool_offset=[0.0, 0.0, 0.1, 0.0, 0.0, 0.0]).successful
        point = HOME.copy()
        point[:3, 3] += 0.1 * HOME[:3, 2]
        display.until("idle", point)
    finally:
        display.rig.set(tool_offset=[0.0] * 6)


@pytest.mark.parametrize("entry", ["Stop", "Back to the tool"])
def test_the_menu_stops_the_move_and_brings_the_marker_back(display, entry):
    display.press()
    display.release(FAR)
    display.until("moving", FAR)
    display.choose(entry)
    display.rig.until_state("idle")
    display.rig.until_silent()
    display.until("idle", CHAIN.pose(display.rig.arm.q))
    assert not display.rig.is_at(FAR, 0.1, 0.5)


def test_the_menu_pauses_and_resumes_at_the_speed_from_before(display):
    rig = display.rig
    rig.set(speed_scale=0.8)
    try:
        display.choose("Pause")
        display.until("idle (paused)")
        assert rig.until(lambda: float(rig.status["speed_scale"]) == 0.0)
        display.choose("Resume")
        rig.until(lambda: float(rig.status["speed_scale"]) == 0.8)
    finally:
        rig.set(speed_scale=1.0)


def test_it_stays_on_a_goal_out_of_reach_until_called_back(display):
    rig, stretched = display.rig, np.array([0.0, -0.8, 0.3, -1.0, -1.5, 0.0])
    rig.arm.place(stretched)
    display.until("idle", start := CHAIN.pose(stretched))
    beyond = start.copy()
    beyond[:3, 3] *= 1.3
    display.press()
    display.release(beyond)
    display.until("blocked: ", beyond)
    rig.until(lambda: display.drawn("reason") and display.drawn("reason").text.split() == rig.status["reason"].split())
    display.choose("Back to the tool")
    rig.until_silent()
    display.until("", CHAIN.pose(rig.arm.q))


def test_it_follows_another_programs_move_and_a_click_does_not_take_over(display):
    rig = display.rig
    goal = rig.under_way()
    rig.until(lambda: pose_distance(pose_from_message(display.marker.pose), HOME)[0] > 0.02)
    stale = pose_from_message(display.marker.pose)
    rig.until(lambda: not rig.is_at(stale, 0.02, 1.0))
    display.release(display.press(stale))
    assert rig.outcome(goal) == "reached"
    display.until("reached", FAR)
    assert len(display.goals) == 1


def test_a_drag_while_disabled_is_not_kept_for_later(display):
    display.rig.enable(False)
    display.until("disabled")
    display.press()
    display.release(NEAR)
    display.until_handled()
    display.rig.enable(True)
    display.until("idle", HOME)
    display.assert_no_goal()


def test_bad_feedback_moves_nothing(display):
    broken = pose_to_message(NEAR)
    broken.position.x = float("nan")
    display.send(Feedback.POSE_UPDATE, broken)
    display.send(Feedback.POSE_UPDATE, NEAR, frame="elsewhere")
    display.send(Feedback.POSE_UPDATE, NEAR, marker_name="another")
    display.send(Feedback.MENU_SELECT, NEAR, menu_entry_id=99)
    display.assert_no_goal()


def test_a_client_that_sends_no_button_events_moves_the_arm(display):
    goal = CHAIN.pose(START - 0.05)
    display.send(Feedback.POSE_UPDATE, goal)
    display.until("reached", goal)


def test_nothing_is_sent_to_a_node_that_hangs(display):
    display.rig.process.send_signal(signal.SIGSTOP)
    try:
        display.until("not answering")
        display.press()
        display.release(NEAR)
        display.until_handled()
    finally:
        display.rig.process.send_signal(signal.SIGCONT)
    display.rig.reset()
    display.until("idle", HOME)
    display.assert_no_goal()


@pytest.mark.parametrize(("name", "value"), [("scale", -1.0), ("move_on_release", "often"), ("controller", "a b")])
def test_a_bad_parameter_is_named(ros, processes, name, value):
    marker = processes.node("diffik_marker", **{name: value})
    assert marker.wait(120) == 1
    assert f"diffik_marker: {name}" in marker.output and "Traceback" not in marker.output
