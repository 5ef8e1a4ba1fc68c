"""The browser view: a viser page that is an ordinary ROS client of the node."""
