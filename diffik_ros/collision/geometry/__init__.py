"""Convex pieces: how each kind of geometry becomes something that a distance can be measured to."""
