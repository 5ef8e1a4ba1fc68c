"""The node and the simulator together, as separate processes over DDS, on the simulator's clock.

A busy computer then slows both alike. test_core_outputs.py has every output against the same physics.
"""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from probe import START_UP
from rig import CHAIN, FAR, NEAR, PARAMETERS, START, URDF, Remote
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.ros import qos
from diffik_ros.ros.convert import seconds


class Cell(Remote):
    """One simulated arm and its node."""

    def __init__(self, probe, processes, output):
        parameters = {**PARAMETERS, "jump_confirmation": 0.25, "use_sim_time": True}
        self.node = processes.node("diffik_node", output=output, **parameters)
        super().__init__(probe)
        self.states = probe.record(JointState, "joint_states", qos.NEWEST)
        self.until_state("waiting", "/clock", START_UP)
        self.sim = processes.node("diffik_sim", urdf=URDF, initial_positions=START, publish_clock=True)
        self.until_ready()
        self.until(lambda: self.states)

    @property
    def q(self):
        latest = dict(zip(self.states[-1].name, self.states[-1].position, strict=True))
        return np.array([latest[name] for name in CHAIN.joint_names])

    def run(self, duration):
        """Let this much simulated time pass."""
        self.states.clear()
        began = seconds(self.until(lambda: self.states)[-1].header.stamp)
        self.until(lambda: seconds(self.states[-1].header.stamp) >= began + duration)

    def assert_reaches(self, goal):
        assert self.go(goal) == "reached"
        self.run(0.1)
        distance, angle = pose_distance(CHAIN.pose(self.q), goal)
        assert distance <= 1e-3 and angle <= 1e-2


@pytest.mark.parametrize("output", ["trajectory", "position"])
def test_simulated_time_paused_and_reset(probe, processes, output):
    cell = Cell(probe, processes, output)

    # A pause is no fault, and the move goes on after it.
    goal = cell.send(NEAR)
    cell.until(lambda: cell.status["goal"] == goal)
    probe.call(SetBool, "diffik_sim/pause", data=True)
    cell.until(lambda: cell.status["clock"] == "paused")
    probe.call(SetBool, "diffik_sim/pause", data=False)
    assert cell.outcome(goal) == "reached"

    # A twist stamped with wall time, decades ahead of this clock, still lapses.
    cell.jog([0, 0, 0.05, 0, 0, 0], lambda: cell.status["goal"] == "twist", stamp=probe.get_clock().now().to_msg())
    cell.until_state("idle")
    assert "Rejected" not in cell.sim.output and "[ERROR]" not in cell.node.output

    # A reset ends the move, and the arm stays where the reset put it.
    goal = cell.send(FAR)
    cell.until(lambda: cell.q[0] > START[0] + 0.25)
    probe.call(Trigger, "diffik_sim/reset")
    assert cell.outcome(goal).startswith("fault clock")
    cell.until(lambda: cell.q[0] < START[0] + 0.2)
    cell.run(0.4)
    rested = cell.q
    cell.run(0.2)
    assert cell.q == pytest.approx(rested, abs=1e-3) and rested[0] < START[0] + 0.2
    cell.assert_reaches(NEAR)

    # With the clock standing still there are no ticks to brake in, and the node must exit all the same.
    cell.send(FAR)
    cell.until_state("moving")
    probe.call(SetBool, "diffik_sim/pause", data=True)
    cell.node.terminate()
    assert cell.node.wait(30) == 0
