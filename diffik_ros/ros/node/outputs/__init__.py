"""Adapters from the core to ROS: joint commands, the status, snapshots and the log."""
