"""Confidence and credible intervals from one fit, with their checks and warnings."""
