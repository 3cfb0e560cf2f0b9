"""Draws of the posterior, their check against the FE model, and their correction."""
