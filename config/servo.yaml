# Lets MoveIt Servo's clients drive diffik_node. Give it beside the arm's own file; docs/servo.md has the rest.
/**:
  ros__parameters:
    servo_node: servo_node
    # Servo's defaults. Copy command_in_type and scale (linear, rotational, joint) from your Servo file.
    servo_command_in_type: unitless
    servo_scale: [0.4, 0.8, 0.5]
    # From Humble's Servo, copy robot_link_command_frame too: a twist that names no frame is in that one.
    # servo_command_frame: tool0
