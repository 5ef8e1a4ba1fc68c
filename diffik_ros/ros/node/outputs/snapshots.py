"""~/snapshot and ~/snapshot_meshes, from which a client previews moves in its own process."""

import uuid
from collections.abc import Callable

from rclpy.node import Node
from std_srvs.srv import Trigger

from diffik_ros.checks import Array
from diffik_ros.collision.shapes import Mesh
from diffik_ros.ros.names import GOAL_FRAME
from diffik_ros.ros.node.core.interpreter import Interpreter
from diffik_ros.ros.node.inputs.description import LoadedArm
from diffik_ros.ros.node.scene.avoidance import Avoidance
from diffik_ros.ros.snapshot import Snapshot, describe_arm, meshes_to_json, shape_to_json


class Snapshots:
    """A snapshot only names its meshes, whose triangles can take many ticks to send and are fetched once."""

    def __init__(
        self, node: Node, avoidance: Avoidance, current: Callable[[], tuple[LoadedArm | None, Interpreter | None]]
    ) -> None:
        self._avoidance = avoidance
        self._current = current
        self._meshes: dict[int, tuple[str, Array]] = {}  # by the id of the triangles, which this keeps in use
        node.create_service(Trigger, "~/snapshot", self._on_snapshot)
        node.create_service(Trigger, "~/snapshot_meshes", self._on_meshes)

    def _on_snapshot(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        arm, interpreter = self._current()
        if arm is None or interpreter is None or (measured := interpreter.loop.measured) is None:
            response.message = "it has no description yet, or no good joint states"
            return response
        avoidance = self._avoidance
        controller = arm.controller
        others = interpreter.frames.joints.others()
        self._name_meshes()
        obstacles, held = (
            [shape_to_json(shape, lambda triangles: self._meshes[id(triangles)][0]) for shape in shapes]
            for shapes in (avoidance.in_force, avoidance.held)
        )
        snapshot = Snapshot(
            arm=describe_arm(arm.text, arm.chain),
            settings={
                **vars(controller.settings),
                "rest_posture": controller.rest_posture.tolist(),
                "jump_confirmation": 0.0,  # a preview's arm is put where the real one is, and is believed at once
                "max_force": 0.0,  # a preview has no force sensor
                "max_torque": 0.0,
            },
            joints=measured.tolist(),
            other_joints={name: at for name, at in others.items() if name in arm.chain.robot.joints},
            goal=interpreter.frame_pose(GOAL_FRAME).tolist(),
            obstacles=obstacles,
            held=held,
        )
        response.success, response.message = True, snapshot.to_json()
        return response

    def _on_meshes(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        interpreter = self._current()[1]
        if interpreter is not None and interpreter.loop.output.moving:
            response.message = "it hands over new meshes only while the arm is at rest"
        else:
            response.success, response.message = True, meshes_to_json(dict(self._meshes.values()))
        return response

    def _name_meshes(self) -> None:
        shapes = (*self._avoidance.in_force, *self._avoidance.held)
        self._meshes = {
            id(shape.triangles): self._meshes.get(id(shape.triangles)) or (uuid.uuid4().hex, shape.triangles)
            for shape in shapes
            if isinstance(shape, Mesh)
        }
