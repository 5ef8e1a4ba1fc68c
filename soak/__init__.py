"""Random episodes of the controller, with every guarantee checked on every tick. docs/soak.md describes the method."""
