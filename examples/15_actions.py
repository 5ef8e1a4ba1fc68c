"""An action: a blended sequence of moves, sent as a behaviour tree would. It needs a ROS 2 install, Jazzy or later."""

import sys

import rclpy
from rclpy.action import ActionClient
from simulation import START_UP, simulated_arm

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import stamped_pose

try:
    from control_msgs.action import ExecuteMotionPrimitiveSequence
    from control_msgs.msg import MotionPrimitive
except ImportError:
    print("This example needs control_msgs, from Jazzy on. Source a ROS 2 install first.")
    sys.exit()


def beside_tool(x, y):
    """A pose at an offset from where the tool is when the goal arrives."""
    return stamped_pose(pose_from_rpy((x, y, 0.0), (0.0, 0.0, 0.0)), frame="diffik_tool")


with simulated_arm():
    with Client() as arm:
        arm.wait_until_ready(START_UP)

    line = MotionPrimitive.LINEAR_CARTESIAN
    arc = MotionPrimitive.CIRCULAR_CARTESIAN
    goal = ExecuteMotionPrimitiveSequence.Goal()
    goal.trajectory.motions = [
        MotionPrimitive(type=line, poses=[beside_tool(0.1, 0.0)], blend_radius=0.02),
        MotionPrimitive(type=arc, poses=[beside_tool(0.1, 0.1), beside_tool(0.15, 0.05)], blend_radius=0.02),
        MotionPrimitive(type=line, poses=[beside_tool(0.0, 0.0)]),
    ]

    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("sequence_example", context=context)
    executor = rclpy.executors.SingleThreadedExecutor(context=context)
    executor.add_node(node)
    client = ActionClient(node, ExecuteMotionPrimitiveSequence, "diffik/motion_sequence")
    client.wait_for_server()

    moves_seen = set()
    accepted = client.send_goal_async(goal, lambda message: moves_seen.add(message.feedback.current_primitive_index))
    executor.spin_until_future_complete(accepted)
    ended = accepted.result().get_result_async()
    executor.spin_until_future_complete(ended)
    result = ended.result().result
    assert result.error_code == result.SUCCESSFUL, result.error_string
    print(f"The feedback named the moves {sorted(moves_seen)}, and the result is {result.error_string!r}.")
