"""diffik_ros beside an installed MoveIt Servo. Run `python -m benchmarks.servo --help`."""
