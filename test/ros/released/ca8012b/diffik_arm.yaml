# diffik_node on urdf/diffik_arm.urdf, which stands on a floor.
/**:
  ros__parameters:
    base_link: base_link
    tip_link: tool0
    avoid_collisions: true
    floor: true
    # The arm is simulated, on a desktop that may hold its joint states up for longer than the default.
    joint_state_timeout: 0.5
