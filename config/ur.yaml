# diffik_node on a Universal Robots arm under ur_robot_driver, with no tf_prefix. Untried on a physical arm.
# diffik.launch.py preset:=ur also picks the driver's default controller. With `ros2 run` before Lyrical, add
#   -p command_topic:=scaled_joint_trajectory_controller/joint_trajectory
/**:
  ros__parameters:
    # The pendant shows poses in `base`, which is base_link turned half a turn. A goal may name either frame.
    base_link: base_link
    tip_link: tool0
    # The order of the driver's forward_position_controller and forward_velocity_controller.
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    # ur_moveit_config's limits. Each model's speeds are in its URDF.
    joint_acceleration_limits: [5.0, 5.0, 5.0, 5.0, 5.0, 5.0]
    # The wrist's force sensor. Its readings name tool0_controller, the pendant's tool point, which is no link of the
    # URDF. They are in tool0 only while the pendant's TCP is all zeros; otherwise name a link that is at the TCP.
    wrench_topic: force_torque_sensor_broadcaster/wrench
    wrench_frame: tool0
    wrench_sign: 1.0
    # With servo:=true, a twist that names no frame is in the tool's axes, as in ur_moveit_config for Humble.
    servo_command_frame: tool0
