"""Confidence intervals, one method a file or folder."""
