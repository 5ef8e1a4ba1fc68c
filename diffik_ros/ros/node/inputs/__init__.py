"""Adapters from topics, services and parameters to the commands and measurements of the core."""
