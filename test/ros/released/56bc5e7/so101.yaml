# diffik_node on an SO-101 follower, under so101_bringup's follower_split.launch.py. Untried on a physical arm.
# diffik.launch.py preset:=so101 also enters the driver's namespace and picks its controller. With `ros2 run`, add
#   -r __ns:=/follower -p command_topic:=arm_trajectory_controller/joint_trajectory
/**:
  ros__parameters:
    base_link: base_link
    tip_link: gripper_frame_link
    # so101_moveit_config's limits.
    joint_velocity_limits: [6.28, 6.28, 6.28, 6.28, 6.28]
    joint_acceleration_limits: [10.0, 10.0, 10.0, 10.0, 10.0]
    # Hobby servos have about a degree of play each, which is 5 mm at the tool.
    position_tolerance: 0.005
    orientation_tolerance: 0.05
