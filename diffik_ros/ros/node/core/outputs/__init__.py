"""The joint commands that ros2_control's controllers take.

A new kind of output is a class in this folder, listed in `OUTPUTS`, and a message in the adapter `joint_commands.py`.
"""

from diffik_ros.ros.node.core.outputs.base import Output as Output
from diffik_ros.ros.node.core.outputs.forward import PositionOutput, VelocityOutput
from diffik_ros.ros.node.core.outputs.items import ArrayCommand as ArrayCommand
from diffik_ros.ros.node.core.outputs.items import Delay as Delay
from diffik_ros.ros.node.core.outputs.items import OutputItem as OutputItem
from diffik_ros.ros.node.core.outputs.items import TrajectoryCommand as TrajectoryCommand
from diffik_ros.ros.node.core.outputs.trajectory import TrajectoryOutput

OUTPUTS: dict[str, type[Output]] = {
    output.name: output for output in (TrajectoryOutput, PositionOutput, VelocityOutput)
}
