"""Patterns, data files and what the data say about their own noise."""
