"""Words that the node and its clients agree on. The manual explains each."""

TOOL_FRAME = "diffik_tool"  # the measured tool point
GOAL_FRAME = "diffik_goal"  # the goal in force, so that steps add up
RELEASE_FRAME = "diffik_release"  # on ~/target_pose: the sender lets go

# What the status calls each stream. Unlike a goal, a stream has no outcome.
TWIST, JOINT_JOG, TARGET = STREAMS = ("twist", "joint_jog", "target")

GRIPPER = "diffik_gripper"  # as the one name of a joint goal: its position is the gripper's opening

WRENCH_OUTPUT = "~/wrench"  # the compensated wrench

CONFIRM = "confirm"  # as the text of an array's first marker: give this edit of the scene an outcome

READY = "Ready:"  # begins the line that the node logs once it can take goals; the launch files wait for it
