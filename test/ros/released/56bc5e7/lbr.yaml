# diffik_node on a KUKA LBR iiwa or Med, under lbr_fri_ros2_stack with the robot_name lbr. Untried on a physical arm.
# diffik.launch.py preset:=lbr also enters the driver's namespace. With `ros2 run`, add
#   -r __ns:=/lbr
/**:
  ros__parameters:
    base_link: lbr_link_0
    tip_link: lbr_link_ee
    # lbr_moveit_config's limits. Each model's speeds are in its URDF.
    joint_acceleration_limits: [10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0]
