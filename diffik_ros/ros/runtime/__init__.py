"""All that knows the internals of rclpy: spinning, polling and serialization."""
