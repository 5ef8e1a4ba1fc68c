# diffik_node on a Kinova Gen3 with 7 joints, under ros2_kortex with no prefix. Untried on a physical arm.
/**:
  ros__parameters:
    base_link: base_link
    # The flange. With a gripper, set tool_offset to the point between its fingers.
    tip_link: end_effector_link
    # kortex_description's limits, which are tighter than those of the URDF and of the MoveIt configuration.
    joint_velocity_limits: [0.8727, 0.8727, 0.8727, 0.8727, 0.8727, 0.8727, 0.8727]
    joint_acceleration_limits: [1.0, 1.0, 1.0, 1.0, 10.0, 10.0, 10.0]
