"""What the node logs while it starts: what it waits for, what it has loaded, and that it is ready."""

import time

from rclpy.node import Node

from diffik_ros.ros.names import READY
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.core.status import NodeState
from diffik_ros.ros.node.inputs.description import LoadedArm
from diffik_ros.ros.node.outputs.log import ThrottledLog

_ORDINARY_START = 3.0  # s of waiting that are not worth a warning


class StartLog:
    """Tells of the start of `core`, which ticks at `rate` Hz. A new description is a new start."""

    def __init__(self, node: Node, core: NodeCore, log: ThrottledLog, rate: float) -> None:
        self._logger = node.get_logger()
        self._name = node.get_fully_qualified_name()
        self._core = core
        self._log = log
        self._rate = rate
        self._said: Reason | None = None
        self.restart()

    def restart(self) -> None:
        """The node begins to wait."""
        self._began = time.monotonic()
        self._is_over = False

    def describe(self, arm: LoadedArm, topic: str) -> None:
        """Say what has been loaded, and that its commands go to `topic`."""
        for note in arm.chain.robot.notes:
            self._logger.warning(f"description: {note}")
        settings = arm.controller.settings
        self._logger.info(
            f"controls {arm.chain.tip} in {arm.chain.base}, at up to {settings.max_linear_speed:g} m/s and "
            f"{settings.max_joint_velocity:g} rad/s; commands for {', '.join(arm.joints)} go to {topic}"
        )

    def update(self, load_has_failed: bool) -> None:
        """Say once that a goal would now move the arm, or else what is missing, unless that comes promptly."""
        if self._is_over:
            return
        loop = self._core.loop
        tracker = self._core.tracker
        missing = tracker.reason if loop is None or tracker.state is NodeState.WAITING else loop.output.problem()
        if loop is not None and missing is None:
            self._is_over = True
            chain = loop.controller.chain
            self._logger.info(
                f"{READY} {chain.base} to {chain.tip}, at {self._rate:g} Hz. Send a pose to {self._name}/goal_pose, "
                "or move the arm with diffik send or diffik teleop."
            )
        elif missing != self._said and load_has_failed:
            self._said = missing
            self._log.error(str(missing))
        elif missing != self._said and time.monotonic() - self._began > _ORDINARY_START:
            self._said = missing
            self._log.warning(f"{missing} (waiting)")
