"""What the launch files use."""
