"""Benchmarks on the real ros2_control. Run them with `python -m benchmarks.controllers`."""
