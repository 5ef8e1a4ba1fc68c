# diffik_node on a UFactory xArm 6, under xarm_ros2 with no prefix. Untried on a physical arm.
# diffik.launch.py preset:=xarm6 also picks the arm's controller and the driver's own joint states. With `ros2 run`, add
#   -p command_topic:=xarm6_traj_controller/joint_trajectory -r joint_states:=xarm/joint_states
/**:
  ros__parameters:
    base_link: link_base
    # The flange. With UFactory's gripper, link_tcp.
    tip_link: link_eef
    # xarm_moveit_config's limits.
    joint_velocity_limits: [2.14, 2.14, 2.14, 2.14, 2.14, 2.14]
    joint_acceleration_limits: [10.0, 10.0, 10.0, 10.0, 10.0, 10.0]
    # UFactory's force sensor, with report_type:=dev or rich. Its frame_id is no frame, so the flange is assumed.
    # The sign is not documented: push on the tool and check the status's wrench before you comply.
    wrench_topic: xarm/uf_ftsensor_ext_states
    wrench_frame: link_eef
    wrench_sign: 1.0
