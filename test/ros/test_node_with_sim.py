"""The node and the simulator together, as separate processes over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from probe import START_UP
from rig import CHAIN, FAR, NEAR, PARAMETERS, START, URDF, Remote
from scripted_arm import TOPICS
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from diffik_ros.kinematics.poses import pose_distance, pose_from_rpy
from diffik_ros.ros import qos


class Cell(Remote):
    """One simulated arm and its node."""

    def __init__(self, probe, processes, name="arm", publish_clock=False, **parameters):
        namespace = f"{processes.namespace}/{name}"
        parameters = {**PARAMETERS, "max_lead": 2.0, **parameters}  # a simulator that is held up falls behind
        self.node = processes.node("diffik_node", namespace=namespace, **parameters)
        self.start_sim = lambda: processes.node(
            "diffik_sim", namespace=namespace, urdf=URDF, initial_positions=START, rate=100, publish_clock=publish_clock
        )
        super().__init__(probe, f"{name}/diffik")
        # A velocity runs on while a command is held up, so on a busy computer its move may end off the goal.
        self._tries = 4 if parameters.get("output") == "velocity" else 1
        self.states = probe.record(JointState, f"{name}/joint_states", qos.NEWEST)

    @property
    def q(self):
        latest = dict(zip(self.states[-1].name, self.states[-1].position, strict=True))
        return np.array([latest[name] for name in CHAIN.joint_names])

    def ready(self):
        self.until_ready()
        self.until(lambda: self.states)

    def assert_reaches(self, goal):
        for _ in range(self._tries):
            outcome = self.go(goal)
            assert outcome == "reached" or outcome.startswith(("blocked tolerance", "fault tracking"))
            self.states.clear()
            self.until(lambda: self.states)
            distance, angle = pose_distance(CHAIN.pose(self.q), goal)
            if outcome == "reached" and distance <= 1e-3 and angle <= 1e-2:
                return
        pytest.fail(f"{outcome}, {distance * 1e3:.1f} mm and {angle:.3f} rad from the goal")


@pytest.mark.parametrize("output", TOPICS)
def test_each_output_reaches_goals_and_comes_back_from_full_stretch(probe, processes, output):
    cell = Cell(probe, processes, output=output, max_linear_speed=0.5)
    sim = cell.start_sim()
    cell.ready()
    cell.assert_reaches(NEAR)
    outward = NEAR[:3, 3] * (1, 1, 0)
    assert cell.go(pose_from_rpy(outward, (0, 0, 0)) @ NEAR).startswith("blocked")
    cell.assert_reaches(NEAR)
    # A simulator that was held up rightly rejects the trajectory that ended meanwhile.
    assert all("ends in the past" in line for line in sim.output.splitlines() if "Rejected" in line)
    assert "[ERROR]" not in cell.node.output


def test_two_arms_in_namespaces_do_not_hear_each_other(probe, processes):
    left, right = Cell(probe, processes, "left"), Cell(probe, processes, "right", output="position")
    left.start_sim(), right.start_sim()
    left.ready(), right.ready()
    left.assert_reaches(NEAR)
    assert right.status["state"] == "idle" and right.q == pytest.approx(START, abs=1e-3)
    right.assert_reaches(CHAIN.pose(START - 0.1))
    assert pose_distance(CHAIN.pose(left.q), NEAR)[0] <= 1e-3


def test_simulated_time_paused_and_reset(probe, processes):
    cell = Cell(probe, processes, publish_clock=True, use_sim_time=True, output="velocity", joint_state_timeout=1.0)
    cell.until_state("waiting", "/clock", START_UP)
    cell.start_sim()
    cell.ready()

    # A pause of any length is no fault, and the move goes on after it.
    goal = cell.send(NEAR)
    cell.until_state("moving")
    probe.call(SetBool, "arm/diffik_sim/pause", data=True)
    probe.watch(1.2)
    cell.until(lambda: cell.status["clock"] == "paused")
    assert cell.status["state"] == "moving"
    probe.call(SetBool, "arm/diffik_sim/pause", data=False)
    assert cell.outcome(goal) == "reached"

    # A twist stamped with wall time, decades ahead of this clock, still lapses.
    cell.jog([0, 0, 0.05, 0, 0, 0], lambda: cell.status["goal"] == "twist", stamp=probe.get_clock().now().to_msg())
    cell.until_state("idle")

    # A reset ends the move, and the arm stays where the reset put it.
    goal = cell.send(FAR)
    cell.until(lambda: cell.q[0] > START[0] + 0.25)
    probe.call(Trigger, "arm/diffik_sim/reset")
    assert cell.outcome(goal).startswith("fault clock")
    probe.watch(0.3)
    rested = cell.q
    probe.watch(0.3)
    assert cell.q == pytest.approx(rested, abs=1e-3) and rested[0] < START[0] + 0.2
    cell.assert_reaches(NEAR)

    # With the clock standing still there are no ticks to brake in, and the node must exit all the same.
    cell.send(FAR)
    cell.until_state("moving")
    probe.call(SetBool, "arm/diffik_sim/pause", data=True)
    cell.node.terminate()
    assert cell.node.wait(30) == 0
