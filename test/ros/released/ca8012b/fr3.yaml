# diffik_node on a Franka FR3 with its hand, under franka_ros2. Untried on a physical arm.
# diffik.launch.py preset:=fr3 also picks the arm's controller and its fast joint states. With `ros2 run`, add
#   -p command_topic:=fr3_arm_controller/joint_trajectory -r joint_states:=franka/joint_states
/**:
  ros__parameters:
    base_link: fr3_link0
    # Without the hand, fr3_link8.
    tip_link: fr3_hand_tcp
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    # The arm's ready pose. The spare joint keeps the elbow near it.
    rest_posture: [0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785]
