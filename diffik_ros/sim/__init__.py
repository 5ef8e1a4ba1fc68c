"""A MuJoCo arm that stands in for ros2_control. Only `node` needs ROS."""
