"""The public calls of `Controller`, in a base class for each topic."""
