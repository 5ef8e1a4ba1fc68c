# Lets MoveIt Servo's clients drive diffik_node. Give it beside the arm's own file; docs/servo.md has the rest.
/**:
  ros__parameters:
    servo_node: servo_node
    # Servo's defaults. Copy command_in_type and scale (linear, rotational, joint) from your Servo file.
    servo_command_in_type: unitless
    servo_scale: [0.4, 0.8, 0.5]
