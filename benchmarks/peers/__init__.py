"""Benchmarks beside other IK libraries. Run them with `python -m benchmarks.peers`."""
