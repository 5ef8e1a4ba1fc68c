"""Planning a path ahead of the tool. Start at `planner.py`."""
