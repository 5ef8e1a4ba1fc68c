"""The ROS 2 side: the controller's node, the RViz marker and the client. `domain` and `node.core` need no rclpy."""
