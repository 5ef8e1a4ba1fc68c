"""Seeded random episodes of the controller, with every tick checked. `python -m soak --help` says how to run them."""
