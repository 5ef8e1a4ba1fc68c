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
    # The arm stops with an error if a joint is too fast for its distance from a limit. Braking at these accelerations
    # toward this margin stays under those speeds. They are franka_fr3_moveit_config's, but for the sixth, 5.0 there.
    joint_acceleration_limits: [3.75, 1.875, 2.5, 3.125, 3.75, 4.0, 5.0]
    limit_margin: 0.05
    # A hair under the top speeds, as libfranka keeps.
    joint_velocity_limits: [2.61, 2.61, 2.61, 2.61, 5.25, 4.17, 5.25]
    joint_jerk_limits: [5000.0, 5000.0, 5000.0, 5000.0, 5000.0, 5000.0, 5000.0]
    # The arm's estimate of the external wrench. It has the opposite sign, and each message names the right link.
    wrench_topic: franka_robot_state_broadcaster/external_wrench_in_stiffness_frame
    wrench_frame: ""
    wrench_sign: -1.0
