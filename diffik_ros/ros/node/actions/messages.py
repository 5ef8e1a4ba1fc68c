"""Between the messages of the two actions and the core's plain values. This needs control_msgs only to be called."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Transform
from trajectory_msgs.msg import JointTrajectoryPoint, MultiDOFJointTrajectoryPoint

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import inverse
from diffik_ros.ros.convert import pose_from_message, pose_from_transform, pose_to_numbers, seconds
from diffik_ros.ros.names import TOOL_FRAME
from diffik_ros.ros.node.core.action_goals import (
    PrimitiveRequest,
    TrajectoryRequest,
    sequence_command,
    trajectory_command,
)
from diffik_ros.ros.node.core.action_tracking import ActionFeedback
from diffik_ros.ros.node.core.commands import MalformedGoal, NodeCommand, PlacedPose
from diffik_ros.ros.node.core.goals import GoalKind

_TOLERANCES = ("path_tolerance", "goal_tolerance", "component_path_tolerance", "component_goal_tolerance")


def decode_trajectory(goal: Any) -> NodeCommand:
    """The command in a goal of FollowJointTrajectory."""
    points = goal.multi_dof_trajectory.points
    header = goal.multi_dof_trajectory.header
    poses = np.empty((len(points), 4, 4))
    for index, point in enumerate(points):
        try:
            if len(point.transforms) != 1:
                raise InputError(f"expected one transform, the tool's pose, got {len(point.transforms)}")
            poses[index] = pose_from_transform(point.transforms[0])
        except InputError as error:
            return MalformedGoal(GoalKind.TRAJECTORY, f"multi_dof_trajectory: point {index}: {error}")
    request = TrajectoryRequest(
        poses=poses,
        times=np.array([seconds(point.time_from_start) for point in points]),
        frame=header.frame_id,
        stamp=seconds(header.stamp),
        joint_names=list(goal.trajectory.joint_names),
        joint_points=[(point.positions, seconds(point.time_from_start)) for point in goal.trajectory.points],
        tolerances=[name for name in _TOLERANCES if any(map(_sets_tolerance, getattr(goal, name, ())))],
    )
    return trajectory_command(request)


def decode_sequence(goal: Any) -> NodeCommand:
    """The command in a goal of ExecuteMotionPrimitiveSequence."""
    requests = []
    for index, motion in enumerate(goal.trajectory.motions):
        try:
            poses = [
                PlacedPose(pose_from_message(stamped.pose), stamped.header.frame_id, seconds(stamped.header.stamp))
                for stamped in motion.poses
            ]
        except InputError as error:
            return MalformedGoal(GoalKind.SEQUENCE, f"motions[{index}]: {error}")
        arguments = [(argument.name, argument.value) for argument in motion.additional_arguments]
        requests.append(PrimitiveRequest(motion.type, poses, motion.joint_positions, motion.blend_radius, arguments))
    return sequence_command(requests)


def fill_trajectory_feedback(message: Any, feedback: ActionFeedback, stamp: Time) -> None:
    """Write the feedback of FollowJointTrajectory. The pose's error is the desired pose as seen from the actual."""
    message.header.stamp = stamp
    message.header.frame_id = feedback.base
    message.joint_names = list(feedback.joint_names)
    message.desired = JointTrajectoryPoint(positions=feedback.desired_joints.tolist())
    message.actual = JointTrajectoryPoint(positions=feedback.actual_joints.tolist())
    message.error = JointTrajectoryPoint(positions=(feedback.desired_joints - feedback.actual_joints).tolist())
    message.multi_dof_joint_names = [TOOL_FRAME]
    message.multi_dof_desired = _point(feedback.desired_pose)
    message.multi_dof_actual = _point(feedback.actual_pose)
    message.multi_dof_error = _point(inverse(feedback.actual_pose) @ feedback.desired_pose)


def fill_sequence_feedback(message: Any, feedback: ActionFeedback, _: Time) -> None:
    """Write the feedback of ExecuteMotionPrimitiveSequence."""
    message.current_primitive_index = feedback.move_index


def _sets_tolerance(tolerance: Any) -> bool:
    """Zero means the server's default, and -1 means none."""
    return bool(max(tolerance.position, tolerance.velocity, tolerance.acceleration) > 0.0)


def _point(pose: Array) -> MultiDOFJointTrajectoryPoint:
    transform = Transform()
    shift = transform.translation
    turn = transform.rotation
    shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = pose_to_numbers(pose)
    return MultiDOFJointTrajectoryPoint(transforms=[transform])
