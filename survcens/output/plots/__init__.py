"""Plots. Each takes `ax` and returns it."""
