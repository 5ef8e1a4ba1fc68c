# diffik_node on urdf/diffik_arm.urdf, which stands on a floor.
/**:
  ros__parameters:
    base_link: base_link
    tip_link: tool0
    avoid_collisions: true
    floor: true
