"""`diffik teleop`: a keyboard, a gamepad or a hand tracker, as an ordinary ROS client of the node."""
