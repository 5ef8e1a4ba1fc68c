"""Benchmarks of the node over DDS. Run them with `python -m benchmarks.node`."""
