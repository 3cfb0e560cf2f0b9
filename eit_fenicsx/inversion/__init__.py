"""Joins model, prior and data: surrogate, calibration, likelihood, mode, check, correction."""
