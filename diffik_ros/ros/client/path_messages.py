"""The messages that carry a path to the node."""

from geometry_msgs.msg import PoseStamped, Transform, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from diffik_ros.checks import Array
from diffik_ros.ros.convert import duration, pose_to_message


def path_message(poses: Array, frame: str) -> Path:
    """Return the message for n x 4 x 4 poses without times."""
    return Path(header=Header(frame_id=frame), poses=[PoseStamped(pose=pose_to_message(pose)) for pose in poses])


def trajectory_message(poses: Array, frame: str) -> MultiDOFJointTrajectory:
    """Return the message for n x 4 x 4 poses with times. The times are left for `set_times`, just before it is sent."""
    message = MultiDOFJointTrajectory(header=Header(frame_id=frame))
    for pose in map(pose_to_message, poses):
        translation = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
        transform = Transform(translation=translation, rotation=pose.orientation)
        message.points.append(MultiDOFJointTrajectoryPoint(transforms=[transform]))
    return message


def set_times(message: MultiDOFJointTrajectory, times: Array) -> None:
    """Give each point its time, in seconds from the message's arrival."""
    for point, seconds in zip(message.points, times.tolist(), strict=True):
        point.time_from_start = duration(seconds)
